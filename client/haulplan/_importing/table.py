"""A sheet with a header: named columns, and cells read as numbers, lists and times."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from haulplan import v1
from haulplan._importing.numbers import marks_in, readings
from haulplan._importing.sheets import Cell, Sheet
from haulplan._importing.vocabulary import NOTHING, UNITS, plain
from haulplan.errors import FileError

ROWS_SEARCHED_FOR_HEADER = 50
_COORDINATES = ("latitude", "longitude")
_TEXT_COLUMNS = ("id", "name", "from", "to", "depot_id")
_BRACKETED = re.compile(r"(.*?)\s*[(\[](.*)[)\]]\s*")
_TYPED_TONNES = re.compile(r"(?:tonnes|tons|吨数)[\s_:.(\[-]+(.+?)[)\]]?", re.IGNORECASE)
_SPAN = re.compile(r"(\d{1,2})[:.](\d\d)(?::00)?\s*(?:[-–—~至到]|to)\s*(\d{1,2})[:.](\d\d)(?::00)?")


@dataclass(frozen=True)
class Column:
    """Where a field stands, and the factor that its unit implies; None if that cannot be converted."""

    index: int
    heading: str
    scale: float | None = 1.0


def as_text(cell: Cell) -> str:
    """A cell as a spreadsheet would show it."""
    return f"{cell:.15g}" if isinstance(cell, float) else cell


def split_unit(heading: str) -> tuple[str, str]:
    """A heading without what follows it in brackets, and that."""
    text = unicodedata.normalize("NFKC", heading)
    match = _BRACKETED.fullmatch(text)
    return (match[1], match[2]) if match else (text, "")


def _meaning(heading: str, vocabulary: Mapping[str, str]) -> tuple[str | None, float | None]:
    stem, unit = split_unit(heading)
    name = vocabulary.get(plain(stem))
    typed = "tonnes" in vocabulary and _TYPED_TONNES.fullmatch(
        stem if plain(unit) in UNITS else unicodedata.normalize("NFKC", heading)
    )
    if typed and (name is None or (unit and plain(unit) not in UNITS)):
        name, unit = ("tonnes", typed[1]) if plain(typed[1]) in UNITS else (f"tonnes:{typed[1]}", unit)
    return name, 1.0 if name == "metres" else UNITS.get(plain(unit), 1.0)


class Table:
    """A sheet's rows below its header, with columns by field name."""

    def __init__(self, sheet: Sheet, header_row: int, columns: dict[str, Column]) -> None:
        self.sheet, self.header_row, self.columns = sheet, header_row, columns
        self._column_marks: dict[str, set[str]] = {}

    @classmethod
    def find(
        cls, sheets: list[Sheet], vocabulary: Mapping[str, str], required: Collection[Collection[str]]
    ) -> "Table | None":
        """The first table whose header has one column from each of the required groups."""
        for sheet in sheets:
            for number, row in enumerate(sheet.rows[:ROWS_SEARCHED_FOR_HEADER]):
                meanings = [_meaning(as_text(cell), vocabulary) for cell in row]
                if all(any(name in group for name, _ in meanings) for group in required):
                    return cls(sheet, number, cls._columns(sheet, number, meanings))
        return None

    @staticmethod
    def _columns(sheet: Sheet, number: int, meanings: list[tuple[str | None, float | None]]) -> dict[str, Column]:
        columns: dict[str, Column] = {}
        for index, (name, scale) in enumerate(meanings):
            column = Column(index, as_text(sheet.rows[number][index]), scale)
            if name in columns:
                # A column under the field's own name outranks one under a looser word for it.
                own = [each for each in (columns[name], column) if plain(each.heading) == plain(name)]
                if len(own) != 1:
                    both = f'"{columns[name].heading}" and "{column.heading}"'
                    raise FileError(f"{sheet.label}, row {number + 1}: Columns {both} both mean {name}. Rename one.")
                column = own[0]
            if name is not None:
                columns[name] = column
        return columns

    @property
    def ignored_headings(self) -> list[str]:
        """Those that name no field."""
        used = {column.index for column in self.columns.values()}
        return [
            as_text(cell) for index, cell in enumerate(self.sheet.rows[self.header_row]) if cell and index not in used
        ]

    def records(self) -> Iterator["Record"]:
        """The rows that hold anything."""
        header = self.sheet.rows[self.header_row]
        below = self.sheet.rows[self.header_row + 1 :]
        # Some programs end every row but the header with a delimiter.
        width = len(header) + all(len(cells) > len(header) and not cells[-1] for cells in below if any(cells))
        for number, cells in enumerate(below, self.header_row + 1):
            record = Record(self, number, cells)
            if any(cells) and (len(cells) > width or any(cells[len(header) :])):
                raise record.error(
                    None,
                    f'Has more cells than the header. Put text or numbers with "{self.sheet.delimiter}" in quotes.',
                )
            if cells != header and any(record.cell(name) != "" for name in self.columns):
                yield record

    def decimal_mark(self, name: str) -> str | None:
        """The mark that the column proves, or else the rest of the table; None if there is no telling."""
        marks = self._marks_of(name)
        if not marks:
            marks = self._table_marks or ({"."} if self.sheet.delimiter == "," else set())
            # Semicolons suggest decimal commas, and coordinates are often pasted in with points regardless.
            if self.sheet.delimiter == ";" and marks == {"."} and not self._marks_beyond_coordinates:
                return None
        return next(iter(marks)) if len(marks) == 1 else None

    def _marks_of(self, name: str) -> set[str]:
        if name not in self._column_marks:
            cells = [record.cell(name) for record in self.records()] if name not in _TEXT_COLUMNS else []
            self._column_marks[name] = marks_in(cells, may_group=name not in _COORDINATES)
        return self._column_marks[name]

    @cached_property
    def _table_marks(self) -> set[str]:
        return set().union(*map(self._marks_of, self.columns))

    @cached_property
    def _marks_beyond_coordinates(self) -> set[str]:
        return set().union(*(self._marks_of(name) for name in self.columns if name not in _COORDINATES))


