"""Grids of cells from xlsx files."""

import datetime
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from haulplan._importing.sheets import Cell, Sheet, tidy
from haulplan.errors import FileError


def workbook_sheets(data: bytes, path: Path) -> list[Sheet]:
    """Every sheet, hidden or not."""
    import openpyxl  # Slow to import.

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of styles and extensions, which hold no data.
            values, formulas = (openpyxl.load_workbook(io.BytesIO(data), data_only=only) for only in (True, False))
        # A program that calculates nothing stores 0 for each formula, and asks for all to be calculated on opening.
        is_uncalculated = re.search(
            rb'fullCalcOnLoad="(1|true)"', zipfile.ZipFile(io.BytesIO(data)).read("xl/workbook.xml")
        )
    except Exception as cause:  # A damaged archive fails in any number of ways.
        raise FileError(f"{path} is not a readable xlsx workbook: {cause}.") from None
    return [_sheet(sheet, formulas[sheet.title], path, bool(is_uncalculated)) for sheet in values.worksheets]


def _sheet(sheet: Any, formulas: Any, path: Path, is_uncalculated: bool) -> Sheet:
    cells: dict[tuple[int, int], Cell] = {}
    flaws: dict[tuple[int, int], str] = {}
    # Only the cells that the file has: one with a style, far below, would make iter_rows create all those above it.
    for (row, column), cell in sheet._cells.items():
        place, formula = (row - 1, column - 1), formulas.cell(row, column)
        has_no_value = cell.value is None and cell.data_type == "n"
        if formula.data_type == "f" and (has_no_value or (is_uncalculated and cell.value == 0)):
            cells[place] = str(formula.value)
            flaws[place] = "Is a formula that was never calculated. Open the file and save it again."
        elif cell.value is not None:
            cells[place] = _value(cell)
            if cell.data_type == "e":
                flaws[place] = f"Is the error {cell.value}. Mend its formula."

    rows: list[list[Cell]] = [[] for _ in range(max((row for row, _ in cells), default=-1) + 1)]
    width, merged = max((column for _, column in cells), default=-1) + 1, set()
    for span in sheet.merged_cells.ranges:
        top = span.min_row - 1, span.min_col - 1
        # A value merged down a column holds for each of its rows.
        for row in range(top[0], min(span.max_row, len(rows))) if top in cells and span.max_row > span.min_row else ():
            cells[row, top[1]] = cells[top]
            merged.add((row, top[1]))
    for (row, column), value in cells.items():
        rows[row] = rows[row] or [""] * width
        rows[row][column] = value
    hidden_rows = frozenset(row - 1 for row, look in sheet.row_dimensions.items() if look.hidden)
    label, is_hidden = f'{path}, sheet "{sheet.title}"', sheet.sheet_state != "visible"
    return Sheet(
        label, rows, sheet.title, is_hidden=is_hidden, hidden_rows=hidden_rows, flaws=flaws, merged=frozenset(merged)
    )


def _value(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, datetime.time):
        return value.strftime("%H:%M")
    if type(value) in (int, float):
        is_padded = re.fullmatch("00+", cell.number_format) and value == int(value)
        return str(int(value)).zfill(len(cell.number_format)) if is_padded else float(value)
    # Excel stores control codes, such as a pasted line end, as _x000D_.
    return tidy(re.sub("_x(00[01][0-9A-F]|005F)_", lambda match: chr(int(match[1], 16)), str(value)))
