"""One given scheme against the market fee."""

from haulplan import v1
from haulplan_server.carrier.orders import Effort, HighPointOrder, PlanOrder, WorstCaseOrder
from haulplan_server.carrier.stopping import Stop
from haulplan_server.model.day import Day
from haulplan_server.subsidy.context import Context, gather
from haulplan_server.subsidy.indicators import add_worst_case, outcome

PLANS_SHARE = 0.7


def evaluate(day: Day, scheme: v1.Scheme, effort: Effort, stop: Stop, context: Context) -> v1.Evaluation:
    submit, scenario, fees = context.executor.submit, day.scenario, day.fee_vector(scheme)
    context.emit(v1.Event(phase=v1.Phase.PHASE_SOLVING))
    # The market fee twice over would differ by chance alone, and show a saving that is not there.
    schemes = [v1.Scheme()] if (fees == scenario.prices.market_fee_per_tonne).all() else [v1.Scheme(), scheme]
    seconds = PLANS_SHARE * stop.seconds_left
    futures = [
        submit(PlanOrder(scenario, each, effort), stop.within(seconds * _turn(n, len(schemes), context.executor.width)))
        for n, each in enumerate(schemes)
    ]
    baseline, plan = futures[0].result().plan, futures[-1].result().plan

    context.emit(v1.Event(phase=v1.Phase.PHASE_CONFIRMING))
    worst_case = submit(WorstCaseOrder(scenario, fees, plan.totals.profit), stop)
    (cleanest,), (worst,) = gather([submit(HighPointOrder(scenario, effort), stop)]), gather([worst_case])
    high_point = cleanest and cleanest.plan
    result = outcome(day.scheme(fees), plan, baseline, high_point)
    add_worst_case(result.indicators, worst)
    return v1.Evaluation(baseline=baseline, high_point=high_point, outcome=result)


def _turn(n: int, count: int, width: int) -> float:
    """The share of the time by which the nth of some solves must end, if they cannot all run at once."""
    return 1 if width >= count else (n + 1) / count
