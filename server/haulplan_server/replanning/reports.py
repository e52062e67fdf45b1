"""Rewrites a truck's past to agree with what a dispatcher reports of it."""

from typing import NamedTuple

from haulplan import v1
from haulplan_server.audit.rules import BACKFILL, PROCESSING, PRODUCTION, Rules
from haulplan_server.errors import error, invalid, path


class _Haul(NamedTuple):
    """A planned load: the places among the truck's stops where it is loaded and tipped."""

    loading: int
    tipping: int


def reported_waypoint(site_id: str, free_interval: int, first_free: int, *, loaded: bool) -> v1.Stop:
    """A stop that puts a truck at a site, whatever the plan says."""
    waypoint = v1.Waypoint(free_interval=free_interval, loaded=loaded, reported=True)
    start = max(first_free - 1, 0)
    return v1.Stop(site_id=site_id, arrival_interval=free_interval, drive_start_interval=start, waypoint=waypoint)


def past_as_reported(
    rules: Rules, truck: v1.Truck, report: v1.TruckReport, first_free: int, free: int
) -> list[v1.Stop]:
    """The audited truck's stops that have really happened, and last a waypoint at the site reported.

    The plan's past is believed as far as the report allows.
    """
    site, stops, hauls = rules.sites[report.site_id], list(truck.stops), _hauls(truck)

    def has_happened(place: int) -> bool:
        return place < len(stops) and stops[place].arrival_interval < first_free

    tipped = sum(has_happened(haul.tipping) for haul in hauls)
    was_loaded = tipped < len(hauls) and has_happened(hauls[tipped].loading)
    loaded = report.loaded if report.HasField("loaded") else was_loaded
    if report.HasField("loads_tipped"):
        tipped = report.loads_tipped
    elif loaded and not was_loaded and site.kind != PRODUCTION:
        tipped = max(tipped - 1, 0)  # It is late, and still carries its last load.
    elif was_loaded and not loaded and site.kind in (BACKFILL, PROCESSING):
        tipped += 1
    field = path("truck_reports", truck.id)
    if tipped > len(hauls):
        raise invalid([error(f"{field}.loads_tipped", f"The plan gives the truck only {len(hauls)}.")])

    end = hauls[tipped - 1].tipping + 1 if tipped else 0
    if tipped and not loaded and not has_happened(end - 1) and site.kind in (BACKFILL, PROCESSING):
        end -= 1  # It has tipped where it is.
    else:
        while has_happened(end) and stops[end].loaded_tonnes == 0 == stops[end].tipped_tonnes:
            end += 1  # Such as a charging station.
    coming = hauls[tipped].loading if tipped < len(hauls) else None
    loads_here = site.kind == PRODUCTION and not (
        coming is not None and has_happened(coming) and stops[coming].site_id == site.id
    )
    if loaded and not loads_here:
        if coming is None:
            raise invalid(
                [error(f"{field}.loaded", "The plan has no load left for it. Name the site where it loaded.")]
            )
        end = coming + 1

    if unknown := [stop.site_id for stop in stops[:end] if stop.site_id not in rules.sites]:
        raise invalid([error(field, f'Puts the truck past "{unknown[0]}", so keep that site in the scenario.')])
    past = [_as_happened(rules, stop, first_free, has_happened(n)) for n, stop in enumerate(stops[:end])]
    here = reported_waypoint(site.id, free, first_free, loaded=loaded)
    if loaded:
        loading = here if loads_here else past[-1]
        planned = "" if coming is None else stops[coming].waste_type
        loading.waste_type = _waste_type(rules, rules.sites[loading.site_id], report, planned)
    if end < len(stops):
        here.drive_start_interval = min(here.drive_start_interval, stops[end].drive_start_interval)
    return [*past, here]


def _hauls(truck: v1.Truck) -> list[_Haul]:
    loadings = [n for n, stop in enumerate(truck.stops) if stop.loaded_tonnes]
    tippings = [n for n, stop in enumerate(truck.stops) if stop.tipped_tonnes]
    # The rest of a truck's day may have been cut off at a site that has left the scenario.
    return [_Haul(*pair) for pair in zip(loadings, [*tippings, len(truck.stops)], strict=False)]


def _as_happened(rules: Rules, stop: v1.Stop, first_free: int, is_as_planned: bool) -> v1.Stop:
    """A stop that the truck has made ahead of its time has no time that is known."""
    if is_as_planned:
        return v1.Stop.FromString(stop.SerializeToString())
    is_production = rules.sites[stop.site_id].kind == PRODUCTION
    loaded = stop.waypoint.loaded if stop.HasField("waypoint") else is_production
    early = reported_waypoint(stop.site_id, max(first_free - 1, 0), first_free, loaded=loaded)
    early.drive_start_interval = min(early.drive_start_interval, stop.drive_start_interval)
    early.waste_type = stop.waste_type
    return early


def _waste_type(rules: Rules, source: v1.Site, report: v1.TruckReport, planned: str) -> str:
    listed = list(rules.production(source))
    if len(listed) <= 1 and not report.waste_type:
        return listed[0] if listed else ""
    if (waste := report.waste_type or planned) not in listed:
        message = f"Must be one of the types that {source.id} lists: {', '.join(filter(None, listed)) or 'none'}."
        raise invalid([error(path("truck_reports", report.truck_id, "waste_type"), message)])
    return waste
