"""One given scheme against the market fee."""

from haulplan import v1
from haulplan_server.carrier.interface import Effort
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.execution.subproblems import HighPointSubproblem, ProfitSubproblem, WorstCaseSubproblem
from haulplan_server.instance.instance import Instance
from haulplan_server.subsidy.context import JobContext, gather
from haulplan_server.subsidy.indicators import add_worst_case, outcome

PLANS_SHARE = 0.7


def evaluate(
    instance: Instance, scheme: v1.Scheme, effort: Effort, deadline: Deadline, context: JobContext
) -> v1.Evaluation:
    """Plans the day under the scheme and at the market fee, and compares the two."""
    submit, scenario, fees = context.executor.submit, instance.scenario, instance.fee_vector(scheme)
    context.emit(v1.Event(phase=v1.Phase.PHASE_SOLVING))
    # The market fee twice over would differ by chance alone, and show a saving that is not there.
    schemes = [v1.Scheme()] if (fees == scenario.prices.market_fee_per_tonne).all() else [v1.Scheme(), scheme]
    seconds = PLANS_SHARE * deadline.seconds_left
    futures = [
        submit(
            ProfitSubproblem(scenario, each, effort),
            deadline.within(seconds * _turn(n, len(schemes), context.executor.width)),
        )
        for n, each in enumerate(schemes)
    ]
    baseline, plan = futures[0].result().plan, futures[-1].result().plan

    context.emit(v1.Event(phase=v1.Phase.PHASE_CONFIRMING))
    worst_case = submit(WorstCaseSubproblem(scenario, fees, plan.totals.profit), deadline)
    (cleanest,), (worst,) = gather([submit(HighPointSubproblem(scenario, effort), deadline)]), gather([worst_case])
    high_point = cleanest and cleanest.plan
    result = outcome(instance.scheme(fees), plan, baseline, high_point)
    add_worst_case(result.indicators, worst)
    return v1.Evaluation(baseline=baseline, high_point=high_point, outcome=result)


def _turn(n: int, count: int, width: int) -> float:
    """The share of the time by which the nth of some solves must end, if they cannot all run at once."""
    return 1 if width >= count else (n + 1) / count
