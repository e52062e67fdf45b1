"""Finds each table in a planner's files."""

from collections.abc import Callable, Sequence
from pathlib import Path

from haulplan._files.disk import FilePath
from haulplan._files.text import some
from haulplan._importing import advice
from haulplan._importing.assumptions import Assumptions
from haulplan._importing.formats import read_sheets
from haulplan._importing.mapping import IGNORE, ImportMapping
from haulplan._importing.sheets import Sheet
from haulplan._importing.table import Required, Table
from haulplan._importing.vocabulary import (
    DISTANCE_COLUMNS,
    FLEET_COLUMNS,
    LANE_COLUMNS,
    SHEETS,
    SITE_COLUMNS,
    TRUCK_COLUMNS,
    plain,
)
from haulplan.errors import FileError

Finder = Callable[[Sequence[Sheet]], Table | None]
_IDENTITY = ("id", "name")
_SHAPES: dict[str, tuple[dict[str, str], Required]] = {
    "fleets": (FLEET_COLUMNS, [_IDENTITY, ["powertrain"], ["truck_count", "payload_tonnes", "truck_ids"]]),
    "trucks": (TRUCK_COLUMNS, [["truck_id"], ["fleet_id", "powertrain"]]),
    "lanes": (LANE_COLUMNS, [["from"], ["to"], ["haulage_per_tonne", "toll"]]),
}
FIELDS = {
    IGNORE,
    *SITE_COLUMNS.values(),
    *FLEET_COLUMNS.values(),
    *TRUCK_COLUMNS.values(),
    *LANE_COLUMNS.values(),
    *DISTANCE_COLUMNS.values(),
}


class Sources:
    """The files of one import.

    A workbook of sites may hold the other tables too, as sheets that are named or shaped so.
    """

    def __init__(self, mapping: ImportMapping, encoding: str | None, assumed: Assumptions) -> None:
        self._mapping, self._encoding, self._assumed = mapping, encoding, assumed
        self._spare: list[Sheet] = []
        self._tables: list[Table] = []

    def site_table(self, path: Path) -> Table:
        """The first with an id and a kind; or else the likeliest, whose faults are yet to be named."""
        sheets, wanted = self._visible(path), self._mapping.sheet
        candidates = self._named(sheets, "sites") or [sheet for sheet in sheets if plain(sheet.title) not in SHEETS]
        if wanted and sheets[0].title:
            every = read_sheets(path, self._encoding, [])
            if not (candidates := [sheet for sheet in every if plain(sheet.title) == plain(wanted)]):
                raise FileError(
                    f'{path} has no sheet "{wanted}". It has {advice.quoted([sheet.title for sheet in every])}.'
                )
        required = [_IDENTITY, ["kind"]]
        table = Table.find(candidates, SITE_COLUMNS, required, self._mapping)
        if not (table := table or Table.likeliest(candidates, SITE_COLUMNS, self._mapping)):
            raise FileError(f"{path} lists no sites.")
        others = [sheet for sheet in sheets if sheet.title not in ("", table.sheet.title)]
        self._spare += others
        rivals = [
            s.title
            for s in others
            if s in candidates and Table.find([s], SITE_COLUMNS, [*required, ["latitude"]], self._mapping)
        ]
        if rivals:
            self._assumed.notes.append(
                f'The sites are those in sheet "{table.sheet.title}", not {advice.quoted(rivals)}; see --sheet.'
            )
        return self._taken("sites", table)

    def has_sheet(self, what: str) -> bool:
        """Whether a workbook of sites has a spare sheet that could hold such a table."""
        return any(SHEETS.get(plain(sheet.title), what) == what and any(map(any, sheet.rows)) for sheet in self._spare)

    def table(self, what: str, path: FilePath | None) -> Table | None:
        """The fleets, trucks or lanes."""
        vocabulary, required = _SHAPES[what]

        def find(sheets: Sequence[Sheet]) -> Table | None:
            return Table.find(sheets, vocabulary, required, self._mapping)

        def complain(sheets: Sequence[Sheet], label: str) -> FileError:
            problem = (
                f"{label}: Found no {what}. Expected a header with {', '.join(' or '.join(each) for each in required)}."
            )
            if (table := Table.likeliest(sheets, vocabulary, self._mapping)) is None:
                return FileError(problem)
            missing = [next(iter(group)) for group in required if not table.columns.keys() & set(group)]
            return advice.unrecognised(
                [problem], [table], [o for field in missing for o in advice.column_options(table, field)]
            )

        # A sheet called "trucks" may list fleets.
        counted = Table.find(
            self._named(self._spare, "trucks"), FLEET_COLUMNS, [_IDENTITY, ["powertrain"]], self._mapping
        )
        if (
            what == "fleets"
            and not (path or self._named(self._spare, what))
            and counted
            and "truck_count" in counted.columns
        ):
            return self._taken(what, counted)
        return self.find(what, path, find, complain)

    def find(
        self, what: str, path: FilePath | None, find: Finder, complain: Callable[[Sequence[Sheet], str], FileError]
    ) -> Table | None:
        """From the file given; or, without one, from a spare sheet."""
        sheets = self._visible(Path(path)) if path else self._spare
        named = self._named(sheets, what)
        # Only a name tells a list of trucks from one of fleets, or a matrix of minutes from one of kilometres.
        unnamed = (
            [sheet for sheet in sheets if plain(sheet.title) not in SHEETS]
            if path or what not in ("trucks", "times")
            else []
        )
        table = find(named or unnamed or (sheets if path else []))
        if table is None and (path or named):
            raise complain(named or sheets, named[0].label if named else str(path))
        return table and self._taken(what, table)

    def require_mapping_used(self) -> None:
        """A heading that a person has named, and that no table has, is a slip or a changed list."""
        used = {plain(column.heading) for table in self._tables for column in (*table.columns.values(), *table.addends)}
        if missing := [
            each for each, field in self._mapping.columns.items() if plain(each) not in used and field != IGNORE
        ]:
            options = [f"--column={self._mapping.columns[heading]}=HEADER" for heading in missing]
            raise advice.unrecognised([f"No table has the column {advice.quoted(missing)}."], self._tables, options)

    def _visible(self, path: Path) -> list[Sheet]:
        sheets = read_sheets(path, self._encoding, self._assumed.notes)
        if hidden := [
            sheet.title
            for sheet in sheets
            if sheet.is_hidden and plain(sheet.title) != plain(self._mapping.sheet or "")
        ]:
            self._assumed.notes.append(f"In {path.name}, hidden sheets are not read: {some(hidden)}.")
        if not (visible := [sheet for sheet in sheets if not sheet.is_hidden] or sheets):
            raise FileError(f"{path} has no sheet of cells.")
        return visible

    @staticmethod
    def _named(sheets: Sequence[Sheet], what: str) -> list[Sheet]:
        return [sheet for sheet in sheets if SHEETS.get(plain(sheet.title)) == what and any(map(any, sheet.rows))]

    def _taken(self, what: str, table: Table) -> Table:
        self._spare = [sheet for sheet in self._spare if sheet is not table.sheet]
        self._tables.append(table)
        if table.unused:
            self._assumed.filled[f"Columns of the {what} that mean nothing to haulplan"] += table.unused.values()
        return table
