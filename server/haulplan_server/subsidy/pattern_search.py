"""Local moves on one scheme, for small days, whose responses have steps and no slopes."""

import numpy as np

from haulplan_server.arrays import Floats
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.subsidy.follower import Follower
from haulplan_server.subsidy.params import PATTERN


def refine(fees: Floats, follower: Follower, deadline: Deadline) -> Floats:
    """Compass search: poll every direction both ways, move to the best, and halve the stride when that gains little."""
    space, goal, stride = follower.space, follower.goal, PATTERN.first_stride
    for _ in range(PATTERN.polls):
        if stride < PATTERN.last_stride or deadline.is_reached():
            break
        moves = stride * (space.highest - space.lowest) * np.concatenate([space.directions, -space.directions])
        polled = np.vstack([fees, space.posted(fees + moves)])
        market, *objectives = follower.screen(np.vstack([space.market, polled]), deadline)
        if np.isinf(market[0]):
            break
        order = sorted(range(len(polled)), key=lambda row: goal.rank(objectives[row], market))
        # The best few moves often help together.
        helpful = polled[order[: order.index(0)]] - fees
        if len(helpful) > 1:
            combined = space.posted(fees + np.cumsum(helpful, axis=0)[1:5])
            polled, objectives = np.vstack([polled, combined]), [*objectives, *follower.screen(combined, deadline)]
        best = min(range(len(polled)), key=lambda row: goal.rank(objectives[row], market))
        if abs(objectives[best][0] - objectives[0][0]) <= follower.screening_noise * market[0]:
            stride /= 2
        fees = polled[best]
    return fees


def trim(fees: Floats, ceiling: float, follower: Follower, deadline: Deadline) -> Floats:
    """Raises fees, together and then one by one, for as long as screened pollution stays under the ceiling."""
    space = follower.space
    for direction in space.directions:
        if deadline.is_reached():
            break
        safe, unsafe = 0, round(float(((space.highest - fees) * direction).max()) / space.step) + 1
        probes = [unsafe - 1, min(unsafe - 1, 1)]
        while unsafe - safe > 1 and not deadline.is_reached():
            raised = space.posted(fees + np.outer(probes, direction) * space.step)
            for steps, (pollution, _) in sorted(zip(probes, follower.screen(raised, deadline).tolist(), strict=True)):
                if steps < unsafe:
                    safe, unsafe = (steps, unsafe) if pollution <= ceiling else (safe, steps)
            probes = [safe + max(1, (unsafe - safe) * third // 3) for third in (1, 2)]
        fees = space.posted(fees + safe * space.step * direction)
    return fees
