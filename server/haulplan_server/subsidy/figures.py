"""What matters to a city in a carrier's response, on one day or as a mean over several."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from haulplan_server.arrays import Floats
from haulplan_server.instance.tariff import Tariff


class Figures(NamedTuple):
    """`profits` are by carrier id. `left` is unserved tonnes; `leeway` is how many more a scheme may leave."""

    pollution: float
    revenue: float
    profit: float
    profits: dict[str, float]
    left: float
    leeway: float
    gap: float = 0

    @classmethod
    def of(
        cls, tariff: Tariff, rates: Floats, amounts: Floats, earnings: Floats, pollution: float, left: float
    ) -> Self:
        """From what each fleet earns before it pays these rates on these amounts."""
        instance, profits = tariff.instance, defaultdict[str, float](float)
        paid = np.bincount(tariff.payers, rates * amounts, minlength=len(earnings))
        for fleet, profit in zip(instance.fleets, (earnings - paid).tolist(), strict=True):
            profits[fleet.carrier_id] += profit
        profit = sum(profits.values()) - left * instance.rules.unserved_penalty_per_tonne
        return cls(pollution, float(rates @ amounts), profit, dict(profits), left, instance.most_left(0))

    @classmethod
    def mean(cls, days: Sequence[Self], weights: Floats) -> Self:
        """A carrier earns nothing on a day without it. The gap is the widest."""
        shares = (weights / weights.sum()).tolist()

        def of(name: str) -> float:
            return float(sum(share * getattr(day, name) for share, day in zip(shares, days, strict=True)))

        profits = defaultdict[str, float](float)
        for share, day in zip(shares, days, strict=True):
            for carrier, profit in day.profits.items():
                profits[carrier] += share * profit
        gap = max(day.gap for day in days)
        return cls(of("pollution"), of("revenue"), of("profit"), dict(profits), of("left"), of("leeway"), gap)

    def left_beyond(self, market: Self) -> float:
        """Tonnes left beyond what a scheme may leave, to count against the market fee."""
        return max(0.0, self.left - market.left - market.leeway - 1e-6)
