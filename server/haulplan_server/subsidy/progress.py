"""What a design tells those who follow it: its front, and how far it has come."""

from collections.abc import Callable

import numpy as np

from haulplan import v1
from haulplan_server.subsidy.follower import Follower
from haulplan_server.subsidy.indicators import indicators
from haulplan_server.subsidy.optimisers.mopso import Swarm
from haulplan_server.subsidy.solution_pool import Candidate


class ProgressReporter:
    """Turns the solution pool into events."""

    def __init__(self, follower: Follower, most_points: int, emit: Callable[[v1.Event], None]) -> None:
        self._follower, self._most_points, self._emit = follower, most_points, emit
        self._announced = v1.FrontUpdate()

    def front(self) -> list[Candidate]:
        """Thinned evenly to the most points that may be published."""
        front = self._follower.front()
        rows = np.linspace(0, len(front) - 1, min(len(front), self._most_points)).round()
        return [front[int(row)] for row in rows]

    def announce_front(self) -> None:
        """Unless it is as last announced."""
        update, follower, pool = v1.FrontUpdate(), self._follower, self._follower.pool
        for candidate in self.front():
            figures = indicators(pool.figures(candidate), pool.figures(pool.baseline), follower.plan_noise)
            update.points.add(scheme=follower.space.scheme(candidate.values), indicators=figures)
        if update != self._announced:
            self._announced = update
            self._emit(v1.Event(front=update))

    def progress(self, swarm: Swarm) -> v1.IterationProgress:
        """The state of the design after an iteration."""
        return v1.IterationProgress(
            iteration=swarm.iteration,
            iteration_limit=swarm.parameters.iterations,
            schemes_screened=self._follower.screened,
            schemes_solved=self._follower.solved,
            least_pollution=self._announced.points[0].indicators.pollution,
            front_size=len(self._announced.points),
        )
