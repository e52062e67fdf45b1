"""Chooses which estimated schemes deserve an integer plan."""

import itertools

import numpy as np

from haulplan_server.carrier.stopping import Stop
from haulplan_server.model.arrays import Floats
from haulplan_server.subsidy.archive import pareto_indices
from haulplan_server.subsidy.carrier_model import UNKNOWN, CarrierModel
from haulplan_server.subsidy.fee_space import FeeSpace

# Schemes nearer than this on the estimated front, scaled to a unit square, are not both solved.
SPACING = 0.04
BRIDGING_PASSES = 3
AMPLE_FRONT = 14
# Places along a gap, and how promising each is.
SHARES = {0.5: 1.0, 0.25: 0.7, 0.75: 0.7, 0.1: 0.4, 0.9: 0.4}


class Shortlist:
    """`solved` has the estimated objectives of the schemes already chosen."""

    def __init__(self, space: FeeSpace, carrier: CarrierModel) -> None:
        self._space, self._carrier = space, carrier
        self.solved: list[Floats] = []

    def take(self, count: int) -> list[Floats]:
        """The schemes on the estimated front that are furthest from any taken before, the cleanest first."""
        schemes, objectives, span = self._front()
        chosen = []
        for _ in range(count if schemes else 0):
            apart = (objectives[:, None] - np.array([UNKNOWN, *self.solved])) / span
            distance = np.linalg.norm(apart, axis=2).min(axis=1)
            row = 0 if distance[0] > SPACING else int(distance.argmax())
            if distance[row] > SPACING:
                self.solved.append(objectives[row])
                chosen.append(schemes[row])
        return chosen

    def take_between(self, count: int) -> list[Floats]:
        """Schemes in the widest gaps of the solved front, which opens where plans fall short of their estimates."""
        pool = self._carrier.pool
        front = pool.front()
        if self._carrier.is_small or not 1 < len(front) < AMPLE_FRONT:
            return []
        objectives = np.array([pool.objectives(trial) for trial in front])
        gaps = np.linalg.norm(np.diff(objectives, axis=0) / np.ptp(objectives, axis=0), axis=1)
        tried = {trial.fees.tobytes() for trial in pool.trials}
        offers = sorted((-gaps[n] * odds, n, share) for n in range(len(gaps)) for share, odds in SHARES.items())
        between = (
            self._space.posted(front[n].fees + share * (front[n + 1].fees - front[n].fees)) for _, n, share in offers
        )
        return list(itertools.islice((fees for fees in between if fees.tobytes() not in tried), count))

    def bridge_gaps(self, stop: Stop) -> None:
        """Estimates the schemes between far-apart neighbours on the front, and those with a higher level of fees."""
        space = self._space
        for _ in range(BRIDGING_PASSES):
            schemes, objectives, span = self._front()
            gaps = np.linalg.norm(np.diff(objectives, axis=0) / span, axis=1)
            pairs = itertools.compress(itertools.pairwise(schemes), gaps > 1.5 * SPACING)
            between = [left + share * (right - left) for left, right in pairs for share in (1 / 3, 2 / 3)]
            between += [fees + space.highest - fees.max() for fees in schemes]
            if between:
                self._carrier.gauge(space.posted(np.array(between)), stop)

    def _front(self) -> tuple[list[Floats], Floats, Floats]:
        space = self._space
        known = [(fees, value) for fees, value in self._carrier.estimates() if np.array_equal(fees, space.posted(fees))]
        objectives = np.array([value for _, value in known]).reshape(-1, 2)
        rows = pareto_indices(objectives)
        span = np.ptp(objectives[rows], axis=0) if rows else np.zeros(2)
        return [known[row][0] for row in rows], objectives[rows], np.maximum(span, 1e-9)
