"""From the outcomes of some days to an interval for the mean of days to come."""

import math
from collections.abc import Sequence

import numpy as np

from haulplan import v1
from haulplan_server.arrays import Floats
from haulplan_server.subsidy.params import SEASON
from haulplan_server.subsidy.verdict import price

Basis = v1.ForecastBasis


def forecast(
    days: Sequence[v1.DayOutcome], basis: Basis.ValueType, budget: float, own: v1.Indicators | None = None
) -> v1.Forecast:
    """Student's intervals over the days, which are taken to be a random sample of those to come.

    In cross-validation the days' fees are not quite those recommended. Each interval is then widened by how far
    the mean lies from `own`, the recommendation's figures on the days that it was designed on.
    """
    from scipy.special import stdtr, stdtrit  # Slow to import.

    weights = np.array([day.weight for day in days])
    weights /= weights.sum()
    sample_size = max(1 / float(weights @ weights), 2)
    quantile = float(stdtrit(sample_size - 1, 0.95))

    def interval(name: str, mean: float, residuals: Floats) -> v1.Interval:
        error = math.sqrt(float((weights * residuals) @ (weights * residuals)) * sample_size / (sample_size - 1))
        half = quantile * error
        if own is not None:
            half = math.hypot(half * SEASON.fold_widening, getattr(own, name) - mean)
        return v1.Interval(mean=mean, low=mean - half, high=mean + half)

    def plain(name: str) -> v1.Interval:
        values = np.array([getattr(day.indicators, name) for day in days])
        return interval(name, float(weights @ values), values - weights @ values)

    before = np.array([day.baseline_pollution for day in days])
    saved, usual = before - [day.indicators.pollution for day in days], float(weights @ before) or 1
    cut = float(weights @ saved) / usual
    result = v1.Forecast(
        pollution_reduction=interval("pollution_reduction", cut, (saved - cut * before) / usual),
        subsidy=plain("subsidy"),
        profit_change=plain("profit_change"),
        basis=basis,
        days=days,
        worst_day=min(days, key=lambda day: day.indicators.pollution_reduction),
    )
    if budget < math.inf:
        excess, error = result.subsidy.mean - budget, (result.subsidy.high - result.subsidy.mean) / quantile
        result.over_budget_chance = float(stdtr(sample_size - 1, excess / error)) if error else float(excess > 0)
    return result


def in_words(expected: v1.Forecast, currency: str) -> str:
    """A forecast as a headline."""
    cut = expected.pollution_reduction
    where = "On simulated days" if expected.basis == Basis.FORECAST_BASIS_SIMULATION else "On days to come"
    effect = f"{'cut' if cut.mean >= 0 else 'raise'} pollution by {abs(cut.mean):.1%}"
    low, high = sorted(math.copysign(1, cut.mean) * end for end in (cut.low, cut.high))
    cost = price(round(expected.subsidy.mean), currency) + " a day" * bool(round(expected.subsidy.mean))
    words = f"{where}, these fees are estimated to {effect} (90% interval: {low:z.1%} to {high:z.1%}) {cost}."
    if cut.low <= 0 <= cut.high and cut.low < cut.high:
        words += " That cannot be told from no effect, so a cut is not assured."
    return words


def too_few_days(count: int) -> str:
    """Why there is no forecast."""
    return f" A forecast needs {SEASON.folds} days or more, and there {'is' if count == 1 else 'are'} {count}."
