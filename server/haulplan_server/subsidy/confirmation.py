"""Turns the best point of a front into a recommendation that holds."""

import numpy as np

from haulplan_server.carrier.stopping import Stop
from haulplan_server.subsidy.carrier_model import CarrierModel
from haulplan_server.subsidy.fee_space import FeeSpace
from haulplan_server.subsidy.goal import Goal
from haulplan_server.subsidy.pool import Trial
from haulplan_server.subsidy.refinement import trim

MOST_CANDIDATES = 4
# Integer plans for the same fees differ in pollution by several times the estimates' noise.
PLAN_NOISE = 4


def favourite(trials: list[Trial], baseline: Trial, goal: Goal, carrier: CarrierModel) -> Trial:
    """The trial that best meets the goal; the baseline unless that is cleaner."""
    objectives, market = carrier.pool.objectives, carrier.pool.objectives(baseline)
    cleaner = [trial for trial in trials if objectives(trial)[0] < market[0]]
    return min([baseline, *cleaner], key=lambda trial: goal.rank(objectives(trial), market))


def confirm(baseline: Trial, goal: Goal, space: FeeSpace, carrier: CarrierModel, stop: Stop) -> None:
    """Replaces the favourite by a fresh solve at its posted, trimmed fees, until the favourite is such a solve.

    The cleanest of many noisy solves owes something to luck. So a scheme that still looks better than the
    confirmed ones at the end, without having been confirmed itself, leaves the pool's trials.
    """
    pool, confirmed_any = carrier.pool, False
    for _ in range(MOST_CANDIDATES * (3 if carrier.is_small else 1)):
        chosen = favourite(pool.front(), baseline, goal, carrier)
        if chosen.is_confirmed or stop():
            break
        confirmed_any |= _confirm_one(chosen, space, carrier, stop)
    if confirmed_any:
        while not (chosen := favourite(pool.trials, baseline, goal, carrier)).is_confirmed:
            pool.trials.remove(chosen)


def _confirm_one(chosen: Trial, space: FeeSpace, carrier: CarrierModel, stop: Stop) -> bool:
    pool = carrier.pool
    # Raising a fee that the plan never pays can only make other plans worse.
    posted = space.posted(np.where(pool.tonnes(chosen) > 0, chosen.fees, space.highest))
    market, gauged = carrier.gauge(np.array([space.market, posted]), stop)[:, 0]
    if np.isinf(market + gauged):
        return False
    if gauged >= market * (1 - carrier.noise):
        pool.trials.remove(chosen)  # The fees do nothing; its plan was cleaner by chance.
        return True
    trimmed = trim(posted, gauged * (1 + 2 * carrier.noise), space, carrier, stop.within(stop.seconds_left / 2))
    fresh = carrier.solve_afresh([trimmed] if np.array_equal(trimmed, posted) else [trimmed, posted], stop)
    found = list(filter(None, fresh))
    if not found and stop():
        return False
    pool.trials.remove(chosen)
    if not found:
        return True  # No fresh solve came near enough to its bound to be relied on.
    cheaper, dearer = found[0], found[-1]
    is_as_clean = pool.objectives(cheaper)[0] <= pool.objectives(dearer)[0] * (1 + PLAN_NOISE * carrier.noise)
    if cheaper is not dearer and is_as_clean:
        pool.trials.remove(dearer)
    return True
