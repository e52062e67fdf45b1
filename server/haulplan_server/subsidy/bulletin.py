"""What a design tells those who follow it: its front, and how far it has come."""

from collections.abc import Callable

import numpy as np

from haulplan import v1
from haulplan_server.subsidy.carrier_model import CarrierModel
from haulplan_server.subsidy.indicators import indicators
from haulplan_server.subsidy.pool import Trial
from haulplan_server.subsidy.swarm import Swarm


class Bulletin:
    def __init__(self, carrier: CarrierModel, most_points: int, emit: Callable[[v1.Event], None]) -> None:
        self._carrier, self._most_points, self._emit = carrier, most_points, emit
        self._announced = v1.FrontUpdate()
        self.baseline = carrier.pool.plan(carrier.pool.baseline)

    def front(self) -> list[Trial]:
        """Thinned evenly to the most points that may be published."""
        front = self._carrier.pool.front()
        rows = np.linspace(0, len(front) - 1, min(len(front), self._most_points)).round()
        return [front[int(row)] for row in rows]

    def announce_front(self) -> None:
        """Unless it is as last announced."""
        update, pool = v1.FrontUpdate(), self._carrier.pool
        for trial in self.front():
            pollution, lost_revenue = pool.objectives(trial)
            totals = v1.Totals(pollution=pollution, fee_revenue=-lost_revenue, profit=pool.profit(trial))
            figures = indicators(totals, pool.gap(trial), self.baseline.totals, None)
            update.points.add(scheme=pool.day.scheme(trial.fees), indicators=figures)
        if update != self._announced:
            self._announced = update
            self._emit(v1.Event(front=update))

    def progress(self, swarm: Swarm) -> v1.IterationProgress:
        return v1.IterationProgress(
            iteration=swarm.iteration,
            iteration_limit=swarm.parameters.iterations,
            schemes_screened=self._carrier.screened,
            schemes_solved=self._carrier.solved,
            least_pollution=self._announced.points[0].indicators.pollution,
            front_size=len(self._announced.points),
        )