@dataclass(frozen=True)
class Record:
    """One row of a table."""

    table: Table
    number: int
    cells: list[Cell]

    @property
    def place(self) -> str:
        """As its author would name it."""
        return f"{self.table.sheet.row_word} {self.number + self.table.sheet.first_row}"

    def error(self, name: str | None, message: str) -> FileError:
        """An error that names the file, the row and any column."""
        column = f', column "{self.table.columns[name].heading}"' if name in self.table.columns and name else ""
        return FileError(f"{self.table.sheet.label}, {self.place}{column}: {message}")

    def cell(self, name: str) -> Cell:
        """Empty if the table has no such column."""
        column = self.table.columns.get(name)
        return self.cells[column.index] if column and column.index < len(self.cells) else ""

    def text(self, name: str) -> str:
        """The cell as text."""
        return as_text(self.cell(name))

    def has(self, name: str) -> bool:
        """Whether the cell holds more than a dash or the like."""
        return self.text(name).casefold() not in NOTHING

    def number_in(self, name: str) -> float | None:
        """The cell as a number, in haulplan's units."""
        if not self.has(name):
            return None
        cell, scale = self.cell(name), self.table.columns[name].scale
        if scale is None:
            raise self.error(name, "The heading's unit cannot be converted. Give tonnes and kilometres.")
        if isinstance(cell, float):
            return cell * scale
        options = readings(cell, may_group=name not in _COORDINATES)
        if not options:
            advice = " It is a formula that was never calculated; open and save the file." * cell.startswith("=")
            raise self.error(name, f'"{cell}" is not a number.{advice}')
        if len(set(options.values())) == 1:
            return next(iter(options.values())) * scale
        if (mark := self.table.decimal_mark(name)) is None:
            either = " or ".join(f"{value:g}" for value in sorted(options.values()))
            raise self.error(
                name,
                f'"{cell}" could mean {either}. Write it without a thousands mark, or with other than three decimals.',
            )
        return options[mark] * scale

    def whole_number(self, name: str) -> int | None:
        """The cell as a count."""
        value = self.number_in(name)
        if value is not None and not (value.is_integer() and 0 <= value < 2**31):
            raise self.error(name, f'"{self.text(name)}" is not a count.')
        return None if value is None else int(value)

    def choice(self, name: str, words: Mapping[str, int], known: str) -> int:
        """What the cell's word stands for."""
        if (word := plain(self.text(name))) not in words:
            raise self.error(
                name, f'"{self.text(name)}" is not one of {known}.' if word else f"Is empty. Give one of {known}."
            )
        return words[word]

    def items(self, name: str) -> list[str]:
        """The cell as a list."""
        parts = re.split(r"[;,|、，；\n]", self.text(name)) if self.has(name) else []
        return [part.strip() for part in parts if part.strip()]

    def spans(self, name: str) -> list[v1.TimeSpan]:
        """The cell as spans of clock time."""
        spans = []
        for item in self.items(name):
            if not (match := _SPAN.fullmatch(unicodedata.normalize("NFKC", item))):
                raise self.error(name, f'"{item}" is not a span of time such as 08:00-12:00.')
            spans.append(v1.TimeSpan(start=f"{match[1]:0>2}:{match[2]}", end=f"{match[3]:0>2}:{match[4]}"))
        return spans
