"""One given scheme against the market fee, over many days."""

import math
import time

from haulplan import v1
from haulplan_server import errors
from haulplan_server.carrier.interface import Effort
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.instance.tariff import Tariff
from haulplan_server.subsidy.context import JobContext
from haulplan_server.subsidy.params import SEASON
from haulplan_server.subsidy.season.days import days_of, spread_first
from haulplan_server.subsidy.season.forecast import Basis, forecast, in_words, too_few_days
from haulplan_server.subsidy.season.plans import MARKET, SeasonPlans
from haulplan_server.subsidy.verdict import price
from haulplan_server.wording import counted

Reason = v1.StopReason


def evaluate_season(task: v1.EvaluateSeasonTask, effort: Effort, seconds: float, context: JobContext) -> v1.Season:
    """Plans as many of the days as time allows, spread over the season, and saves after each batch."""
    days, scheme, is_simulated = days_of(task), task.scheme, task.HasField("vary")
    plans = SeasonPlans([Tariff(day) for day in days], context.executor, effort, is_simulated=is_simulated)
    started = time.monotonic() - (context.saved["seconds"] if context.saved else 0)
    if context.saved:
        plans.restore(context.saved["plans"])
    deadline, order = Deadline(started + seconds, context.is_cancelled), spread_first(range(len(days)))
    context.emit(v1.Event(phase=v1.Phase.PHASE_SOLVING))
    batch = max(4 * context.executor.width, len(days) // 10)
    for first in range(0, len(days), batch):
        before = plans.count
        plans.solve(((each, day) for day in order[first : first + batch] for each in (MARKET, scheme)), deadline)
        if deadline.is_reached():
            break
        if plans.count > before and (done := plans.planned(scheme, order)):
            so_far = v1.Event(front=v1.FrontUpdate(points=[plans.outcome(scheme, done)]))
            context.save({"seconds": time.monotonic() - started, "plans": plans.save()}, so_far)
    if not (done := plans.planned(scheme, range(len(days)))):
        raise errors.cancelled() if context.is_cancelled() else errors.no_plan_in_time()

    season = v1.Season(
        recommended=plans.outcome(scheme, done),
        days=[plans.day_outcome(scheme, day) for day in done],
        day_count=len(days),
        baseline_pollution=plans.figures(MARKET, done).pollution,
        warnings=plans.warnings(scheme, done),
        stop_reason=Reason.STOP_REASON_ITERATION_LIMIT,
        solve_seconds=time.monotonic() - started,
    )
    if len(done) + len(plans.dropped) < len(days):
        season.stop_reason = Reason.STOP_REASON_CANCELLED if context.is_cancelled() else Reason.STOP_REASON_TIME_LIMIT
    if len(done) >= SEASON.folds:
        basis = Basis.FORECAST_BASIS_SIMULATION if is_simulated else Basis.FORECAST_BASIS_GIVEN_DAYS
        season.forecast.CopyFrom(forecast(season.days, basis, math.inf))
    season.statement = _statement(season, days[0].scenario.currency)
    return season


def _statement(season: v1.Season, currency: str) -> str:
    figures, count = season.recommended.indicators, len(season.days)
    if figures.leaves_more_waste:
        return "These fees make carriers leave more waste than the market fee does. Waste left is no saving."
    if season.HasField("forecast"):
        return in_words(season.forecast, currency)
    cut = figures.pollution_reduction
    effect = f"{'cut' if cut >= 0 else 'raise'} pollution by {abs(cut):.1%} {price(figures.subsidy, currency)}"
    chance = " That is within the noise between solves." * (0 < abs(cut) <= figures.noise)
    return f"On {counted(count, 'day')}, these fees {effect}.{chance}{too_few_days(count)}"
