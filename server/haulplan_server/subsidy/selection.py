"""Chooses which estimated schemes deserve an integer plan."""

import itertools

import numpy as np

from haulplan_server.arrays import Floats
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.subsidy.follower import Follower
from haulplan_server.subsidy.goal import UNKNOWN
from haulplan_server.subsidy.optimisers.pareto import pareto_indices
from haulplan_server.subsidy.params import FRONT


class Selection:
    """Spreads the integer solves along the front.

    `solved` has the estimated objectives of the schemes already chosen.
    """

    def __init__(self, follower: Follower) -> None:
        self._space, self._follower = follower.space, follower
        self.solved: list[Floats] = []

    def take(self, count: int) -> list[Floats]:
        """The schemes on the estimated front that are furthest from any taken before, the cleanest first."""
        schemes, objectives, span = self._front()
        chosen = []
        for _ in range(count if schemes else 0):
            apart = (objectives[:, None] - np.array([UNKNOWN, *self.solved])) / span
            distance = np.linalg.norm(apart, axis=2).min(axis=1)
            row = 0 if distance[0] > FRONT.spacing else int(distance.argmax())
            if distance[row] > FRONT.spacing:
                self.solved.append(objectives[row])
                chosen.append(schemes[row])
        return chosen

    def take_between(self, count: int) -> list[Floats]:
        """Schemes in the widest gaps of the solved front, which opens where plans fall short of their estimates."""
        pool = self._follower.pool
        front = self._follower.front()
        if self._follower.is_small or not 1 < len(front) < FRONT.ample_points:
            return []
        objectives = np.array([self._follower.objectives(candidate) for candidate in front])
        gaps = np.linalg.norm(np.diff(objectives, axis=0) / np.ptp(objectives, axis=0), axis=1)
        tried = {candidate.values.tobytes() for candidate in pool.candidates}
        offers = sorted((-gaps[n] * odds, n, share) for n in range(len(gaps)) for share, odds in FRONT.places_in_gap)
        between = (
            self._space.posted(front[n].values + share * (front[n + 1].values - front[n].values))
            for _, n, share in offers
        )
        return list(itertools.islice((fees for fees in between if fees.tobytes() not in tried), count))

    def bridge_gaps(self, deadline: Deadline) -> None:
        """Estimates the schemes between far-apart neighbours on the front, and those with a higher level of fees."""
        space = self._space
        for _ in range(FRONT.bridging_passes):
            schemes, objectives, span = self._front()
            gaps = np.linalg.norm(np.diff(objectives, axis=0) / span, axis=1)
            pairs = itertools.compress(itertools.pairwise(schemes), gaps > 1.5 * FRONT.spacing)
            between = [left + share * (right - left) for left, right in pairs for share in (1 / 3, 2 / 3)]
            headrooms = ((space.highest - values)[space.is_fee].min(initial=1e9) for values in schemes)
            between += [values + space.is_fee * headroom for values, headroom in zip(schemes, headrooms, strict=True)]
            if between:
                self._follower.screen(space.posted(np.array(between)), deadline)

    def _front(self) -> tuple[list[Floats], Floats, Floats]:
        space = self._space
        known = [
            (fees, value) for fees, value in self._follower.estimates() if np.array_equal(fees, space.posted(fees))
        ]
        objectives = np.array([value for _, value in known]).reshape(-1, 2)
        rows = pareto_indices(objectives)
        span = np.ptp(objectives[rows], axis=0) if rows else np.zeros(2)
        return [known[row][0] for row in rows], objectives[rows], np.maximum(span, 1e-9)
