"""Turns the best point of a front into a recommendation that holds."""

import numpy as np

from haulplan_server.arrays import Floats
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.subsidy.fee_space import FeeSpace
from haulplan_server.subsidy.follower import Follower
from haulplan_server.subsidy.goal import Goal
from haulplan_server.subsidy.params import FOLLOWER, FRONT
from haulplan_server.subsidy.pattern_search import trim
from haulplan_server.subsidy.solution_pool import Candidate, SolutionPool


def favourite(candidates: list[Candidate], goal: Goal, pool: SolutionPool) -> Candidate:
    """The candidate that best meets the goal; the baseline unless that is cleaner."""
    objectives, market = pool.objectives, pool.objectives(pool.baseline)
    cleaner = [candidate for candidate in candidates if objectives(candidate)[0] < market[0]]
    return min([pool.baseline, *cleaner], key=lambda candidate: goal.rank(objectives(candidate), market))


def confirm(goal: Goal, space: FeeSpace, follower: Follower, deadline: Deadline) -> None:
    """Replaces the favourite by a fresh solve at its posted, trimmed fees, until the favourite is such a solve.

    The cleanest of many noisy solves owes something to luck. So a scheme that still looks better than the
    confirmed ones at the end, without having been confirmed itself, leaves the pool's candidates.
    """
    pool, confirmed_any = follower.pool, False
    for _ in range(FRONT.confirmations * (3 if follower.is_small else 1)):
        chosen = favourite(pool.front(), goal, pool)
        if chosen.is_confirmed or deadline.is_reached():
            break
        confirmed_any |= _confirm_one(chosen, goal, space, follower, deadline)
    if confirmed_any:
        while not (chosen := favourite(pool.candidates, goal, pool)).is_confirmed:
            pool.candidates.remove(chosen)


def _confirm_one(chosen: Candidate, goal: Goal, space: FeeSpace, follower: Follower, deadline: Deadline) -> bool:
    """Returns whether there was time to settle it."""
    pool, posted = follower.pool, _as_posted(chosen, space, follower)
    market, screened = follower.screen(np.array([space.market, posted]), deadline)[:, 0]
    if np.isinf(market + screened):
        return False
    if screened >= market * (1 - follower.noise):
        pool.candidates.remove(chosen)  # The fees do nothing; its plan was cleaner by chance.
        return True

    trimmed = trim(
        posted, screened * (1 + 2 * follower.noise), space, follower, deadline.within(deadline.seconds_left / 2)
    )
    cheaper = [candidate for candidate in pool.front() if pool.objectives(candidate)[1] < pool.objectives(chosen)[1]]
    thrifty = _cheapest_as_clean([chosen, *cheaper], follower, deadline)
    schemes = np.unique([posted, trimmed, _as_posted(thrifty, space, follower)], axis=0)
    # A fresh solve that stays far from its bound gives no candidate: it cannot be relied on.
    fresh = list(filter(None, follower.solve_afresh(list(schemes), deadline)))
    if not fresh and deadline.is_reached():
        return False
    pool.candidates.remove(chosen)
    if fresh and goal.target is None:
        kept = _cheapest_as_clean(fresh, follower, deadline)
        for candidate in fresh:
            if candidate is not kept and pool.objectives(candidate)[1] >= pool.objectives(kept)[1]:
                pool.candidates.remove(candidate)
    return True


def _as_posted(candidate: Candidate, space: FeeSpace, follower: Follower) -> Floats:
    """Raising a fee that the plan never pays can only make other plans worse."""
    return space.posted(np.where(follower.pool.tonnes(candidate) > 0, candidate.fees, space.highest))


def _cheapest_as_clean(candidates: list[Candidate], follower: Follower, deadline: Deadline) -> Candidate:
    """More subsidy buys nothing where it is cleaner by less than two solves of one scheme differ.

    A plan has its luck and an estimate its bias, so each scheme is judged by the mean of the two.
    """
    solved = np.array([follower.pool.objectives(candidate) for candidate in candidates])
    screened = follower.screen(np.array([candidate.fees for candidate in candidates]), deadline)[:, 0]
    pollution = (solved[:, 0] + screened) / 2 if np.isfinite(screened).all() else solved[:, 0]
    is_as_clean = pollution <= pollution.min() * (1 + FOLLOWER.plan_noise * follower.noise)
    return candidates[int(np.where(is_as_clean, solved[:, 1], np.inf).argmin())]
