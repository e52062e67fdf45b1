"""Carries out orders, in whichever process they arrive."""

from functools import lru_cache
from typing import Any, cast

from haulplan import v1
from haulplan_server.carrier import diagnosis, estimates, orders
from haulplan_server.carrier.orders import Answer, Listener, Order
from haulplan_server.carrier.planner import NoPlanExistsError, Planner, Run
from haulplan_server.carrier.stopping import Stop
from haulplan_server.model.day import Day
from haulplan_server.model.past import past_of


def fulfil(order: Order[Answer], stop: Stop, listener: Listener = orders.unheard) -> Answer:
    if isinstance(order, orders.ReplanOrder):
        day, revision = Day(order.scenario), order.revision
        past = past_of(
            day, list(order.old_plan.trucks), revision.first_free_interval, set(revision.out_of_service_truck_ids)
        )
        planner = Planner(day, past, order.old_plan)
    else:
        planner = _planner(order.scenario.SerializeToString(deterministic=True))
    try:
        return cast(Answer, _answer(order, planner, stop, listener))
    except NoPlanExistsError:
        raise diagnosis.explain(planner, stop) from None


def _answer(order: Order[Any], planner: Planner, stop: Stop, listener: Listener) -> object:
    match order:
        case orders.PlanOrder():
            return planner.most_profit(order.scheme, Run(order.effort, stop, listener, order.prices), order.known)
        case orders.ReplanOrder():
            return planner.most_profit(order.scheme, Run(order.effort, stop, listener))
        case orders.HighPointOrder():
            return planner.least_pollution(Run(order.effort, stop, listener))
        case orders.EstimateOrder():
            return estimates.fractional_answer(planner.profit_problem(order.fees), order.prices, stop)
        case orders.WorstCaseOrder():
            return estimates.worst_case_pollution(planner.profit_problem(order.fees), order.profit, stop)
    raise TypeError(f"Not an order: {type(order).__name__}")


@lru_cache(maxsize=2)
def _planner(scenario: bytes) -> Planner:
    """A design sends hundreds of orders for one day."""
    return Planner(Day(v1.Scenario.FromString(scenario)))
