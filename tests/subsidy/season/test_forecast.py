import math

import numpy as np
import pytest
from scipy import stats

from haulplan import v1
from haulplan_server.subsidy.season.forecast import Basis, forecast, in_words


def outcomes(cuts, subsidies=None, weights=None):
    return [
        v1.DayOutcome(
            name=f"day {n}",
            weight=weights[n] if weights else 1,
            baseline_pollution=100,
            indicators=v1.Indicators(
                pollution=100 * (1 - cut), pollution_reduction=cut, subsidy=subsidies[n] if subsidies else 0
            ),
        )
        for n, cut in enumerate(cuts)
    ]


def test_the_interval_is_students():
    cuts, subsidies = [0.1, 0.2, 0.05, 0.13, 0.16], [90, 120, 70, 100, 135]
    result = forecast(outcomes(cuts, subsidies), Basis.FORECAST_BASIS_GIVEN_DAYS, 110)
    expected = stats.t.interval(0.9, 4, np.mean(cuts), stats.sem(cuts))
    assert (result.pollution_reduction.low, result.pollution_reduction.high) == pytest.approx(expected)
    assert result.over_budget_chance == pytest.approx(stats.ttest_1samp(subsidies, 110, alternative="less").pvalue)
    assert result.worst_day.name == "day 2"


def test_a_heavier_day_counts_for_more():
    result = forecast(outcomes([0.1, 0.1, 0.1, 0.4], weights=[1, 1, 1, 3]), Basis.FORECAST_BASIS_GIVEN_DAYS, math.inf)
    assert result.pollution_reduction.mean == pytest.approx(0.25)
    assert not result.HasField("over_budget_chance")


def test_a_cut_that_may_be_none_is_not_assured():
    result = forecast(outcomes([0.1, -0.08, 0.05, -0.03]), Basis.FORECAST_BASIS_SIMULATION, math.inf)
    assert in_words(result, "CNY").startswith("On simulated days")
    assert in_words(result, "CNY").endswith("a cut is not assured.")
