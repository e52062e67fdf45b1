"""PyVRP, which is what a dispatcher might pick instead, on a day whose bays do not bind.

Each load is a client. The way from one to the next runs through the facility that makes it shortest, and takes an
interval to load and one to tip. That is exact for one fleet, equal fees and no backfill site. A route's cost is its
intervals of driving and its truck, and its last tip must fall within the horizon. haulplan audits the plan.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import pyvrp
from pyvrp.stop import MaxRuntime

import haulplan
from benchmarks.cities import without_queues
from benchmarks.measuring import counted, print_table, spread
from haulplan import v1
from haulplan_server.instance.instance import PROCESSING, PRODUCTION, Instance

CENTS = 100


def compare(seeds: int, limits: tuple[float, ...] = (2, 10)) -> None:
    scenario = without_queues()

    def rows() -> Iterator[list[str]]:
        plans = [client.plan(scenario, gap=0.002, time_limit=limits[-1], seed=seed) for seed in range(seeds)]
        bound = min(plan.objective_bound for plan in plans)

        def row(name: str, seconds: list[float], found: list[v1.Plan]) -> list[str]:
            profits = [plan.totals.profit for plan in found]
            return [
                name,
                spread(seconds),
                spread(profits, 0),
                spread([100 * (bound / each - 1) for each in profits], 2),
            ]

        yield row("haulplan", [plan.solve_seconds for plan in plans], plans)
        for seconds in limits:
            audits = [client.audit(scenario, routed(scenario, seconds, seed)) for seed in range(seeds)]
            assert all(audit.ok for audit in audits), audits[0].findings
            yield row("PyVRP", [seconds], [audit.plan for audit in audits])

    with haulplan.Client() as client:
        print_table(
            f"Routing on {scenario.name}: {counted(seeds)}",
            ["Contender", "Seconds", "Profit", "Below our bound (%)"],
            rows(),
        )


def routed(scenario: v1.Scenario, seconds: float, seed: int) -> v1.Plan:
    instance, (fleet,) = Instance(scenario), scenario.fleets
    drive = np.ceil(instance.km / scenario.travel.speed_kmh / instance.hours_per_interval - 1e-9).astype(int)
    facilities = np.flatnonzero(instance.kinds == PROCESSING)
    loads: list[int] = [
        int(n)
        for n in np.flatnonzero(instance.kinds == PRODUCTION)
        for _ in range(math.ceil(scenario.sites[n].tonnes / fleet.payload_tonnes))
    ]
    depot = instance.depot_of(fleet)
    by_way_of = facilities[(drive[:, facilities, None] + drive[None, facilities, :]).argmin(axis=1)]

    model = pyvrp.Model()
    places = [(site, model.add_location(0, 0)) for site in (depot, *loads)]
    model.add_depot(places[0][1])
    for _, place in places[1:]:
        model.add_client(place, service_duration=1)
    for (here, origin), (there, destination) in itertools.permutations(places, 2):
        tip = by_way_of[here, there]
        driven = drive[depot, there] if here == depot else drive[here, tip] + drive[tip, there]
        taken = driven if here == depot else drive[here, tip] if there == depot else driven + 1
        model.add_edge(origin, destination, int(driven), int(taken))
    per_interval = round(CENTS * fleet.cost_per_driving_hour * instance.hours_per_interval)
    model.add_vehicle_type(
        fleet.truck_count,
        fixed_cost=round(CENTS * fleet.fixed_cost),
        tw_late=instance.intervals - 1,
        unit_distance_cost=per_interval,
    )

    plan = v1.Plan()
    for number, route in enumerate(model.solve(MaxRuntime(seconds), seed=seed, display=False).best.routes()):
        sources = [loads[each.idx] for each in route if each.is_client()]
        truck, last, now = plan.trucks.add(id=str(number), fleet_id=fleet.id), int(depot), 0
        for source, following in itertools.pairwise([*map(int, sources), depot]):
            for stop in (source, int(by_way_of[source, following])):
                truck.stops.add(site_id=scenario.sites[stop].id, arrival_interval=now + drive[last, stop])
                last, now = stop, now + drive[last, stop] + 1
    return plan
