"""Puts a scenario together from a planner's files."""

from collections.abc import Callable
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from haulplan import v1
from haulplan._files.disk import FilePath
from haulplan._files.text import some
from haulplan._importing.assumptions import Assumptions
from haulplan._importing.distances import SiteIds, distance_table, read_roads, set_roads
from haulplan._importing.entities import fleet_table, read_fleets, read_sites, site_table
from haulplan._importing.sheets import Sheet, read_sheets
from haulplan._importing.table import Table
from haulplan._importing.vocabulary import SHEETS, plain
from haulplan.errors import FileError

Kind = v1.SiteKind

_HEADERS = {
    "sites": "a header with at least the columns id and kind",
    "fleets": "a header with at least the columns id, powertrain and truck_count",
    "distances": "a header of site ids, or one with the columns from, to and km",
}


class Imported(NamedTuple):
    """A scenario, and in words what its files left to be assumed."""

    scenario: v1.Scenario
    assumptions: list[str]


def import_scenario(
    sites: FilePath,
    *,
    fleets: FilePath | None = None,
    distances: FilePath | None = None,
    like: v1.Scenario | None = None,
    osrm: str | None = None,
    max_snap_metres: float = 1_000,
    encoding: str | None = None,
) -> Imported:
    """A scenario from CSV, TSV, xlsx or GeoJSON files. What they leave out comes from `like`, else from the paper.

    A workbook of sites may also hold sheets of fleets and distances. `osrm` is the URL of an OSRM server.
    """
    if distances and osrm:
        raise FileError("Give distances either as a file or by OSRM, not both.")
    assembly = _Assembly(Path(sites), like, encoding)
    assembly.add_sites()
    assembly.add_fleets(fleets)
    if osrm:
        from haulplan._importing.osrm import fetch_roads  # Its HTTP library is slow to import.

        set_roads(assembly.scenario, fetch_roads(osrm, assembly.scenario.sites, max_snap_metres), "OSRM")
    else:
        assembly.add_distances(distances)
    return Imported(assembly.scenario, assembly.assumed.listed(assembly.scenario))


class _Assembly:
    """A scenario in the making."""

    def __init__(self, path: Path, like: v1.Scenario | None, encoding: str | None) -> None:
        self.path, self.encoding = path, encoding
        self.assumed = Assumptions(like)
        self.workbook = read_sheets(path, encoding, self.assumed.notes)
        model = self.model = self.assumed.model
        self.scenario = v1.Scenario(
            name=path.stem,
            currency=model.currency,
            horizon=model.horizon,
            prices=model.prices,
            rules=model.rules,
            travel=model.travel,
        )
        self.scenario.travel.ClearField("rows")
        self.scenario.travel.ClearField("unreachable")

    def add_sites(self) -> None:
        """With a depot, if the list has none."""
        table = self._table("sites", self.path, site_table)
        if table is None or not (sites := read_sites(table)):
            raise FileError(f"{self.path} lists no sites.")
        self.scenario.sites.extend(v1.Site(**self.assumed.complete_site(site)) for site in sites)
        if all(site.kind != Kind.SITE_KIND_DEPOT for site in self.scenario.sites):
            self._add_depot()

    def add_fleets(self, path: FilePath | None) -> None:
        """From a table, or else from the model scenario."""
        if table := self._table("fleets", path, fleet_table):
            self.scenario.fleets.extend(v1.Fleet(**self.assumed.complete_fleet(fleet)) for fleet in read_fleets(table))
            if not self.scenario.fleets:
                raise FileError(f"{table.sheet.label} lists no fleets.")
        else:
            self.scenario.fleets.extend(self.model.fleets)
            sizes = [f"{f.id} ({f.truck_count} trucks of {f.payload_tonnes:g} t)" for f in self.model.fleets]
            self.assumed.notes.append(f"Fleets as in {self.assumed.source}: {', '.join(sizes)}.")
        depots = [site.id for site in self.scenario.sites if site.kind == Kind.SITE_KIND_DEPOT]
        for fleet in self.scenario.fleets:
            if (len(depots) > 1 and not fleet.depot_id) or (
                fleet.depot_id and fleet.depot_id not in depots and not table
            ):
                fleet.depot_id = depots[0]
                self.assumed.filled[f"Based at {depots[0]}"].append(fleet.id)

    def add_distances(self, path: FilePath | None) -> None:
        """From a table, or else from the model scenario or the straight line."""
        scenario, ids = self.scenario, SiteIds([site.id for site in self.scenario.sites])
        known = {site.id: site.location for site in self.model.sites}
        if table := self._table("distances", path, lambda sheets: distance_table(sheets, ids)):
            set_roads(scenario, read_roads(table, ids, self.assumed.notes), table.sheet.label)
        elif self.model.travel.rows and all(known.get(site.id) == site.location for site in scenario.sites):
            rows = self.model.travel.rows
            roads = {
                (row.from_site_id, to): km for row in rows for to, km in zip(known, row.distances_km, strict=False)
            }
            closed = dict.fromkeys((pair.from_site_id, pair.to_site_id) for pair in self.model.travel.unreachable)
            set_roads(scenario, {**roads, **closed}, self.assumed.source)
            self.assumed.notes.append(f"Road distances as in {self.assumed.source}.")
        elif unplaced := [site.id for site in scenario.sites if not site.HasField("location")]:
            raise FileError(
                f"{self.path} gives no latitude and longitude for {some(unplaced)}. Add them, or distances."
            )
        else:
            pairs = self.model.travel.unreachable
            scenario.travel.unreachable.extend(p for p in pairs if {p.from_site_id, p.to_site_id} <= {*ids.ids})
            self.assumed.notes.append(
                f"Roads are {scenario.travel.detour_factor or 1.3:g} times as long as the straight line."
            )

    def _table(self, what: str, path: FilePath | None, find: Callable[[list[Sheet]], Table | None]) -> Table | None:
        """From the file given; or, without one, from a sheet of the sites' workbook that is named or shaped so."""
        sheets = (
            self.workbook
            if path in (None, self.path)
            else read_sheets(Path(path or ""), self.encoding, self.assumed.notes)
        )
        named = [sheet for sheet in sheets if SHEETS.get(plain(sheet.title)) == what and any(map(any, sheet.rows))]
        others = [sheet for sheet in sheets if plain(sheet.title) not in SHEETS and (path or sheet.title)]
        table = find(named or others)
        if table is None and (path or named):
            raise FileError(f"{named[0].label if named else path}: Found no {what}. Expected {_HEADERS[what]}.")
        if table and table.sheet.title:
            self.workbook = [sheet for sheet in self.workbook if sheet is not table.sheet]
        if table and (ignored := table.ignored_headings):
            self.assumed.filled[f"Columns of the {what} that mean nothing to haulplan"] += ignored
        return table

    def _add_depot(self) -> None:
        sites = self.scenario.sites
        if depots := [site for site in self.model.sites if site.kind == Kind.SITE_KIND_DEPOT]:
            sites.extend(depots)
            self.assumed.notes.append(f"Depots as in {self.assumed.source}: {some([depot.id for depot in depots])}.")
        elif places := [site.location for site in sites if site.HasField("location")]:
            latitude, longitude = fmean(p.latitude for p in places), fmean(p.longitude for p in places)
            centre = v1.Location(latitude=round(latitude, 6), longitude=round(longitude, 6))
            sites.add(id="depot", kind=Kind.SITE_KIND_DEPOT, location=centre)
            self.assumed.notes.append("No depot is listed, so there is one in the middle of the sites.")
        else:
            raise FileError(f"{self.path} lists no depot.")
