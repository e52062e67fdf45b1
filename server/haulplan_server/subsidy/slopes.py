"""Finishes a scheme by following the relaxation's gradient. That is local, so the swarm must find the start."""

import contextlib
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from haulplan_server.arrays import Floats
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.subsidy.estimator import Estimator, Response
from haulplan_server.subsidy.figures import Figures
from haulplan_server.subsidy.goal import Goal
from haulplan_server.subsidy.params import SLOPES

Value = TypeVar("Value")


class _SpentError(Exception):
    """A descent has used its evaluations or its time."""


class _Merit(NamedTuple):
    """What a descent minimises, and how fast that grows with pollution, with subsidy, and with each carrier's loss."""

    value: float
    per_pollution: float
    per_money: float
    per_loss: dict[str, float]


def side_by_side(works: Sequence[Callable[[], Value]]) -> list[Value]:
    """Runs descents at once. One alone has too few subproblems at a time to keep the workers busy."""
    with ThreadPoolExecutor(max(len(works), 1)) as threads:
        return [future.result() for future in [threads.submit(work) for work in works]]


class Descent:
    """Minimises pollution plus a price on subsidy, which an augmented Lagrangian moves until the goal is met.

    `seen` has every scheme that it estimates. With `fees_alone`, any charges stay at 0.
    """

    def __init__(
        self, estimator: Estimator, goal: Goal, market: Figures, deadline: Deadline, *, fees_alone: bool = False
    ) -> None:
        self._estimator, self._goal, self._market, self._deadline = estimator, goal, market, deadline
        self._space = space = estimator.space
        self._is_free = space.is_fee | (not fees_alone)
        self._unit = SLOPES.first_step * np.where(space.highest > space.lowest, space.highest - space.lowest, 1)
        self._least_price = self._price = self._money_scale = 0.0
        self.seen: list[Response] = []

    def finish(self, start: Floats, evaluations: Sequence[int] = SLOPES.evaluations) -> Floats:
        """The best postable scheme found, after a run of L-BFGS-B of each of these lengths."""
        start = np.where(self._is_free, start, 0)
        with contextlib.suppress(_SpentError):
            best = self._estimate(start)
            self._set_prices(best)
            for most in evaluations:
                best = self._descend(best, most)
                merit = self._merit(best.figures)
                self._price = merit.per_money / merit.per_pollution
            self._meet_goal(best)
            self._economise()
        return self._postable(self._best().values) if self.seen else start

    def _economise(self) -> None:
        """Where pollution is flat, the search for a budget's edge would spend money on nothing."""
        anchor, full = self._postable(self._space.market), self._best().values
        for share in SLOPES.economies if self._goal.budget < math.inf else ():
            if self._estimate(anchor + share * (full - anchor)) is not self._best():
                return

    def _best(self) -> Response:
        goal, market = self._goal, self._market

        def rank(response: Response) -> tuple[float, ...]:
            objectives = goal.objectives(response.figures, market)
            if goal.target is None:
                objectives = objectives + np.array([self._least_price * objectives[1], 0])
            return goal.rank(objectives, goal.objectives(market, market))

        return min(self.seen, key=rank)

    def _postable(self, values: Floats) -> Floats:
        return np.where(self._is_free, self._space.posted(values), 0)

    def _estimate(self, values: Floats) -> Response:
        (response,) = self._estimator.estimate([self._postable(values)], self._deadline)
        if response is None:
            raise _SpentError
        self.seen.append(response)
        return response

    def _set_prices(self, start: Response) -> None:
        """First guesses, from what the start buys."""
        space, market = self._space, self._market
        most_money = float(self._estimator.amounts(start) @ (space.highest - space.lowest)) or 1
        self._least_price = SLOPES.worth_of_all_money * (market.pollution or 1) / most_money
        budget = self._goal.budget if self._goal.budget < math.inf else 0
        self._money_scale = max(budget, SLOPES.least_money_scale * most_money)
        cut, subsidy = market.pollution - start.figures.pollution, market.revenue - start.figures.revenue
        is_limited = self._goal.budget < math.inf or self._goal.target is not None
        self._price = max(self._least_price, is_limited * cut / max(subsidy, self._money_scale) / 2)

    def _merit(self, figures: Figures) -> _Merit:
        goal, market, price = self._goal, self._market, self._price
        subsidy = market.revenue - figures.revenue
        value, per_pollution, per_money = figures.pollution + price * subsidy, 1.0, price
        if goal.target is not None:
            miss = figures.pollution - (1 - goal.target) * market.pollution
            span = SLOPES.softness * goal.target * (market.pollution or 1)
            extra, per_pollution = _bent(miss, 1.0, span, SLOPES.least_pollution_weight)
            value = price * subsidy + extra
        elif goal.budget < math.inf:
            span = SLOPES.softness * self._money_scale
            extra, per_money = _bent(subsidy - goal.budget, price, span, self._least_price)
            value = figures.pollution + extra
        stiffness = market.pollution / (SLOPES.loss_span * (abs(market.profit) or 1)) ** 2
        losses = goal.losses_beyond(figures, market)
        value += stiffness / 2 * sum(loss**2 for loss in losses.values())
        value += market.pollution * figures.left_beyond(market) / (10 * market.leeway or 1)
        return _Merit(value, per_pollution, per_money, {name: stiffness * loss for name, loss in losses.items()})

    def _descend(self, start: Response, most: int) -> Response:
        from scipy.optimize import minimize  # Slow to import.

        space, visited = self._space, [start]

        def value_and_gradient(scaled: Floats) -> tuple[float, Floats]:
            is_start = len(visited) == 1 and np.allclose(scaled * self._unit, start.values)
            response = start if is_start else self._estimate(scaled * self._unit)
            visited.append(response)
            merit = self._merit(response.figures)
            if len(visited) > most:
                raise _SpentError
            gradient = self._estimator.slopes(response, merit.per_pollution, merit.per_money, self._deadline)
            if gradient is None:
                raise _SpentError
            for carrier_id, per_loss in merit.per_loss.items():
                gradient += per_loss * self._estimator.amounts(response, carrier_id)
            # The first step is as long as the gradient, so that is scaled to 1.
            lengths.append(float(np.linalg.norm(gradient * self._unit * self._is_free)) or 1)
            return merit.value / lengths[0], gradient * self._unit / lengths[0]

        lengths: list[float] = []
        bounds = np.column_stack([space.lowest, space.highest]) * (self._is_free / self._unit)[:, None]
        with contextlib.suppress(_SpentError):
            minimize(
                value_and_gradient,
                start.values / self._unit,
                jac=True,
                method="L-BFGS-B",
                bounds=bounds,
                options={"maxls": 3},
            )
        return min(visited, key=lambda response: self._merit(response.figures).value)

    def _meet_goal(self, best: Response) -> None:
        """Seeks the goal's very edge by secants, along the line from the market fee through the best scheme."""
        goal, market = self._goal, self._market
        if goal == Goal():
            return

        def excess(figures: Figures) -> float:
            """Above 0 where the scheme goes further from the market fee than it may, or need."""
            parts = [(market.revenue - figures.revenue - goal.budget) / self._money_scale]
            if goal.target is not None:
                parts.append((1 - figures.pollution / (market.pollution or 1)) / goal.target - 1 - 2 * SLOPES.edge)
            parts += [loss / (abs(market.profit) or 1) * 10 for loss in goal.losses_beyond(figures, market).values()]
            return max(max(parts), -1) + SLOPES.edge

        anchor = self._postable(self._space.market)
        (near, near_excess), (far, far_excess) = (0.0, excess(market)), (1.0, excess(best.figures))
        is_slack = far_excess < 0 and (goal.budget == math.inf or self._price <= self._least_price)
        for _ in range(0 if is_slack and goal.target is None else SLOPES.secants):
            if abs(far_excess) <= SLOPES.edge or far_excess == near_excess:
                break
            share = min(max(far - far_excess * (far - near) / (far_excess - near_excess), far / 2), 1.5 * far)
            response = self._estimate(anchor + share * (best.values - anchor))
            (near, near_excess), (far, far_excess) = (far, far_excess), (share, excess(response.figures))


def _bent(miss: float, slope: float, span: float, least_slope: float) -> tuple[float, float]:
    """A penalty and its slope, which is `slope` at no miss, doubles over `span`, and never falls below the least."""
    stiffness = slope / span
    bend = (least_slope - slope) / stiffness
    curved = max(miss, bend)
    return slope * curved + stiffness * curved**2 / 2 + least_slope * (miss - curved), slope + stiffness * curved
