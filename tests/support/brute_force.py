"""The optimum of a very small day, by listing every truck's every tour."""

import itertools
import math
from collections import Counter, defaultdict
from typing import NamedTuple

from haulplan import v1
from tests.support.days import BACKFILL, DEPOT, PROCESSING, PRODUCTION
from tests.support.reading import Reading


class Tour(NamedTuple):
    """`loads` has ("from", site, waste) and ("to", site, "") for each load; `slots` has (site, interval)."""

    profit: float = 0
    pollution: float = 0
    loads: tuple = ()
    slots: tuple = ()


class Outcome(NamedTuple):
    profit: float
    pollution: float
    left: float


def most_profit(scenario, scheme=None):
    """None if there is no plan."""
    return max((each.profit for each in outcomes(scenario, scheme, lambda tour: -tour.profit)), default=None)


def least_pollution(scenario):
    penalty = scenario.rules.unserved_penalty_per_tonne
    found = outcomes(scenario, None, lambda tour: tour.pollution)
    return min((each.pollution + penalty * each.left for each in found), default=None)


def outcomes(scenario, scheme, cost):
    """For each way of sharing the loads among the trucks, its valid plan of least cost."""
    day = Reading(scenario, scheme or v1.Scheme())
    by_fleet = {fleet.id: _tours_by_loads(day, fleet, cost) for fleet in scenario.fleets}
    trucks = [fleet for fleet in scenario.fleets for _ in range(fleet.truck_count)]
    for shares in itertools.product(*(by_fleet[fleet.id] for fleet in trucks)):
        tonnes = Counter()
        for fleet, tours in zip(trucks, shares, strict=True):
            for load in tours[0].loads:
                tonnes[load] += fleet.payload_tonnes
        if (settled := _settle(day, tonnes)) and (tours := _cheapest_that_fit(day, shares, cost)) is not None:
            money, left = settled
            yield Outcome(sum(t.profit for t in tours) - money, sum(t.pollution for t in tours), left)


def _cheapest_that_fit(day, shares, cost, chosen=(), limit=math.inf):
    if len(chosen) == len(shares):
        return chosen
    best, taken = None, Counter(slot for tour in chosen for slot in tour.slots)
    others = sum(map(cost, chosen)) + sum(cost(tours[0]) for tours in shares[len(chosen) + 1 :])
    for tour in shares[len(chosen)]:
        if others + cost(tour) >= limit - 1e-9:
            break
        fits = all(taken[slot] < day.sites[slot[0]].trucks_per_interval for slot in tour.slots)
        if fits and (found := _cheapest_that_fit(day, shares, cost, (*chosen, tour), limit)):
            best, limit = found, sum(map(cost, found))
    return best


def _settle(day, tonnes):
    """The money forfeited and the tonnes left; None if a window is broken."""
    windows, unpaid = [], 0
    for site in day.sites.values():
        capacity = site.capacity_tonnes if site.HasField("capacity_tonnes") else None
        tipped = tonnes["to", site.id, ""]
        if site.kind == PRODUCTION:
            for waste, listed in day.listed(site).items():
                windows.append((listed, tonnes["from", site.id, waste], day.most(listed)))
                unpaid += max(0, windows[-1][1] - listed) * day.scenario.prices.haulage_per_tonne
        elif site.kind == BACKFILL:
            windows.append((site.tonnes, tipped, day.most(site.tonnes) if capacity is None else capacity))
        elif site.kind == PROCESSING:
            windows.append((0, tipped, math.inf if capacity is None else capacity))
            windows.append((0, tonnes["from", site.id, ""], day.stock(site)))
    left = sum(max(0, least - hauled) for least, hauled, _ in windows)
    if any(hauled > most + 1e-9 for _, hauled, most in windows):
        return None
    if left > 1e-9 and not day.rules.HasField("unserved_penalty_per_tonne"):
        return None
    return left * day.rules.unserved_penalty_per_tonne + unpaid * day.rules.pay_listed_tonnes_only, left


def _tours_by_loads(day, fleet, cost):
    """For each set of loads, the cheapest tour for each set of slots, cheapest first."""
    groups = defaultdict(dict, {(): {(): Tour()}})
    for tour in _tours(day, fleet, cost):
        known = groups[tour.loads]
        known[tour.slots] = min(tour, known.get(tour.slots, tour), key=cost)
    return [sorted(group.values(), key=cost) for group in groups.values()]


def _tours(day, fleet, cost):
    depot = day.sites[fleet.depot_id] if fleet.depot_id else day.of_kind(DEPOT)[0]
    waits, has_shift = day.rules.allow_waiting, fleet.HasField("shift")
    # Part-tours that agree in all of this have the same future, so only the cheapest goes on.
    frontier = {(depot.id, "", t, t * has_shift, (), ()): Tour(-fleet.fixed_cost) for t in range(day.count)}
    while frontier:
        reached = {}
        for (site_id, waste, ready, left, _, _), tour in frontier.items():
            here = day.sites[site_id]
            starts = range(ready, day.count + 1) if waits and here is not depot else [ready]
            for there, start in itertools.product(day.sites.values(), starts):
                leg = day.leg(here, there)
                if not leg or not day.takes(there, waste) or fleet.id not in (there.allowed_fleet_ids or [fleet.id]):
                    continue
                due = start + day.drive(here.id, there.id, start)[0]
                profit, pollution = day.figures(fleet, here, there, start, waste)
                loads = (("from", here.id, waste), ("to", there.id, "")) * (leg == "loaded")
                driven = Tour(
                    tour.profit + profit, tour.pollution + pollution, tuple(sorted(tour.loads + loads)), tour.slots
                )
                if there.kind == DEPOT:
                    if there is depot and (not has_shift or day.covers(fleet.shift, left * day.step, due * day.step)):
                        yield driven
                    continue
                for arrival in range(due, day.count) if waits or here is depot else [due]:
                    for aboard in day.listed(there) if there.kind == PRODUCTION else [""]:
                        if day.is_open(there.id, arrival):
                            served = driven._replace(slots=(*tour.slots, (there.id, arrival)))
                            state = (there.id, aboard, arrival + 1, left, served.loads, served.slots)
                            reached[state] = min(served, reached.get(state, served), key=cost)
        frontier = reached
