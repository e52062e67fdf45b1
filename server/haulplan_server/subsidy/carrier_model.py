"""Asks how the carrier would answer schemes: by estimate, by integer plan, or by a fresh and thorough solve."""

from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future
from dataclasses import replace

import numpy as np

from haulplan import v1
from haulplan_server.carrier.orders import Effort, EstimateOrder, Executor, PlanOrder, Solved
from haulplan_server.carrier.stopping import Stop
from haulplan_server.model.arrays import Floats
from haulplan_server.model.day import PRODUCTION, Day, listed_tonnes
from haulplan_server.subsidy.context import gather
from haulplan_server.subsidy.pool import Pool, Trial

# On a day of fewer loads the relaxation is percents off, and integer plans are as quick to get.
FEW_LOADS = 80
REMEMBERED_PRICES = 200
UNKNOWN = np.array([np.inf, np.inf])


def thorough(gap: float, seed: int) -> Effort:
    """For a plan that a result rests on: better than its gap demands, since ties in profit are wide in pollution."""
    return Effort(gap, seed, least_rounds=4, most_rounds=4, most_mips=1)


class CarrierModel:
    def __init__(self, day: Day, executor: Executor, gap: float, seed: int) -> None:
        self.day, self.executor, self.gap = day, executor, gap
        self._random = np.random.default_rng(seed)
        tonnes = sum(sum(listed_tonnes(site).values()) for site in day.of_kind(PRODUCTION))
        self.is_small = tonnes / max(fleet.payload_tonnes for fleet in day.fleets) <= FEW_LOADS
        self.pool = Pool(day, tie_band=0 if self.is_small else gap / 2)
        self.screened = self.solved = 0
        self._prices: deque[tuple[Floats, Floats]] = deque(maxlen=REMEMBERED_PRICES)
        self._gauged: dict[bytes, Floats] = {}

    @property
    def noise(self) -> float:
        """The share of pollution by which two gaugings must differ to mean anything."""
        return 1e-9 if self.is_small else 0.003

    def gauge(self, schemes: Floats, stop: Stop) -> Floats:
        """Objectives for each scheme, the cheapest way that can be trusted; infinite where time ran out."""
        new = list({fees.tobytes(): fees for fees in schemes if fees.tobytes() not in self._gauged}.values())
        if self.is_small:
            for trial in filter(None, self.solve(new, stop, Effort(0, 0, most_rounds=1, most_mips=0))):
                self._gauged[trial.fees.tobytes()] = UNKNOWN
            return np.array([self.pool.objectives_at(f) if f.tobytes() in self._gauged else UNKNOWN for f in schemes])
        orders = [EstimateOrder(self.day.scenario, fees, self._nearest_prices(fees)) for fees in new]
        futures = [self.executor.submit(order, stop) for order in orders]
        for fees, estimate in zip(new, gather(futures), strict=True):
            if estimate is not None:
                self.screened += 1
                self._prices.append((fees, estimate.prices))
                self._gauged[fees.tobytes()] = np.array([estimate.pollution, -estimate.tonnes @ fees])
        return np.array([self._gauged.get(fees.tobytes(), UNKNOWN) for fees in schemes])

    def estimates(self) -> list[tuple[Floats, Floats]]:
        """Every scheme estimated so far, with its objectives. A small day has none."""
        return [] if self.is_small else [(np.frombuffer(fees), value) for fees, value in self._gauged.items()]

    def solve(self, schemes: Iterable[Floats], stop: Stop, effort: Effort | None = None) -> list[Trial | None]:
        """Integer plans, starting from the nearest scheme's prices, or on a small day from the pool's best plan."""
        effort, schemes = effort or Effort(self.gap, 0, most_rounds=3, most_mips=0), list(schemes)
        orders = [
            PlanOrder(
                self.day.scenario,
                self.day.scheme(fees),
                replace(effort, seed=self._next_seed()),
                self._nearest_prices(fees),
                self.pool.best_known(fees) if self.is_small else None,
            )
            for fees in schemes
        ]
        return self._record(schemes, [self.executor.submit(order, stop) for order in orders], is_confirmed=False)

    def solve_afresh(self, schemes: list[Floats], stop: Stop) -> list[Trial | None]:
        """As the carrier would: knowing nothing of the search."""
        orders = [
            PlanOrder(self.day.scenario, self.day.scheme(f), thorough(self.gap, self._next_seed())) for f in schemes
        ]
        return self._record(schemes, [self.executor.submit(order, stop) for order in orders], is_confirmed=True)

    def _record(
        self, schemes: list[Floats], futures: list[Future[Solved]], *, is_confirmed: bool
    ) -> list[Trial | None]:
        trials: list[Trial | None] = []
        for fees, solved in zip(schemes, gather(futures), strict=True):
            if solved is None or self._is_sloppy(solved.plan):
                trials.append(None)
            else:
                self.solved += 1
                trials.append(self.pool.add(fees, solved.plan, is_confirmed=is_confirmed))
        return trials

    def _is_sloppy(self, plan: v1.Plan) -> bool:
        """A plan far from its bound says little about what the carrier would do, and a search would exploit it."""
        cut_short = plan.stop_reason in (v1.StopReason.STOP_REASON_TIME_LIMIT, v1.StopReason.STOP_REASON_CANCELLED)
        # On a small day it is the bound that is far off, not the plan.
        return (cut_short or not self.is_small) and plan.gap > max(self.gap, 2 * self.pool.gap(self.pool.baseline))

    def _next_seed(self) -> int:
        return int(self._random.integers(2**31))

    def _nearest_prices(self, fees: Floats) -> Floats | None:
        nearest = min(self._prices, key=lambda known: float(np.abs(known[0] - fees).sum()), default=None)
        return None if nearest is None else nearest[1]
