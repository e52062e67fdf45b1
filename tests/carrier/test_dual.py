import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from haulplan_server.carrier import paths
from haulplan_server.carrier.dual import FINE, ROUGH, Dual
from haulplan_server.carrier.estimates import fractional_answer
from haulplan_server.carrier.planner import Planner
from haulplan_server.carrier.stopping import Stop
from haulplan_server.model.day import Day

# By facility: the electric fleet's fee, then the diesel fleet's.
SUBSIDIES = [[-5, 5] * 3, [-3, 5] * 3, [-5, 0, -2, 5, -5, 3]]


@pytest.fixture(scope="module")
def under(chengdu):
    planner = Planner(Day(chengdu))
    return lambda fees: planner.profit_problem(np.array(fees, dtype=float))


@pytest.mark.parametrize("fees", SUBSIDIES)
def test_the_climb_does_not_stall_under_heavy_subsidies(under, fees):
    dual = Dual(under(fees))
    dual.descend((*ROUGH, *FINE))
    bound = dual.bound
    dual.descend([(0.1, 1_000), (0.02, 1_000), (0.004, 1_000), (0.001, 1_000)])
    assert bound == pytest.approx(dual.bound, rel=5e-4)


@pytest.mark.parametrize("fees", SUBSIDIES)
def test_an_estimate_does_not_depend_on_the_prices_that_it_starts_from(under, fees):
    def estimate(fees, prices=None):
        return fractional_answer(under(fees), prices, Stop.after(600))

    assert estimate(fees, estimate([5] * 6).prices).pollution == pytest.approx(estimate(fees).pollution, rel=0.003)


@pytest.mark.parametrize("temperature", [0.01, 1, 100])
def test_the_soft_minimum_is_the_log_of_a_sum_of_exponentials(temperature):
    costs = np.random.default_rng(0).uniform(0, 30, 37)
    first_arc, home = np.array([0, len(costs)], dtype=np.uint32), np.zeros(len(costs), dtype=np.uint32)
    loops, share = paths.Graph(1, first_arc, home, costs, np.arange(len(costs), dtype=np.int32)), np.empty(len(costs))
    (onward,) = paths.soft_onward(loops, np.zeros(1), temperature, share)
    assert onward == pytest.approx(-temperature * logsumexp(-costs / temperature), abs=1e-8)
    assert share == pytest.approx(softmax(-costs / temperature), abs=1e-8)
