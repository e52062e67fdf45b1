"""What the relaxation says about a scheme, without an integer plan."""

import math

import numpy as np

from haulplan_server.arrays import Floats
from haulplan_server.carrier.interface import Estimate
from haulplan_server.carrier.lagrangian.dual import FINE, ROUGH, Dual, Schedule, Stage
from haulplan_server.carrier.problem import Problem
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.errors import no_plan_in_time
from haulplan_server.network.graph import NONE

# One warm stage, climbed to its top from another scheme's prices. Its answer is smooth in the fees, and as near
# to the integer plans as a cold one's. A climb cut short leaves errors that a swarm learns to exploit.
SCREENING: Schedule = (Stage(0.07, 250),)
# Prices on pollution to try, in units of money for each unit of pollution.
POLLUTION_PRICES = (0.1, 0.2, 0.4)


def estimate_response(problem: Problem, prices: Floats | None, deadline: Deadline) -> Estimate:
    """The pollution and paying tonnes of the smoothed relaxation's flow, from a warm start if there is one."""
    network, dual = problem.network, Dual(problem, prices)
    dual.maximise((*ROUGH[:-1], *SCREENING) if prices is None else SCREENING, deadline)
    if deadline.is_reached():
        raise no_plan_in_time()
    spread = dual.spread()
    arcs, trucks = spread.graph.arc, spread.trucks_by_arc()
    paying = network.arcs.fee[arcs] != NONE
    loads = np.bincount(network.arcs.fee[arcs][paying], trucks[paying], minlength=len(network.fee_tonnes))
    return Estimate(float((network.arcs.pollution[arcs] * trucks).sum()), loads * network.fee_tonnes, dual.prices)


def worst_case_pollution(problem: Problem, profit: float, deadline: Deadline) -> float:
    """Proven: no plan with at least this profit pollutes more.

    For any w > 0, cost - w x pollution is at least the dual's bound on it, and cost is at most -profit.
    """
    pollution, worst, prices = problem.network.arcs.pollution, math.inf, None
    if not pollution.any():
        return 0.0
    exchange_rate = problem.unit / Problem.of_pollution(problem.network).unit
    for share in POLLUTION_PRICES:
        weight = share * exchange_rate
        dual = Dual(problem.with_costs(problem.costs - weight * pollution), prices)
        dual.maximise((*ROUGH, *FINE), deadline)
        worst, prices = min(worst, (-profit - dual.bound) / weight), dual.prices
    return worst
