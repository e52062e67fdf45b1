"""Solves subproblems, in whichever process they arrive."""

from functools import lru_cache
from typing import Any, cast

from haulplan import v1
from haulplan_server.carrier import infeasibility
from haulplan_server.carrier.interface import Listener, ignore_progress
from haulplan_server.carrier.lagrangian import response
from haulplan_server.carrier.planner import NoPlanExistsError, Planner, Run
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.execution import subproblems
from haulplan_server.execution.subproblems import Answer, Subproblem
from haulplan_server.instance.instance import Instance
from haulplan_server.replanning.history import history_of


def solve_subproblem(
    subproblem: Subproblem[Answer], deadline: Deadline, listener: Listener = ignore_progress
) -> Answer:
    """The answer. Raises TaskError, with the cause, if there is none."""
    if isinstance(subproblem, subproblems.ReplanSubproblem):
        instance, revision = Instance(subproblem.scenario), subproblem.revision
        history = history_of(
            instance,
            list(subproblem.old_plan.trucks),
            revision.first_free_interval,
            set(revision.out_of_service_truck_ids),
        )
        planner = Planner(instance, history, subproblem.old_plan)
    else:
        planner = _planner(subproblem.scenario.SerializeToString(deterministic=True))
    try:
        return cast(Answer, _answer(subproblem, planner, deadline, listener))
    except NoPlanExistsError:
        raise infeasibility.explain(planner, deadline) from None


def _answer(subproblem: Subproblem[Any], planner: Planner, deadline: Deadline, listener: Listener) -> object:
    match subproblem:
        case subproblems.ProfitSubproblem():
            return planner.most_profit(
                subproblem.scheme, Run(subproblem.effort, deadline, listener, subproblem.prices), subproblem.known
            )
        case subproblems.ReplanSubproblem():
            return planner.most_profit(subproblem.scheme, Run(subproblem.effort, deadline, listener))
        case subproblems.HighPointSubproblem():
            return planner.least_pollution(Run(subproblem.effort, deadline, listener))
        case subproblems.EstimateSubproblem():
            return response.estimate_response(planner.profit_problem(subproblem.fees), subproblem.prices, deadline)
        case subproblems.WorstCaseSubproblem():
            return response.worst_case_pollution(planner.profit_problem(subproblem.fees), subproblem.profit, deadline)
    raise TypeError(f"Not a subproblem: {type(subproblem).__name__}")


@lru_cache(maxsize=2)
def _planner(scenario: bytes) -> Planner:
    """A design sends hundreds of subproblems for one day."""
    return Planner(Instance(v1.Scenario.FromString(scenario)))
