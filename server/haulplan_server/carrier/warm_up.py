"""Loads every kernel by solving a toy day. The first time, that compiles them; run this module to do so ahead."""

import numpy as np

from haulplan import v1
from haulplan_server.carrier.lagrangian.dual import Dual, Stage
from haulplan_server.carrier.local_search.annealing import Annealer, draw_flow
from haulplan_server.carrier.planner import Planner
from haulplan_server.instance.instance import DEPOT, PROCESSING, PRODUCTION, Instance


def warm_up(*, with_range: bool = True) -> None:
    """Calls each kernel once. Those for range can be left until a day needs them."""
    sites = [
        v1.Site(id="depot", kind=DEPOT),
        v1.Site(id="works", kind=PRODUCTION, tonnes=1, trucks_per_interval=1),
        v1.Site(id="plant", kind=PROCESSING, trucks_per_interval=1),
    ]
    scenario = v1.Scenario(
        horizon=v1.Horizon(interval_minutes=10, interval_count=3),
        rules=v1.Rules(enforce_range=with_range),
        fleets=[v1.Fleet(id="fleet", truck_count=1, payload_tonnes=1, range_km=1)],
        sites=sites,
        travel=v1.Travel(speed_kmh=30),
    )
    planner, random = Planner(Instance(scenario)), np.random.default_rng(0)
    problem = planner.profit_problem(planner.tariff.market)
    dual = Dual(problem)
    dual.maximise([Stage(1.0, 1)])
    dual.spread().trucks_by_arc()
    Annealer(dual, random, draw_flow(dual, random)).run_pass()
    if expander := planner.expander:
        Annealer(dual, random, draw_flow(dual, random), expander=expander).run_pass()
        labels = expander.label(problem.costs, dual.node_price)
        expander.around(problem.costs, dual.node_price, labels, problem.unit, [])


if __name__ == "__main__":
    warm_up()
