"""Asks the relaxation how carriers would answer schemes, on one day or as a mean over several."""

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from haulplan_server.arrays import Floats
from haulplan_server.carrier.interface import Estimate
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.execution.subproblems import EstimateSubproblem, Executor
from haulplan_server.subsidy.context import gather
from haulplan_server.subsidy.fee_space import FeeSpace
from haulplan_server.subsidy.figures import Figures
from haulplan_server.subsidy.params import FOLLOWER, SLOPES


class Response(NamedTuple):
    """A scheme's estimated figures, and the estimate of each day behind them."""

    values: Floats
    figures: Figures
    days: list[Estimate]


def weights_of(space: FeeSpace, days: Sequence[int]) -> Floats:
    """How much each of some days counts."""
    return np.array([space.days[day].scenario.weight or 1.0 for day in days])


class Estimator:
    """Each climb starts from the prices of the nearest scheme that it has estimated on the same day."""

    def __init__(self, space: FeeSpace, days: Sequence[int], executor: Executor) -> None:
        self.space, self.days, self._executor = space, list(days), executor
        self.count = 0
        self._shares = weights_of(space, days) / weights_of(space, days).sum()
        remembered = max(FOLLOWER.remembered_prices // len(days), 4)
        self._prices: dict[int, deque[tuple[Floats, Floats]]] = defaultdict(lambda: deque(maxlen=remembered))

    def fork(self, days: Sequence[int] | None = None) -> Self:
        """One with the same warm starts, for another thread: sharing them would make results depend on timing."""
        forked = type(self)(self.space, self.days if days is None else days, self._executor)
        for day in set(forked.days) & set(self._prices):
            forked._prices[day].extend(self._prices[day])
        return forked

    def market(self, deadline: Deadline) -> Figures | None:
        """The figures where no scheme is posted."""
        (response,) = self._respond(
            [self.space.market], [[self.space.tariffs[day].market for day in self.days]], deadline
        )
        return response and response.figures

    def estimate(self, schemes: Sequence[Floats], deadline: Deadline) -> list[Response | None]:
        """None where time ran out."""
        rates = [[self.space.rates(values, day) for day in self.days] for values in schemes]
        return self._respond(schemes, rates, deadline)

    def amounts(self, response: Response, carrier_id: str | None = None) -> Floats:
        """What each lever is paid on, by all carriers or by one."""
        total = np.zeros(self.space.size)
        for day, share, estimate in zip(self.days, self._shares, response.days, strict=True):
            pays = np.array([carrier_id in (None, fleet.carrier_id) for fleet in self.space.days[day].fleets])
            total += share * self.space.by_lever(estimate.amounts * pays[self.space.tariffs[day].payers], day)
        return total

    def slopes(self, response: Response, per_pollution: float, per_money: float, deadline: Deadline) -> Floats | None:
        """The gradient of `per_pollution` x pollution + `per_money` x subsidy in every lever, by two climbs a day.

        The smoothed dual's second derivatives are symmetric. So how that sum answers a lever is how the lever's amount
        answers a push on every arc, by what the arc adds to the sum.
        """
        pushes, futures = [], []
        for day, estimate in zip(self.days, response.days, strict=True):
            scale = per_pollution / estimate.exchange_rate + SLOPES.payment_share * per_money
            pushes.append(push := SLOPES.push / scale)
            rates, scenario = self.space.rates(response.values, day), self.space.days[day].scenario
            for side in (push, -push):
                tilted = EstimateSubproblem(
                    scenario, rates * (1 - side * per_money), estimate.prices, side * per_pollution
                )
                futures.append(self._executor.submit(tilted, deadline))
        sides, gradient = gather(futures), -per_money * self.amounts(response)
        for day, share, push, above, below in zip(
            self.days, self._shares, pushes, sides[::2], sides[1::2], strict=True
        ):
            if above is None or below is None:
                return None
            gradient += share * self.space.by_lever((above.amounts - below.amounts) / (2 * push), day)
        return gradient

    def _respond(
        self, schemes: Sequence[Floats], rates: list[list[Floats]], deadline: Deadline
    ) -> list[Response | None]:
        futures = [
            [
                self._executor.submit(self._subproblem(day, each), deadline)
                for day, each in zip(self.days, by_day, strict=True)
            ]
            for by_day in rates
        ]
        responses: list[Response | None] = []
        for values, by_day, pending in zip(schemes, rates, futures, strict=True):
            if len(estimates := list(filter(None, gather(pending)))) < len(self.days):
                responses.append(None)
                continue
            figures = []
            for day, each, estimate in zip(self.days, by_day, estimates, strict=True):
                self._prices[day].append((each, estimate.prices))
                tariff = self.space.tariffs[day]
                figures.append(
                    Figures.of(tariff, each, estimate.amounts, estimate.earnings, estimate.pollution, estimate.left)
                )
            responses.append(Response(values, Figures.mean(figures, self._shares), estimates))
            self.count += 1
        return responses

    def nearest_prices(self, day: int, rates: Floats) -> Floats | None:
        """Those of the nearest scheme estimated on a day."""
        nearest = min(self._prices[day], key=lambda known: float(np.abs(known[0] - rates).sum()), default=None)
        return None if nearest is None else nearest[1]

    def _subproblem(self, day: int, rates: Floats) -> EstimateSubproblem:
        return EstimateSubproblem(self.space.days[day].scenario, rates, self.nearest_prices(day, rates))
