"""A sheet with a header, and its columns by field."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Self

from haulplan._importing.headings import Column, column_of, is_unit
from haulplan._importing.mapping import ImportMapping
from haulplan._importing.numbers import marks_in, readings
from haulplan._importing.record import COORDINATES, Record
from haulplan._importing.sheets import Sheet, as_text
from haulplan._importing.vocabulary import plain
from haulplan.errors import FileError

ROWS_SEARCHED_FOR_HEADER = 50
_TEXT_COLUMNS = (
    "id",
    "name",
    "from",
    "to",
    "depot_id",
    "truck_id",
    "fleet_id",
    "kind",
    "start_date",
    "end_date",
    "location",
)
Required = Collection[Collection[str]]


class Table:
    """A sheet's rows below its header. `addends` has the further columns that a person has named for one amount."""

    def __init__(self, sheet: Sheet, header_row: int, found: Sequence[Column]) -> None:
        self.sheet, self.header_row, self.header = sheet, header_row, sheet.rows[header_row]
        self.first_row = header_row + 1
        if self._has_row_of_units(found):
            found = [column.with_unit(self.text_at(self.first_row, column.index)) for column in found]
            self.first_row += 1
        self.columns: dict[str, Column] = {}
        self.addends: list[Column] = []
        for column in sorted(found, key=lambda column: not column.is_named):
            self._add(column)
        self._column_marks: dict[int, set[str]] = {}

    @classmethod
    def find(
        cls, sheets: Sequence[Sheet], vocabulary: Mapping[str, str], required: Required, mapping: ImportMapping
    ) -> Self | None:
        """The first table whose header has one column from each of the required groups."""
        for sheet, number, found in _headers(sheets, vocabulary, mapping):
            if all(any(column.field in group for column in found) for group in required):
                return cls(sheet, number, found)
        return None

    @classmethod
    def likeliest(cls, sheets: Sequence[Sheet], vocabulary: Mapping[str, str], mapping: ImportMapping) -> Self | None:
        """The table whose header has the most columns that mean something, or else the most words."""

        def promise(header: tuple[Sheet, int, list[Column]]) -> tuple[bool, int, int]:
            sheet, number, found = header
            words = sum(isinstance(cell, str) and bool(cell) and not readings(cell) for cell in sheet.rows[number])
            return words > 1, len({column.field for column in found}), words

        best = max(_headers(sheets, vocabulary, mapping), key=promise, default=None)
        return cls(*best) if best and any(best[0].rows[best[1]]) else None

    @property
    def unused(self) -> dict[int, str]:
        """By index, the headings that name no field."""
        used = {column.index for column in (*self.columns.values(), *self.addends)}
        return {index: as_text(cell) for index, cell in enumerate(self.header) if cell != "" and index not in used}

    def text_at(self, row: int, index: int) -> str:
        """Any cell, empty if the sheet has none there."""
        cells = self.sheet.rows[row] if row < len(self.sheet.rows) else []
        return as_text(cells[index]) if index < len(cells) else ""

    def values(self, index: int) -> list[str]:
        """What a column holds, each value once."""
        texts = (self.text_at(row, index) for row in range(self.first_row, len(self.sheet.rows)))
        return list(dict.fromkeys(filter(None, texts)))

    def records(self) -> Iterator[Record]:
        """The rows that hold anything."""
        header, below = self.header, self.sheet.rows[self.first_row :]
        # Some programs end every row but the header with a delimiter.
        width = len(header) + all(len(cells) > len(header) and not cells[-1] for cells in below if any(cells))
        for number, cells in enumerate(below, self.first_row):
            record = Record(self, number, cells)
            if any(cells) and (len(cells) > width or any(cells[len(header) :])):
                advice = f'Put text or numbers with "{self.sheet.delimiter}" in quotes.'
                raise record.error(None, f"Has more cells than the header. {advice}")
            if (
                cells
                and cells != header
                and any(record.raw(column) not in ("", "-") for column in self.columns.values())
            ):
                yield record

    def decimal_mark(self, column: Column) -> str | None:
        """The mark that the column proves, or else the rest of the table; None if there is no telling."""
        marks = self._marks_of(column)
        if not marks:
            marks = self._table_marks or ({"."} if self.sheet.delimiter == "," else set())
            # Semicolons suggest decimal commas, and coordinates are often pasted in with points regardless.
            if self.sheet.delimiter == ";" and marks == {"."} and not self._marks_beyond_coordinates:
                return None
        return next(iter(marks)) if len(marks) == 1 else None

    def _has_row_of_units(self, found: Sequence[Column]) -> bool:
        """Under the header, one with a unit where a number belongs, and no number at all."""
        texts = [self.text_at(self.first_row, index) for index in range(len(self.header))]
        has_unit = any(is_unit(texts[column.index]) for column in found if column.field not in _TEXT_COLUMNS)
        return has_unit and not any(map(readings, texts))

    def _add(self, column: Column) -> None:
        name, rival = column.field, self.columns.get(column.field)
        if rival is None:
            self.columns[name] = column
        elif column.is_named and "tonnes" in name:
            self.addends.append(column)
        elif column.is_named or not rival.is_named:
            # A column under the field's own name outranks one under a looser word for it.
            own = [each for each in (rival, column) if plain(each.heading) == plain(name)]
            if len(own) != 1:
                both, place = (
                    f'"{rival.heading}" and "{column.heading}"',
                    f"{self.sheet.label}, row {self.header_row + 1}",
                )
                raise FileError(f"{place}: Columns {both} both mean {name}. Choose one with --column {name}=HEADER.")
            self.columns[name] = own[0]

    def _marks_of(self, column: Column) -> set[str]:
        if column.index not in self._column_marks:
            cells = [record.raw(column) for record in self.records()] if column.field not in _TEXT_COLUMNS else []
            self._column_marks[column.index] = marks_in(cells, may_group=column.field not in COORDINATES)
        return self._column_marks[column.index]

    @cached_property
    def _table_marks(self) -> set[str]:
        return set().union(*map(self._marks_of, self.columns.values()))

    @cached_property
    def _marks_beyond_coordinates(self) -> set[str]:
        return set().union(
            *(self._marks_of(column) for name, column in self.columns.items() if name not in COORDINATES)
        )


def _headers(
    sheets: Sequence[Sheet], vocabulary: Mapping[str, str], mapping: ImportMapping
) -> Iterator[tuple[Sheet, int, list[Column]]]:
    """Each row that might be a header, with the columns that it would have."""
    for sheet in sheets:
        for number, row in enumerate(sheet.rows[:ROWS_SEARCHED_FOR_HEADER]):
            columns = (
                column_of(index, as_text(cell), vocabulary, mapping) for index, cell in enumerate(row) if cell != ""
            )
            yield sheet, number, list(filter(None, columns))
