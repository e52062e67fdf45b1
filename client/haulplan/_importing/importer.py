"""Makes a scenario, or a season's days, from a planner's files."""

import os
from collections.abc import Sequence
from datetime import date
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import NamedTuple

from haulplan import v1
from haulplan._files.disk import FilePath
from haulplan._files.text import some
from haulplan._importing import advice
from haulplan._importing.assembly import Assembly
from haulplan._importing.assumptions import Assumptions
from haulplan._importing.distances import SiteIds, no_road_table, read_lanes, read_roads, road_table
from haulplan._importing.fleets import add_trucks, read_fleets
from haulplan._importing.headings import is_unit
from haulplan._importing.mapping import ImportMapping
from haulplan._importing.record import Fields
from haulplan._importing.sites import ListedSite, SiteList
from haulplan._importing.sources import FIELDS, Sources
from haulplan._importing.table import Table
from haulplan._importing.vocabulary import SITE_COLUMNS
from haulplan.errors import FileError


class Imported(NamedTuple):
    """A scenario, and in words what its files left to be assumed."""

    scenario: v1.Scenario
    assumptions: list[str]


def import_scenario(
    sites: FilePath | Sequence[FilePath],
    *,
    fleets: FilePath | None = None,
    trucks: FilePath | None = None,
    distances: FilePath | None = None,
    times: FilePath | None = None,
    lanes: FilePath | None = None,
    mapping: ImportMapping | None = None,
    like: v1.Scenario | None = None,
    osrm: str | None = None,
    osrm_times: bool = True,
    max_snap_metres: float = 1_000,
    encoding: str | None = None,
    on: date | None = None,
) -> Imported:
    """A scenario from CSV, TSV, xlsx or GeoJSON files. What they leave out comes from `like`, else from the paper.

    A workbook of sites may also hold the other tables as sheets. `osrm` is the URL of an OSRM server. With `on`,
    only the sites whose start and end dates include that day are kept.
    """
    if distances and osrm:
        raise FileError("Give distances either as a file or by OSRM, not both.")
    mapping, assumed = _checked(mapping or ImportMapping()), Assumptions(like)
    paths = [Path(sites)] if isinstance(sites, str | os.PathLike) else list(map(Path, sites))
    if not paths:
        raise FileError("Give at least one file of sites.")
    sources = Sources(mapping, encoding, assumed)
    tables = [sources.site_table(path) for path in paths]
    has_roads = bool(distances or sources.has_sheet("distances") or (like and like.sites))
    listed = _read_sites(paths, tables, mapping, assumed, needs_places=not has_roads, is_dated=on is not None)
    listed = [site for site in listed if on is None or site.opens <= on <= site.closes]

    # A file's name need not be UTF-8, and a message's text must be.
    assembly = Assembly(os.fsencode(paths[0].stem).decode(errors="replace"), assumed)
    assembly.add_sites(listed, mapping.depot)
    assembly.add_fleets(_read_fleets(sources, fleets, trucks, assumed))
    scenario, notes = assembly.scenario, assumed.notes
    ids = SiteIds([site.id for site in scenario.sites])
    lane_table = sources.table("lanes", lanes)
    assembly.add_lanes((lane_table and read_lanes(lane_table, ids, notes)) or None)

    def measured(what: str, measure: str, path: FilePath | None) -> Table | None:
        find = partial(road_table, measure=measure, sites=ids, mapping=mapping)
        return sources.find(what, path, find, lambda sheets, label: no_road_table(sheets, measure, label, mapping))

    km_table, minutes_table = (
        None if osrm else measured("distances", "km", distances),
        measured("times", "minutes", times),
    )
    minutes_table = minutes_table or (km_table if km_table and "minutes" in km_table.columns else None)
    roads = read_roads(km_table, "km", ids, notes) if km_table else None
    minutes = read_roads(minutes_table, "minutes", ids, notes) if minutes_table else None
    sources.require_mapping_used()
    if osrm:
        from haulplan._importing.osrm import fetch_roads  # Its HTTP library is slow to import.

        roads, routed = fetch_roads(osrm, scenario.sites, max_snap_metres)
        if osrm_times and routed and not minutes:
            minutes = routed
            notes.append(
                "Drive times are OSRM's, for the vehicle that its server was built for. If that is a car, "
                "use --no-osrm-times."
            )
    assembly.add_roads(
        roads, minutes, "OSRM" if osrm else km_table.sheet.label if km_table else some(list(map(str, paths)))
    )
    assembly.limit_stock()
    return Imported(scenario, assumed.listed(scenario))


