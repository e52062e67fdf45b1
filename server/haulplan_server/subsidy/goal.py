"""Which point of a front a city wants."""

import math
from dataclasses import dataclass, replace
from typing import Self

from haulplan import v1
from haulplan_server.arrays import Floats

Verdict = v1.Verdict


@dataclass(frozen=True)
class Goal:
    """Judges objectives (F1, F2) against those at the market fee."""

    budget: float = math.inf
    target: float | None = None

    def rank(self, objectives: Floats, market: Floats) -> tuple[float, ...]:
        """Lower is better."""
        pollution, subsidy = objectives[0], objectives[1] - market[1]
        overspend = max(0, subsidy - self.budget - 1e-6)
        if self.target is None:
            return overspend, pollution, subsidy
        return overspend, max(0, pollution - (1 - self.target) * market[0] - 1e-6), subsidy, pollution

    def with_margin(self, share: float) -> Self:
        """A stricter goal, for aiming by estimates that an integer plan will miss a little."""
        target = None if self.target is None else self.target + share / 3
        return replace(self, budget=self.budget * (1 - share), target=target)

    def conclude(self, chosen: v1.Indicators, cleanest: v1.Indicators, currency: str) -> tuple[Verdict.ValueType, str]:
        """The verdict on the chosen scheme, and the same in words."""

        def offer(point: v1.Indicators) -> str:
            money = f"{abs(point.subsidy):,.0f} {currency}".strip()
            price = f"for a subsidy of {money}" if point.subsidy > 0 else f"and bring in {money} more in fees"
            return f"cut pollution by {point.pollution_reduction:.1%} {price if point.subsidy else 'at no cost'}"

        if cleanest.pollution_reduction <= 0:
            return Verdict.VERDICT_NO_IMPROVEMENT, "No fees were found that pollute less than the market fee. Keep it."
        if chosen.pollution_reduction <= 0:
            message = f"No fees were found that cut pollution within the budget. The cleanest found {offer(cleanest)}."
            return Verdict.VERDICT_OVER_BUDGET, message
        if self.target is not None and chosen.pollution_reduction < self.target - 1e-9:
            limit = " within the budget" if self.budget < math.inf else ""
            message = (
                f"No fees were found that cut pollution by {self.target:.1%}{limit}. The cleanest {offer(chosen)}."
            )
            return Verdict.VERDICT_TARGET_MISSED, message
        return Verdict.VERDICT_IMPROVED, f"These fees {offer(chosen)}."
