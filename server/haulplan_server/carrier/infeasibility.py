"""Says where an impossible day falls short, by solving a version of it in which tonnes may be left."""

import contextlib
import math

from haulplan import v1
from haulplan_server.carrier.interface import Effort
from haulplan_server.carrier.planner import NoPlanExistsError, Planner, Run
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.errors import TaskError, impossible, no_plan_exists, path
from haulplan_server.instance.instance import Instance

MOST_SECONDS = 10
WAY_OUT = "Add trucks, bays or time, or set rules.unserved_penalty_per_tonne to plan the rest."


def explain(planner: Planner, deadline: Deadline) -> TaskError:
    """For a day that is proven to have no plan."""
    elastic = v1.Scenario()
    elastic.CopyFrom(planner.instance.scenario)
    elastic.prices.Clear()
    elastic.rules.unserved_penalty_per_tonne = 1
    for fleet in elastic.fleets:
        fleet.fixed_cost = fleet.cost_per_driving_hour = 0
    run = Run(Effort(gap=0, seed=0, most_rounds=4, most_mips=1), deadline.within(MOST_SECONDS))
    try:
        with contextlib.suppress(TaskError):
            plan = (
                Planner(Instance(elastic), planner.network.history, planner.old_plan).most_profit(v1.Scheme(), run).plan
            )
            return no_plan_exists(_shortfalls(plan))
    except NoPlanExistsError:
        # With every tonne optional, only the trucks already on the road can be at fault.
        message = "Some trucks on the road cannot tip their loads and get home under the new scenario."
        return no_plan_exists([impossible("plan", f"{message} Leave them an open site with room, or allow waiting.")])
    return no_plan_exists([impossible("sites", f"Not every listed tonne can be hauled. {WAY_OUT}")])


def _shortfalls(plan: v1.Plan) -> list[v1.Finding]:
    proven = math.floor(-plan.objective_bound * 10 + 1e-6) / 10
    summary = f"At least {proven:g} t of the listed tonnes" if proven > 0 else "Some of the listed tonnes"
    found = f"The best plan found leaves {plan.totals.unserved_tonnes:g} t; another might leave other sites short."
    findings = [impossible("sites", f"{summary} cannot be served. {found} {WAY_OUT}")]
    for balance in sorted(plan.balances, key=lambda balance: -balance.unserved_tonnes):
        if balance.unserved_tonnes > 0:
            listed = f"{balance.listed_tonnes:g} t {balance.waste_type}".strip()
            message = f"In that plan it falls short by {balance.unserved_tonnes:g} t of {listed}."
            findings.append(impossible(path("sites", balance.site_id), message))
    return findings
