"""Turns the best point of a front into a recommendation that holds."""

import numpy as np

from haulplan_server.carrier.stopping import Stop
from haulplan_server.model.arrays import Floats
from haulplan_server.subsidy.carrier_model import CarrierModel
from haulplan_server.subsidy.fee_space import FeeSpace
from haulplan_server.subsidy.goal import Goal
from haulplan_server.subsidy.pool import Pool, Trial
from haulplan_server.subsidy.refinement import trim

MOST_CANDIDATES = 4
# Integer plans for the same fees differ in pollution by several times the estimates' noise.
PLAN_NOISE = 4


def favourite(trials: list[Trial], goal: Goal, pool: Pool) -> Trial:
    """The trial that best meets the goal; the baseline unless that is cleaner."""
    objectives, market = pool.objectives, pool.objectives(pool.baseline)
    cleaner = [trial for trial in trials if objectives(trial)[0] < market[0]]
    return min([pool.baseline, *cleaner], key=lambda trial: goal.rank(objectives(trial), market))


def confirm(goal: Goal, space: FeeSpace, carrier: CarrierModel, stop: Stop) -> None:
    """Replaces the favourite by a fresh solve at its posted, trimmed fees, until the favourite is such a solve.

    The cleanest of many noisy solves owes something to luck. So a scheme that still looks better than the
    confirmed ones at the end, without having been confirmed itself, leaves the pool's trials.
    """
    pool, confirmed_any = carrier.pool, False
    for _ in range(MOST_CANDIDATES * (3 if carrier.is_small else 1)):
        chosen = favourite(pool.front(), goal, pool)
        if chosen.is_confirmed or stop():
            break
        confirmed_any |= _confirm_one(chosen, goal, space, carrier, stop)
    if confirmed_any:
        while not (chosen := favourite(pool.trials, goal, pool)).is_confirmed:
            pool.trials.remove(chosen)


def _confirm_one(chosen: Trial, goal: Goal, space: FeeSpace, carrier: CarrierModel, stop: Stop) -> bool:
    """Returns whether there was time to settle it."""
    pool, posted = carrier.pool, _as_posted(chosen, space, carrier)
    market, gauged = carrier.gauge(np.array([space.market, posted]), stop)[:, 0]
    if np.isinf(market + gauged):
        return False
    if gauged >= market * (1 - carrier.noise):
        pool.trials.remove(chosen)  # The fees do nothing; its plan was cleaner by chance.
        return True

    trimmed = trim(posted, gauged * (1 + 2 * carrier.noise), space, carrier, stop.within(stop.seconds_left / 2))
    cheaper = [trial for trial in pool.front() if pool.objectives(trial)[1] < pool.objectives(chosen)[1]]
    thrifty = _cheapest_as_clean([chosen, *cheaper], carrier, stop)
    schemes = np.unique([posted, trimmed, _as_posted(thrifty, space, carrier)], axis=0)
    # A fresh solve that stays far from its bound gives no trial: it cannot be relied on.
    fresh = list(filter(None, carrier.solve_afresh(list(schemes), stop)))
    if not fresh and stop():
        return False
    pool.trials.remove(chosen)
    if fresh and goal.target is None:
        kept = _cheapest_as_clean(fresh, carrier, stop)
        for trial in fresh:
            if trial is not kept and pool.objectives(trial)[1] >= pool.objectives(kept)[1]:
                pool.trials.remove(trial)
    return True


def _as_posted(trial: Trial, space: FeeSpace, carrier: CarrierModel) -> Floats:
    """Raising a fee that the plan never pays can only make other plans worse."""
    return space.posted(np.where(carrier.pool.tonnes(trial) > 0, trial.fees, space.highest))


def _cheapest_as_clean(trials: list[Trial], carrier: CarrierModel, stop: Stop) -> Trial:
    """More subsidy buys nothing where it is cleaner by less than two solves of one scheme differ.

    A plan has its luck and an estimate its bias, so each scheme is judged by the mean of the two.
    """
    solved = np.array([carrier.pool.objectives(trial) for trial in trials])
    gauged = carrier.gauge(np.array([trial.fees for trial in trials]), stop)[:, 0]
    pollution = (solved[:, 0] + gauged) / 2 if np.isfinite(gauged).all() else solved[:, 0]
    is_as_clean = pollution <= pollution.min() * (1 + PLAN_NOISE * carrier.noise)
    return trials[int(np.where(is_as_clean, solved[:, 1], np.inf).argmin())]
