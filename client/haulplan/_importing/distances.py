"""Road distances from a labelled matrix or from-to rows, matched to sites by id."""

from collections.abc import Iterator, Mapping

from haulplan import v1
from haulplan._importing.sheets import Sheet
from haulplan._importing.table import ROWS_SEARCHED_FOR_HEADER, Column, Record, Table, as_text, split_unit
from haulplan._importing.vocabulary import DISTANCE_COLUMNS, NO_ROAD, UNITS, plain
from haulplan.errors import FileError

# Kilometres by pair of site ids; None where there is no road.
Roads = dict[tuple[str, str], float | None]


class SiteIds:
    """Finds a site by its id, even in another case or after a spreadsheet has eaten its leading zeros."""

    def __init__(self, ids: list[str]) -> None:
        self.ids, self._exact = ids, set(ids)
        self._loose: dict[str, str | None] = {}
        for site_id in ids:
            self._loose[_loose(site_id)] = None if _loose(site_id) in self._loose else site_id

    def find(self, label: str) -> str | None:
        """The id that a label stands for."""
        return label if label in self._exact else self._loose.get(_loose(label))


def _loose(label: str) -> str:
    return (label.lstrip("0") or "0") if label.isdigit() else label.casefold()


def distance_table(sheets: list[Sheet], sites: SiteIds) -> Table | None:
    """From-to rows, or else a matrix headed by site ids."""
    if table := Table.find(sheets, DISTANCE_COLUMNS, [["from"], ["to"], ["km", "metres"]]):
        return table
    for sheet in sheets:
        for number, row in enumerate(sheet.rows[:ROWS_SEARCHED_FOR_HEADER]):
            labels = [as_text(cell) for cell in row]
            found = [index for index, label in enumerate(labels) if sites.find(label)]
            if 2 <= len(found) < len(labels):
                return _matrix(sheet, number, labels, found, sites)
    return None


def _matrix(sheet: Sheet, number: int, labels: list[str], found: list[int], sites: SiteIds) -> Table:
    below = sheet.rows[number + 1 :]
    others = [index for index in range(len(labels)) if index not in found]
    corner = max(others, key=lambda i: sum(bool(sites.find(as_text(row[i]))) for row in below if len(row) > i))
    stem, unit = split_unit(labels[corner])
    scale = UNITS.get(plain(unit or stem), 1.0)
    columns = {"from": Column(corner, labels[corner] or "from")}
    for index in found:
        if (name := f"to:{sites.find(labels[index])}") in columns:
            raise FileError(f'{sheet.label}, row {number + 1}: "{labels[index]}" heads two columns.')
        columns[name] = Column(index, labels[index], scale)
    return Table(sheet, number, columns)


def read_roads(table: Table, sites: SiteIds, notes: list[str]) -> Roads:
    """A pair given in one direction serves for both."""
    roads: Roads = {}
    strangers: dict[str, None] = {}
    for record, column, labels in _entries(table):
        origin, destination = map(sites.find, labels)
        if origin is None or destination is None:
            strangers[labels[origin is not None]] = None
        elif (is_closed := record.text(column).casefold() in NO_ROAD) or record.has(column):
            km = None if is_closed else round((record.number_in(column) or 0) * (0.001 if column == "metres" else 1), 9)
            if roads.setdefault((origin, destination), km) != km:
                raise record.error(column, f"Gives a second distance from {origin} to {destination}.")
    if strangers:
        notes.append(f"Distances for {', '.join(list(strangers)[:5])} are not needed: the sites do not include them.")

    missing = [(a, b) for a in sites.ids for b in sites.ids if a != b and (a, b) not in roads]
    if mirrored := {(a, b): roads[b, a] for a, b in missing if (b, a) in roads}:
        notes.append(f"{len(mirrored)} distances are the same as in the other direction.")
    return roads | mirrored


def _entries(table: Table) -> Iterator[tuple[Record, str, tuple[str, str]]]:
    for record in table.records():
        if "to" in table.columns:
            yield record, "km" if "km" in table.columns else "metres", (record.text("from"), record.text("to"))
        else:
            yield from ((record, name, (record.text("from"), name[3:])) for name in table.columns if name != "from")


def set_roads(scenario: v1.Scenario, roads: Mapping[tuple[str, str], float | None], source: str) -> None:
    """No truck drives between two sites of one kind, so those pairs may be missing."""
    travel = scenario.travel
    for name in ("rows", "unreachable", "detour_factor"):
        travel.ClearField(name)
    for origin in scenario.sites:
        row = travel.rows.add(from_site_id=origin.id)
        for destination in scenario.sites:
            pair = origin.id, destination.id
            if pair not in roads and origin.kind != destination.kind:
                raise FileError(_no_distance(source, pair, roads))
            if roads.get(pair) is None and origin.id != destination.id:
                travel.unreachable.add(from_site_id=origin.id, to_site_id=destination.id)
            row.distances_km.append(roads.get(pair) or 0)


def _no_distance(source: str, pair: tuple[str, str], roads: Mapping[tuple[str, str], float | None]) -> str:
    covered = {site_id for known in roads for site_id in known}
    if absent := [site_id for site_id in pair if site_id not in covered]:
        return f'{source} has no distances for site "{absent[0]}". Sites are matched by id.'
    return f'{source} has no distance from "{pair[0]}" to "{pair[1]}". Write "unreachable" if there is no road.'
