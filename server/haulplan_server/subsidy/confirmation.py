"""Turns the best point of a front into a recommendation that holds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from haulplan_server.arrays import Floats
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.subsidy.follower import Follower
from haulplan_server.subsidy.params import FOLLOWER, FRONT
from haulplan_server.subsidy.pattern_search import trim
from haulplan_server.subsidy.solution_pool import Candidate


def favourite(candidates: Sequence[Candidate], follower: Follower, *, leeway: float = 1) -> Candidate:
    """The candidate that best meets the goal; the baseline unless that is cleaner by more than chance.

    One that is only for comparison may cost `leeway` times the budget.
    """
    baseline, goal = follower.pool.baseline, replace(follower.goal, budget=leeway * follower.goal.budget)
    objectives = {candidate: follower.objectives(candidate) for candidate in (baseline, *candidates)}
    market = objectives[baseline]
    cleaner = [each for each in candidates if objectives[each][0] < market[0] * (1 - follower.plan_noise)]
    return min([baseline, *cleaner], key=lambda candidate: goal.rank(objectives[candidate], market))


def confirm(follower: Follower, deadline: Deadline) -> None:
    """Replaces the favourite by a fresh solve at its posted fees, until the favourite is such a solve.

    The cleanest of many noisy solves owes something to luck. So a scheme that still looks better than the
    confirmed ones at the end, without having been confirmed itself, leaves the pool's candidates.
    """
    pool, confirmed_any = follower.pool, False
    for _ in range(FRONT.confirmations * (3 if follower.is_small else 1)):
        chosen = favourite(follower.front(), follower)
        if chosen.is_confirmed or deadline.is_reached():
            break
        confirmed_any |= _confirm_one(chosen, follower, deadline)
    if follower.is_exact:
        _settle_front(follower, deadline)
    elif confirmed_any:
        while not (chosen := favourite(pool.candidates, follower)).is_confirmed:
            pool.candidates.remove(chosen)


def _settle_front(follower: Follower, deadline: Deadline) -> None:
    """Proves every point's plan. A point that cannot be proven, in its turn or in time, leaves the front."""
    pool = follower.pool
    while unsettled := [candidate for candidate in follower.front() if not candidate.is_settled]:
        if deadline.is_cancelled():
            return
        if deadline.is_reached():
            break
        follower.solve_afresh([candidate.values for candidate in unsettled], deadline)
        pool.candidates[:] = [candidate for candidate in pool.candidates if candidate not in unsettled]
    pool.candidates[:] = [candidate for candidate in pool.candidates if candidate.is_settled]


def _confirm_one(chosen: Candidate, follower: Follower, deadline: Deadline) -> bool:
    """Returns whether there was time to settle it."""
    pool, posted, objectives = follower.pool, _as_posted(chosen, follower), follower.objectives
    market, screened = follower.screen(np.array([follower.space.market, posted]), deadline)[:, 0]
    if np.isinf(market + screened):
        return False
    if screened >= market * (1 - follower.screening_noise):
        pool.candidates.remove(chosen)  # The fees do nothing; its plan was cleaner by chance.
        return True

    schemes = [posted]
    if follower.is_small:
        ceiling = screened * (1 + 2 * follower.screening_noise)
        schemes.append(trim(posted, ceiling, follower, deadline.within(deadline.seconds_left / 2)))
    cheaper = [candidate for candidate in follower.front() if objectives(candidate)[1] < objectives(chosen)[1]]
    schemes.append(_as_posted(_cheapest_as_clean([chosen, *cheaper], follower, deadline), follower))
    # A fresh solve that stays far from its bound gives no candidate: it cannot be relied on.
    fresh = list(filter(None, follower.solve_afresh(list(np.unique(schemes, axis=0)), deadline)))
    if not fresh and deadline.is_reached():
        return False
    pool.candidates.remove(chosen)
    if fresh and follower.goal.target is None:
        kept = _cheapest_as_clean(fresh, follower, deadline)
        for candidate in fresh:
            if candidate is not kept and objectives(candidate)[1] >= objectives(kept)[1]:
                pool.candidates.remove(candidate)
    return True


def _as_posted(candidate: Candidate, follower: Follower) -> Floats:
    """Raising a fee that the plan never pays can only make other plans worse."""
    space = follower.space
    is_paid = space.by_lever(follower.pool.amounts(candidate)) > 0
    return space.posted(np.where(is_paid | ~space.is_fee, candidate.values, space.highest))


def _cheapest_as_clean(candidates: list[Candidate], follower: Follower, deadline: Deadline) -> Candidate:
    """More subsidy buys nothing where it is cleaner by less than two solves of one scheme differ.

    A plan has its luck and an estimate its bias, so each scheme is judged by the mean of the two.
    """
    solved = np.array([follower.objectives(candidate) for candidate in candidates])
    screened = follower.screen(np.array([candidate.values for candidate in candidates]), deadline)[:, 0]
    pollution = (solved[:, 0] + screened) / 2 if np.isfinite(screened).all() else solved[:, 0]
    is_as_clean = pollution <= pollution.min() * (1 + FOLLOWER.plan_noise * follower.screening_noise)
    return candidates[int(np.where(is_as_clean, solved[:, 1], np.inf).argmin())]
