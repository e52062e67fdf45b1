"""The geometry of a plan's maps (the paper's movement figure)."""

import itertools
import math
import unicodedata
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from haulplan import v1
from haulplan._files.text import counted
from haulplan._reporting.charts import COLOURS
from haulplan._reporting.phrases import kind_name

SIZE, MARGIN = 520, 34
KM_PER_DEGREE = 111.2
# Beyond this many sites, only depots and facilities are labelled; every site names itself on hover.
MOST_LABELS = 45
LETTER_WIDTH, LINE_HEIGHT, MARKER_RADIUS = 6.2, 10, 6
WASTE_COLOUR = "#7a5c3a"


class Marker(NamedTuple):
    """A site on a map."""

    x: float
    y: float
    kind: str
    tip: str


class Label(NamedTuple):
    """A site's name, with the left end of its baseline."""

    x: float
    y: float
    text: str


class Stroke(NamedTuple):
    """A flow on a map, as an SVG path."""

    path: str
    width: float
    colour: str
    tip: str


@dataclass(frozen=True)
class Map:
    """Sites and the flows between them.

    `scale` is a bar's length and label; a map without one is schematic.
    """

    title: str
    markers: list[Marker]
    labels: list[Label]
    strokes: list[Stroke]
    legend: dict[str, str]
    scale: tuple[float, str] | None
    size: int = SIZE


def fleet_colours(scenario: v1.Scenario) -> dict[str, str]:
    """By fleet id, with green for the first electric one."""
    electric_first = sorted(scenario.fleets, key=lambda fleet: fleet.powertrain != v1.Powertrain.POWERTRAIN_ELECTRIC)
    return {fleet.id: COLOURS[n % len(COLOURS)] for n, fleet in enumerate(electric_first)}


def movement_maps(plan: v1.Plan, scenario: v1.Scenario) -> tuple[Map, Map]:
    """Tonnes between sites, and loaded trips by fleet."""
    places, scale = _project(list(scenario.sites))
    markers = [
        Marker(*places[site.id], kind_name(site), f"{site.id} {site.name} ({kind_name(site)})")
        for site in scenario.sites
    ]
    labels = _labels(scenario, places)
    tonnes: dict[tuple[str, str], float] = {}
    trips: Counter[tuple[str, str, str]] = Counter()
    for flow in plan.flows:
        pair = flow.from_site_id, flow.to_site_id
        if flow.tonnes and places.keys() >= set(pair):
            tonnes[pair] = tonnes.get(pair, 0) + flow.tonnes
            trips[*pair, flow.fleet_id] += flow.trips

    colours, widest = fleet_colours(scenario), 9 if len(places) <= MOST_LABELS else 4.5
    bends = {fleet_id: 0.08 + 0.1 * n for n, fleet_id in enumerate(reversed(colours))}
    heaviest, busiest = max(tonnes.values(), default=1), max(trips.values(), default=1)
    by_tonnes = [
        Stroke(_arc(places[a], places[b], 0.08), 0.5 + widest * t / heaviest, WASTE_COLOUR, f"{a} to {b}: {t:,.0f} t")
        for (a, b), t in sorted(tonnes.items(), key=lambda item: -item[1])
    ]
    by_fleet = [
        Stroke(
            _arc(places[a], places[b], bends[fleet]),
            0.5 + widest * n / busiest,
            colours[fleet],
            f"{a} to {b}: {counted(n, 'load')} by {fleet}",
        )
        for (a, b, fleet), n in trips.most_common()
        if fleet in colours
    ]
    return (
        Map(
            "Tonnes", markers, labels, by_tonnes, {f"widest: {heaviest:,.0f} t": WASTE_COLOUR} if tonnes else {}, scale
        ),
        Map("Loaded trips by fleet", markers, labels, by_fleet, colours, scale),
    )


def _labels(scenario: v1.Scenario, places: dict[str, tuple[float, float]]) -> list[Label]:
    """Each name at the first corner of its marker that is free, depots' and facilities' first.

    The rest are left out.
    """
    chief = [site for site in scenario.sites if kind_name(site) in ("depot", "processing")]
    named = chief + [site for site in scenario.sites if site not in chief] * (len(places) <= MOST_LABELS)
    radius = MARKER_RADIUS - 1
    taken = [(x - radius, y - radius, x + radius, y + radius) for x, y in places.values()]
    labels = []
    for site in named[: 2 * MOST_LABELS]:
        (x, y), text = places[site.id], site.id[:24]
        width = LETTER_WIDTH * sum(1.7 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)
        for left, top in itertools.product(
            (x + MARKER_RADIUS, x - MARKER_RADIUS - width), (y - LINE_HEIGHT - 2, y + 2, y - 5)
        ):
            right, bottom = left + width, top + LINE_HEIGHT
            if (
                left >= 0
                and right <= SIZE
                and not any(left < c and a < right and top < d and b < bottom for a, b, c, d in taken)
            ):
                taken.append((left, top, right, bottom))
                labels.append(Label(round(left, 1), round(bottom - 1, 1), text))
                break
    return labels


def _project(sites: list[v1.Site]) -> tuple[dict[str, tuple[float, float]], tuple[float, str] | None]:
    is_placed = all(site.HasField("location") for site in sites)
    if is_placed:
        narrowing = math.cos(math.radians(sites[0].location.latitude))
        east = [(site.location.longitude - sites[0].location.longitude + 180) % 360 for site in sites]
        points = [(x * narrowing, -site.location.latitude) for x, site in zip(east, sites, strict=True)]
    else:
        points = [
            (math.sin(math.tau * n / len(sites)), -math.cos(math.tau * n / len(sites))) for n in range(len(sites))
        ]
    xs, ys = zip(*points, strict=True)
    zoom = (SIZE - 2 * MARGIN) / (max(max(xs) - min(xs), max(ys) - min(ys)) or 1)
    middle_x, middle_y = (max(xs) + min(xs)) / 2, (max(ys) + min(ys)) / 2
    places = {
        site.id: (round(SIZE / 2 + (x - middle_x) * zoom, 1), round(SIZE / 2 + (y - middle_y) * zoom, 1))
        for site, (x, y) in zip(sites, points, strict=True)
    }
    km = 10.0 ** math.floor(math.log10(SIZE / 3 / zoom * KM_PER_DEGREE))
    return places, (round(km / KM_PER_DEGREE * zoom, 1), f"{km:g} km") if is_placed else None


def _arc(start: tuple[float, float], end: tuple[float, float], bend: float) -> str:
    (x0, y0), (x1, y1) = start, end
    return f"M{x0} {y0}Q{(x0 + x1) / 2 + bend * (y1 - y0):.1f} {(y0 + y1) / 2 - bend * (x1 - x0):.1f} {x1} {y1}"