def _checked(mapping: ImportMapping) -> ImportMapping:
    for field in (*mapping.columns.values(), *mapping.units):
        if field not in FIELDS and not field.startswith("tonnes:"):
            likely = "".join(f' Did you mean "{each}"?' for each in get_close_matches(field, FIELDS, n=1))
            known = f" Sites have {', '.join(dict.fromkeys(SITE_COLUMNS.values()))}."
            raise FileError(f'There is no field "{field}".{likely or known}')
    if unknown := [unit for unit in mapping.units.values() if not is_unit(unit)]:
        raise FileError(f'There is no unit "{unknown[0]}". Give t, kg, km, m, mi, min, s or h, or such as t/year.')
    return mapping


def _read_sites(
    paths: list[Path],
    tables: list[Table],
    mapping: ImportMapping,
    assumed: Assumptions,
    *,
    needs_places: bool,
    is_dated: bool,
) -> list[ListedSite]:
    kinds = [mapping.file_kinds.get(path.name) or mapping.file_kinds.get(str(path)) for path in paths]
    if not any(kinds) and len(mapping.file_kinds) == len(paths):
        kinds = list(mapping.file_kinds.values())  # The next day's files may have other names.
    lists = [
        SiteList(path, table, mapping, kind, assumed.notes)
        for path, table, kind in zip(paths, tables, kinds, strict=True)
    ]
    problems = {each.table: each.problems(needs_places=needs_places) for each in lists}
    if found := [problem for each in problems.values() for problem in each]:
        options = [option for _, mends in found for option in mends]
        raise advice.unrecognised(
            [text for text, _ in found], [table for table in problems if problems[table]], options
        )
    if is_dated and not any("start_date" in table.columns or "end_date" in table.columns for table in tables):
        options = [option for field in ("start_date", "end_date") for option in advice.column_options(tables[0], field)]
        raise advice.unrecognised(
            ["Found no start and end dates, by which to tell the sites that are open."], tables, options
        )

    depots = [site.location for site in assumed.model.sites if site.HasField("location")]
    near = mapping.depot or ((depots[0].latitude, depots[0].longitude) if depots else None)
    sites: dict[str, ListedSite] = {}
    for site in (site for each in lists for site in each.read(near, is_dated=is_dated)):
        if (earlier := sites.setdefault(site.fields["id"], site)) is not site:
            place = f"{earlier.record.table.sheet.label}, {earlier.record.place}"
            raise site.record.error("id", f'"{site.fields["id"]}" is already the id in {place}.')
    if needs_places and (unplaced := [name for name, site in sites.items() if site.is_unplaced_feature]):
        assumed.notes.append(
            f"Left out, with their tonnes, for having no geometry: {some(unplaced)}. Place them, or give distances."
        )
        sites = {name: site for name, site in sites.items() if name not in unplaced}
    if not sites:
        raise FileError(f"{some(list(map(str, paths)))} lists no sites.")
    return list(sites.values())


def _read_fleets(
    sources: Sources, fleets: FilePath | None, trucks: FilePath | None, assumed: Assumptions
) -> list[Fields] | None:
    table = sources.table("fleets", fleets)
    listed = read_fleets(table) if table else []
    if truck_table := sources.table("trucks", trucks):
        add_trucks(truck_table, listed, {fleet.id: fleet.powertrain for fleet in assumed.model.fleets})
    return listed or None
