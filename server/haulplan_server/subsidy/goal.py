"""Which point of a front a city wants."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from haulplan_server.arrays import Floats
from haulplan_server.subsidy.figures import Figures

UNKNOWN = np.array([np.inf, np.inf])


@dataclass(frozen=True)
class Goal:
    """Judges a response against that at the market fee."""

    budget: float = math.inf
    target: float | None = None
    most_profit_loss: float | None = None

    def losses_beyond(self, figures: Figures, market: Figures) -> dict[str, float]:
        """By carrier, the money that it loses beyond what it may."""
        if self.most_profit_loss is None:
            return {}
        floors = {name: profit - self.most_profit_loss * abs(profit) for name, profit in market.profits.items()}
        return {
            name: floor - figures.profits[name]
            for name, floor in floors.items()
            if figures.profits[name] < floor - 1e-6
        }

    def breach(self, figures: Figures, market: Figures) -> float:
        """0 if a scheme counts. Else by how much it leaves too much waste, or costs a carrier too much, as a share."""
        lost = sum(self.losses_beyond(figures, market).values())
        return figures.left_beyond(market) / (100 * market.leeway or 1) + lost / (abs(market.profit) or 1)

    def objectives(self, figures: Figures | None, market: Figures) -> Floats:
        """Pollution, and fee revenue with its sign turned (F1 and F2).

        A scheme that does not count is worse in both.
        """
        if figures is None:
            return UNKNOWN
        objectives = np.array([figures.pollution, -figures.revenue])
        if breach := self.breach(figures, market):
            objectives = np.maximum(objectives, [market.pollution, -market.revenue]) + breach * (market.pollution or 1)
        return objectives.round(6)

    def rank(self, objectives: Floats, market: Floats) -> tuple[float, ...]:
        """Lower is better."""
        pollution, subsidy = objectives[0], objectives[1] - market[1]
        overspend = subsidy - self.budget if subsidy > self.budget + 1e-6 else 0
        if self.target is None:
            return overspend, pollution, subsidy
        return overspend, max(0, pollution - (1 - self.target) * market[0] - 1e-6), subsidy, pollution

    def with_margin(self, share: float) -> Self:
        """A stricter goal, for aiming by estimates that an integer plan will miss a little."""
        target = None if self.target is None else self.target + share / 3
        loss = None if self.most_profit_loss is None else self.most_profit_loss - share / 10
        return replace(self, budget=self.budget * (1 - share), target=target, most_profit_loss=loss)
