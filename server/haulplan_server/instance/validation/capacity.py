"""Simple proofs that a day cannot be done. Each compares what is needed with an upper limit on what is possible."""

import math
from collections.abc import Iterator

import numpy as np

from haulplan import v1
from haulplan_server.arrays import Floats
from haulplan_server.errors import impossible, path, warning
from haulplan_server.instance.instance import BACKFILL, PROCESSING, PRODUCTION, Instance, accepts, admits, listed_tonnes
from haulplan_server.instance.time_windows import SLACK, shift_intervals

TOLERANCE_TONNES = 1e-6


def shortfalls(instance: Instance) -> list[v1.Finding]:
    """With a penalty for unserved tonnes a plan always exists, so these are only warnings."""
    limits = _Limits(instance)
    found = list(limits.of_sites()) or list(limits.of_outlets()) or list(limits.of_fleets())
    return [(impossible if instance.must_serve_all else warning)(field, message) for field, message in found]


class _Limits:
    """Upper limits on what sites and fleets can do, at the day's best speed."""

    def __init__(self, instance: Instance) -> None:
        self.instance, travel = instance, instance.scenario.travel
        fastest = max([travel.speed_kmh, *(period.speed_kmh for period in travel.speed_periods)])
        self.steps = np.ceil(instance.km / fastest * 60 / instance.scenario.horizon.interval_minutes - 2 * SLACK)
        self.fleets = [fleet for fleet in instance.fleets if fleet.truck_count > 0]
        self.kind = np.array([site.kind for site in instance.sites])
        self.earliest = self._earliest_arrivals()

    def _earliest_arrivals(self) -> Floats:
        """By any chain of stops, since a road through other sites may be the only or the quickest one."""
        earliest = np.full(len(self.kind), np.inf)
        for fleet in self.fleets:
            leaves = shift_intervals(self.instance.scenario.horizon, fleet)[0]
            earliest = np.minimum(earliest, leaves + self.steps[self.instance.depot_of(fleet)])
        served = np.isin(self.kind, (PRODUCTION, BACKFILL, PROCESSING))
        onward = np.where(served[:, None] & (self.kind[:, None] != self.kind), self.steps + 1, np.inf)
        while not np.array_equal(sooner := np.minimum(earliest, (earliest[:, None] + onward).min(axis=0)), earliest):
            earliest = sooner
        return earliest

    def _bay_tonnes(self, i: int, last: float) -> float:
        """The most that a site's bays can handle from the first arrival to an interval."""
        site, intervals = self.instance.sites[i], np.arange(self.instance.intervals)
        usable = self.instance.is_open[i] & (intervals >= self.earliest[i]) & (intervals <= last)
        payload = max((fleet.payload_tonnes for fleet in self.fleets if admits(site, fleet)), default=0)
        return float(usable.sum() * site.trucks_per_interval * payload)

    def _outlets(self, waste: str) -> list[int]:
        return [
            j
            for j, site in enumerate(self.instance.sites)
            if site.kind in (BACKFILL, PROCESSING) and accepts(site, waste)
        ]

    def _room(self, j: int) -> float:
        return min(self.instance.most_tipped(self.instance.sites[j]), self._bay_tonnes(j, math.inf))

    def of_sites(self) -> Iterator[tuple[str, str]]:
        """Each site alone: can it be reached, and can its bays cope?"""
        instance = self.instance
        outlets = {waste: self._outlets(waste) for waste in instance.waste_types}
        for i, site in enumerate(instance.sites):
            amounts = listed_tonnes(site) if site.kind in (PRODUCTION, BACKFILL) else {}
            field, tonnes, last = path("sites", site.id), sum(amounts.values()), instance.intervals - 1.0
            if not tonnes:
                continue
            if site.kind == PRODUCTION:
                if unwanted := [waste or "its waste" for waste in amounts if not outlets[waste]]:
                    yield field, f"No backfill site or facility accepts {' or '.join(unwanted)}. Add one that does."
                    continue
                last -= 1 + min(self.steps[i, outlets[waste]].min() for waste in amounts)
            if not any(admits(site, fleet) for fleet in self.fleets):
                yield field, "No fleet with trucks may enter it. Check truck_count and allowed_fleet_ids."
            elif self.earliest[i] > last:
                what = "reach it and tip a load from it" if site.kind == PRODUCTION else "reach it"
                yield (
                    field,
                    f"No truck can {what} within the day. Check its location and distances, or lengthen the horizon.",
                )
            elif tonnes > (most := self._bay_tonnes(i, last)) + TOLERANCE_TONNES:
                advice = "Raise trucks_per_interval, open it for longer, or list less."
                yield field, f"Lists {tonnes:g} t, but its bays can handle at most {most:g} t in the day. {advice}"

    def of_outlets(self) -> Iterator[tuple[str, str]]:
        """Is there room for all the waste, and waste enough for the backfill?"""
        instance = self.instance
        amounts = [item for site in instance.of_kind(PRODUCTION) for item in listed_tonnes(site).items()]
        for waste in dict.fromkeys([*instance.waste_types, ""]):
            tonnes = sum(t for w, t in amounts if waste in ("", w))
            if tonnes > (room := sum(map(self._room, self._outlets(waste)))) + TOLERANCE_TONNES:
                message = f"Production lists {tonnes:g} t of {waste or 'waste'}, but the sites that accept it can take"
                yield "sites", f"{message} at most {room:.0f} t. Add a facility, bays or capacity."
        backfills = instance.of_kind(BACKFILL)
        usable = {waste for waste in instance.waste_types if any(accepts(site, waste) for site in backfills)}
        fill = sum(instance.most_hauled(t) for w, t in amounts if w in usable) + sum(
            map(instance.stock, instance.of_kind(PROCESSING))
        )
        if (needed := sum(site.tonnes for site in backfills)) > fill + TOLERANCE_TONNES:
            message = f"Backfill sites need {needed:g} t, but production and stock offer at most {fill:.0f} t."
            yield "sites", f"{message} Give a facility stock_tonnes, or turn tonnes into capacity_tonnes."

    def of_fleets(self) -> Iterator[tuple[str, str]]:
        """A load takes its truck two stops and a drive at the least, and another drive to the next load."""
        instance, needed = self.instance, 0.0
        tips = np.isin(self.kind, (BACKFILL, PROCESSING))
        longest_return = 0.0
        for i, site in enumerate(instance.sites):
            if site.kind == PRODUCTION and (tonnes := sum(listed_tonnes(site).values())):
                back = min(self.steps[tips, i].min(), instance.intervals)
                longest_return = max(longest_return, back)
                needed += tonnes * (2 + self.steps[i, tips].min() + back)
        available = 0.0
        for fleet in self.fleets:
            first, home_by = shift_intervals(instance.scenario.horizon, fleet)
            # A truck's first load needs no drive back from a tip.
            working = max(0, min(home_by, instance.intervals) - first) + longest_return
            available += fleet.truck_count * fleet.payload_tonnes * working
        if needed > available + TOLERANCE_TONNES:
            message = (
                f"Even on the shortest drives, the trucks can do at most {available / needed:.0%} of the day's work."
            )
            yield "fleets", f"{message} Add trucks or time, or set rules.unserved_penalty_per_tonne."
