"""The optimum of a very small day, by listing every truck's every day. It knows the audit, and not the network."""

import itertools
import math
from collections import Counter, defaultdict

from haulplan import v1
from haulplan_server.model.audit import audit
from haulplan_server.model.audit.accounts import draw_up
from haulplan_server.model.audit.logbook import Logbook
from haulplan_server.model.audit.rulebook import DEPOT, Rulebook
from haulplan_server.model.failures import is_warning


def most_profit(scenario, scheme=None):
    """None if there is no plan."""

    def outlay(totals):
        return totals.fixed_cost + totals.driving_cost + totals.fee_revenue

    return max((totals.profit for totals in _candidates(scenario, scheme or v1.Scheme(), outlay)), default=None)


def least_pollution(scenario):
    candidates = _candidates(scenario, v1.Scheme(), lambda totals: totals.pollution)
    return min((totals.pollution + totals.unserved_penalty for totals in candidates), default=None)


def _candidates(scenario, scheme, cost):
    """For each way of sharing the tonnes among the trucks, the totals of its cheapest valid plan."""
    book = Rulebook(scenario, scheme)
    by_fleet = {fleet.id: _days_by_tonnes(book, fleet, cost) for fleet in scenario.fleets}
    seats = [by_fleet[fleet.id] for fleet in scenario.fleets for _ in range(fleet.truck_count)]
    for groups in itertools.product(*seats):
        for days in sorted(itertools.product(*groups), key=lambda days: sum(cost for cost, _, _ in days)):
            visits = Counter(slot for _, slots, _ in days for slot in slots)
            if all(count <= book.sites[site].trucks_per_interval for (site, _), count in visits.items()):
                plan = v1.Plan(trucks=[truck for _, _, truck in days if truck])
                for number, truck in enumerate(plan.trucks):
                    truck.id = str(number)
                if not (checked := audit(scenario, plan, scheme)).faults:
                    yield checked.plan.totals
                break


def _days_by_tonnes(book, fleet, cost):
    groups = defaultdict(dict)
    groups["at home"][()] = (0, (), None)
    for truck in _days(book, fleet, book.depot(fleet), [], ""):
        logbook = Logbook(book, 0)
        logbook.follow(truck)
        if all(map(is_warning, logbook.findings)):
            loads = [leg for leg in logbook.legs if leg.tonnes]
            tonnes = (
                *sorted((leg.origin.id, leg.waste) for leg in loads),
                *sorted(leg.destination.id for leg in loads),
            )
            slots = tuple((stop.site_id, stop.arrival_interval) for stop in truck.stops)
            found = (cost(draw_up(logbook).totals), slots, truck)
            groups[tonnes][slots] = min(found, groups[tonnes].get(slots, found), key=lambda each: each[0])
    return [list(group.values()) for group in groups.values()]


def _days(book, fleet, here, stops, waste):
    last, waits = book.scenario.horizon.interval_count - 1, book.rules.allow_waiting
    ready = stops[-1].arrival_interval + 1 if stops else max(0, math.ceil(book.shift(fleet)[0] / book.interval_minutes))
    starts = range(ready, last + 2) if waits or not stops else [ready]
    if stops and book.may_drive(here, book.depot(fleet)):
        for start in starts:
            yield v1.Truck(id="t", fleet_id=fleet.id, stops=stops, home_drive_start_interval=start)
    for there in book.sites.values():
        if there.kind == DEPOT or not book.may_drive(here, there) or not book.takes(there, waste):
            continue
        # Of the starts that take equally long, or burn equally much, the earliest leaves the most choice.
        drives = {}
        for start in reversed(starts):
            stretches = book.stretches(book.km(here, there), start)
            alike = (book.intervals(stretches), round(book.litres(fleet, stretches, 0), 9)) if waits else start
            drives[alike] = start, start + book.intervals(stretches)
        for start, earliest in drives.values():
            for arrival in range(earliest, last + 1 if waits or not stops else min(earliest, last) + 1):
                for loaded in (
                    [w for w, tonnes in book.production(there).items() if tonnes] if book.production(there) else [""]
                ):
                    stop = v1.Stop(
                        site_id=there.id, arrival_interval=arrival, waste_type=loaded, drive_start_interval=start
                    )
                    yield from _days(book, fleet, there, [*stops, stop], loaded)
