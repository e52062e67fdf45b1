"""Grids of cells from CSV, TSV, xlsx and GeoJSON files."""

import csv
import datetime
import io
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from haulplan._files.disk import read_bytes
from haulplan._files.encoding import decode
from haulplan._files.json_parsing import load_object
from haulplan._importing.vocabulary import SITE_COLUMNS, plain
from haulplan.errors import FileError

Cell = str | float
_DELIMITERS = ",;\t|"
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff\x1a"))


class Sheet(NamedTuple):
    """A grid of cells.

    `rows` count from `first_row`, under the name `row_word`, as the person who made the file would count them.
    """

    label: str
    rows: list[list[Cell]]
    title: str = ""
    delimiter: str = ""
    row_word: str = "row"
    first_row: int = 1


def read_sheets(path: Path, encoding: str | None, notes: list[str]) -> list[Sheet]:
    """A workbook's sheets; or a text file split by each delimiter, of which the right one will have a header."""
    data = read_bytes(path)
    if data.startswith(b"PK"):
        return _workbook(data, path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError(f"{path} is an old or encrypted Excel file. Save it as plain .xlsx or .csv.")
    text, guess = decode(data, path, encoding)
    if guess:
        notes.append(f"{path.name} is in {guess}, by its looks. If names are garbled, name its encoding.")
    if text.lstrip().startswith("{") or path.suffix.lower() == ".geojson":
        return [_geojson(load_object(text, path), path)]
    if not text.strip():
        raise FileError(f"{path} is empty.")
    try:
        return [Sheet(str(path), _split(text, delimiter), delimiter=delimiter) for delimiter in _DELIMITERS]
    except csv.Error as cause:
        raise FileError(f"{path} is not a table: {cause}.") from None


def _split(text: str, delimiter: str) -> list[list[Cell]]:
    rows = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    return [[_tidy(cell) for cell in row] for row in rows]


def _tidy(text: str) -> str:
    # ="007" is how people keep Excel from eating an id's zeros.
    return re.sub(r'^="(.*)"$', r"\1", text.translate(_INVISIBLE).strip())


def _workbook(data: bytes, path: Path) -> list[Sheet]:
    import openpyxl  # Slow to import.

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of styles and extensions, which hold no data.
            values, formulas = (openpyxl.load_workbook(io.BytesIO(data), data_only=only) for only in (True, False))
    except Exception as cause:  # A damaged archive fails in any number of ways.
        raise FileError(f"{path} is not a readable xlsx workbook: {cause}.") from None
    sheets = []
    for sheet in values.worksheets:
        for merged in list(sheet.merged_cells.ranges):
            sheet.unmerge_cells(str(merged))
            # A value merged down a column holds for each of its rows.
            for row in range(merged.min_row + 1, merged.max_row + 1):
                sheet.cell(row, merged.min_col).value = sheet.cell(merged.min_row, merged.min_col).value
        rows = [[_cell(cell, formulas[sheet.title][cell.coordinate]) for cell in row] for row in sheet.iter_rows()]
        sheets.append(Sheet(f'{path}, sheet "{sheet.title}"', rows, sheet.title))
    return sheets


def _cell(cell: Any, formula: Any) -> Cell:
    value = cell.value
    if value is None:
        # A formula that was never calculated must not pass for an empty cell.
        return str(formula.value) if formula.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(value, datetime.time):
        return value.strftime("%H:%M")
    if type(value) in (int, float):
        is_padded = re.fullmatch("00+", cell.number_format) and value == int(value)
        return str(int(value)).zfill(len(cell.number_format)) if is_padded else float(value)
    return _tidy(str(value))


def _geojson(document: dict[str, Any], path: Path) -> Sheet:
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list):
        raise FileError(f"{path} is JSON, but not a GeoJSON FeatureCollection.")
    records = []
    for number, feature in enumerate(features, 1):
        match feature:
            case {"geometry": {"type": "Point", "coordinates": [lon, lat, *_]}} | {
                "geometry": {"type": "MultiPoint", "coordinates": [[lon, lat, *_]]}
            } if isinstance(properties := feature.get("properties") or {}, dict):
                records.append(_flat(properties, feature.get("id")) | {"longitude": lon, "latitude": lat})
            case _:
                raise FileError(f"{path}, feature {number}: A site must be a Point with coordinates.")
    header = list(dict.fromkeys(key for record in records for key in record))
    rows = [[_json_cell(record.get(key)) for key in header] for record in records]
    return Sheet(str(path), [list(header), *rows], row_word="feature", first_row=0)


def _flat(properties: dict[str, Any], feature_id: Any) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in properties.items():
        if isinstance(value, dict) and plain(key) == "tonnesbywastetype":
            flat |= {f"tonnes:{waste}": tonnes for waste, tonnes in value.items()}
        elif SITE_COLUMNS.get(plain(key)) not in ("latitude", "longitude"):
            flat[key] = value
    has_id = any(SITE_COLUMNS.get(plain(key)) == "id" for key in flat)
    return flat if has_id or feature_id is None else flat | {"id": feature_id}


def _json_cell(value: Any) -> Cell:
    if isinstance(value, list):
        return ";".join(map(str, value))
    return (
        float(value)
        if type(value) in (int, float) and abs(value) < 1e15
        else _tidy("" if value is None else str(value))
    )
