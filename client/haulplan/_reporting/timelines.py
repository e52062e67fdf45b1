"""The geometry of a plan over time: every truck's day, and the use of every site's bays."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from haulplan import v1
from haulplan._reporting.maps import fleet_colours

WIDTH, LABELS, HEADER, ROW = 1080, 130, 20, 12
_ACTIVITIES = {"empty": "#cfd6dc", "waiting": "#f0d98c", "loading": "#27313a", "tipping": "#7d8b97"}
_BAY_SHADES = {"up to half of the bays": "#b9dbd8", "more than half": "#5fada8", "every bay": "#0b5f5b"}


class Lane(NamedTuple):
    """One row of a timetable.

    `paths` maps a colour to the blocks drawn in it.
    """

    label: str
    tip: str
    y: int
    paths: dict[str, str]


@dataclass(frozen=True)
class Timetable:
    """Lanes under a scale of hours."""

    title: str
    lanes: list[Lane]
    hours: list[tuple[float, str]]
    legend: dict[str, str]
    width: int = WIDTH
    labels: int = LABELS

    @property
    def height(self) -> int:
        """In the drawing's units."""
        return HEADER + ROW * len(self.lanes)


Block = tuple[int, int, str]


class _Ruler:
    """Places intervals along the width."""

    def __init__(self, horizon: v1.Horizon, intervals: int) -> None:
        self._step = (WIDTH - LABELS - 20) / max(intervals, 1)
        hour, _, minute = horizon.start.partition(":")
        start, minutes = int(hour or 0) * 60 + int(minute or 0), horizon.interval_minutes or 1
        hours = range(math.ceil(start / 60), math.floor((start + intervals * minutes) / 60) + 1)
        hours = hours[:: 1 + len(hours) // 26]
        self.hours = [(round(LABELS + (60 * h - start) / minutes * self._step, 1), f"{h % 24:02d}:00") for h in hours]

    def lane(self, number: int, label: str, tip: str, blocks: list[Block]) -> Lane:
        """Draws blocks, each a first interval, an end and a colour."""
        paths: dict[str, str] = defaultdict(str)
        y = HEADER + ROW * number
        for start, end, colour in blocks:
            if end > start:
                paths[colour] += f"M{LABELS + start * self._step:.1f} {y + ROW // 2}h{(end - start) * self._step:.1f}"
        return Lane(label[:20], tip, y + ROW - 3, paths)


def truck_timeline(plan: v1.Plan, scenario: v1.Scenario) -> Timetable:
    """A lane for each truck."""
    colours = fleet_colours(scenario)
    ruler = _Ruler(scenario.horizon, max([scenario.horizon.interval_count, *(t.return_interval for t in plan.trucks)]))
    lanes = []
    for number, truck in enumerate(plan.trucks):
        tip = f"{truck.id}: {truck.leave_time} to {truck.return_time}, {truck.tonnes:g} t, {truck.km:.0f} km."
        tip += " Beyond its range." * truck.exceeds_range + "".join(
            f" {s.arrival_time} {s.site_id};" for s in truck.stops
        )
        blocks = _day(truck, colours.get(truck.fleet_id, "#000"))
        lanes.append(ruler.lane(number, "! " * truck.exceeds_range + truck.id, tip, blocks))
    legend = {f"loaded, {fleet_id}": colour for fleet_id, colour in colours.items()} | _ACTIVITIES
    return Timetable("Every truck's day", lanes, ruler.hours, legend)


def _day(truck: v1.Truck, loaded_colour: str) -> list[Block]:
    blocks: list[Block] = []
    starts = [*(stop.drive_start_interval for stop in truck.stops), truck.home_drive_start_interval]
    for stop, start, next_start in zip(truck.stops, starts, starts[1:], strict=False):
        there, served = stop.arrival_interval - stop.wait_intervals, stop.arrival_interval
        blocks += [
            (start, there, loaded_colour if stop.tipped_tonnes else _ACTIVITIES["empty"]),
            (there, served, _ACTIVITIES["waiting"]),
            (served, served + 1, _ACTIVITIES["tipping" if stop.tipped_tonnes else "loading"]),
            (served + 1, next_start, _ACTIVITIES["waiting"]),
        ]
    return [*blocks, (starts[-1], truck.return_interval, _ACTIVITIES["empty"])]


def bay_use(plan: v1.Plan, scenario: v1.Scenario) -> Timetable:
    """A lane for each site, shaded by how full it is."""
    ruler, shades = _Ruler(scenario.horizon, scenario.horizon.interval_count), list(_BAY_SHADES.values())
    visits: dict[str, Counter[int]] = defaultdict(Counter)
    for truck in plan.trucks:
        for stop in truck.stops:
            visits[stop.site_id][stop.arrival_interval] += 1
    lanes = []
    for number, site in enumerate(site for site in scenario.sites if site.kind != v1.SiteKind.SITE_KIND_DEPOT):
        bays, used = site.trucks_per_interval, visits[site.id]
        blocks = [(t, t + 1, shades[(2 * n > bays) + (n >= bays)]) for t, n in sorted(used.items())]
        lanes.append(ruler.lane(number, site.id, f"{site.id} {site.name}: {used.total()} stops, {bays} bays", blocks))
    return Timetable("Bays in use", lanes, ruler.hours, _BAY_SHADES)
