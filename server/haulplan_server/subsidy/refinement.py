"""Finishes the swarm's best schemes for one day."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from haulplan_server.arrays import Floats
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.subsidy.follower import Follower
from haulplan_server.subsidy.goal import Goal
from haulplan_server.subsidy.params import PATTERN, SLOPES
from haulplan_server.subsidy.pattern_search import refine
from haulplan_server.subsidy.slopes import Descent, side_by_side


def refined_schemes(follower: Follower, archived: Floats, deadline: Deadline) -> list[Floats]:
    """Schemes that meet the goal better than any archived: by compass search on a small day, else by slopes."""
    space, goal = follower.space, follower.goal
    if space.has_charges:
        archived = np.vstack([archived, space.seeds(20, fees_alone=True)])
    market, *objectives = follower.screen(np.vstack([space.market, archived]), deadline)
    if np.isinf(market[0]):
        return []

    def start_for(aim: Goal, *, fees_alone: bool = False) -> Floats:
        rows = [row for row, values in enumerate(archived) if not (fees_alone and values[~space.is_fee].any())]
        return np.asarray(archived[promising_row(aim, objectives, market, rows)])

    if (estimated_market := follower.estimated_market) is None:
        best = min(range(len(archived)), key=lambda row: goal.rank(objectives[row], market))
        return [refine(archived[best], follower, deadline)]

    def descents(aims: list[tuple[Goal, bool]], starts: list[Floats], evaluations: tuple[int, ...]) -> list[Floats]:
        each = [
            Descent(follower.estimator.fork(), aim, estimated_market, deadline, fees_alone=alone) for aim, alone in aims
        ]
        found = side_by_side([partial(d.finish, start, evaluations) for d, start in zip(each, starts, strict=True)])
        follower.learn(response for descent in each for response in descent.seen)
        return found

    aims = [(aim, False) for aim in aims_of(goal)] + [(aims_of(goal)[0], True)] * space.has_charges
    lengths = tuple(max(length, space.size // SLOPES.levers_per_evaluation) for length in SLOPES.evaluations)
    finished = descents(aims, [start_for(aim, fees_alone=alone) for aim, alone in aims], lengths)
    # Plans miss their estimates a little, so the goal is also aimed at with some to spare.
    spare = [(aim.with_margin(PATTERN.margin), False) for aim in aims_of(goal) if aim != Goal()]
    finished += descents(spare, finished[: len(spare)], ())
    subsidy = follower.screen(np.array(finished[:1]), deadline)[0, 1] - market[1]
    others = [
        replace(goal, budget=share * subsidy, target=None) for share in SLOPES.other_budgets if 0 < subsidy < math.inf
    ]
    return finished + descents(
        [(aim, False) for aim in others], [start_for(aim) for aim in others], SLOPES.short_evaluations
    )


def aims_of(goal: Goal) -> list[Goal]:
    """A descent aims at a target or at a budget. Where there are both, either may be the one that binds."""
    return [goal, replace(goal, target=None)] if goal.target is not None and goal.budget < math.inf else [goal]


def promising_row(aim: Goal, objectives: list[Floats], market: Floats, rows: list[int]) -> int:
    """Where to start a descent. Slopes are flat at the market fee, so a cut a little over the budget beats none."""
    lenient = replace(aim, budget=aim.budget * SLOPES.start_overspend)
    cleaner = [row for row in rows if objectives[row][0] < market[0] * (1 - SLOPES.least_start_cut)]
    return min(cleaner or rows, key=lambda row: lenient.rank(objectives[row], market))
