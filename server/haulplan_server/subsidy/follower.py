"""Asks how the carrier would answer schemes: by estimate, by integer plan, or by a fresh and thorough solve."""

from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future
from dataclasses import replace

import numpy as np

from haulplan import v1
from haulplan_server.arrays import Floats
from haulplan_server.carrier.interface import Effort, Solved
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.execution.subproblems import EstimateSubproblem, Executor, ProfitSubproblem
from haulplan_server.instance.instance import PRODUCTION, Instance, listed_tonnes
from haulplan_server.subsidy.context import gather
from haulplan_server.subsidy.params import FOLLOWER
from haulplan_server.subsidy.solution_pool import Candidate, SolutionPool

UNKNOWN = np.array([np.inf, np.inf])


def thorough(gap: float, seed: int) -> Effort:
    """For a plan that a result rests on: better than its gap demands, since ties in profit are wide in pollution."""
    return Effort(gap, seed, least_rounds=4, most_rounds=4, most_mips=1)


class Follower:
    """The carrier, as the city sees it: a scheme goes in, and pollution and fee revenue come out."""

    def __init__(self, instance: Instance, executor: Executor, gap: float, seed: int) -> None:
        self.instance, self.executor, self.gap = instance, executor, gap
        self._random = np.random.default_rng(seed)
        tonnes = sum(sum(listed_tonnes(site).values()) for site in instance.of_kind(PRODUCTION))
        self.is_small = tonnes / max(fleet.payload_tonnes for fleet in instance.fleets) <= FOLLOWER.few_loads
        self.pool = SolutionPool(instance, tie_band=0 if self.is_small else gap / 2)
        self.screened = self.solved = 0
        self._prices: deque[tuple[Floats, Floats]] = deque(maxlen=FOLLOWER.remembered_prices)
        self._screened: dict[bytes, Floats] = {}

    @property
    def noise(self) -> float:
        """The share of pollution by which two screenings must differ to mean anything."""
        return 1e-9 if self.is_small else FOLLOWER.estimate_noise

    def screen(self, schemes: Floats, deadline: Deadline) -> Floats:
        """Objectives for each scheme, the cheapest way that can be trusted; infinite where time ran out."""
        new = list({fees.tobytes(): fees for fees in schemes if fees.tobytes() not in self._screened}.values())
        if self.is_small:
            for candidate in filter(None, self.solve(new, deadline, Effort(0, 0, most_rounds=1, most_mips=0))):
                self._screened[candidate.fees.tobytes()] = UNKNOWN
            return np.array([self.pool.objectives_at(f) if f.tobytes() in self._screened else UNKNOWN for f in schemes])
        subproblems = [EstimateSubproblem(self.instance.scenario, fees, self._nearest_prices(fees)) for fees in new]
        futures = [self.executor.submit(subproblem, deadline) for subproblem in subproblems]
        for fees, estimate in zip(new, gather(futures), strict=True):
            if estimate is not None:
                self.screened += 1
                self._prices.append((fees, estimate.prices))
                self._screened[fees.tobytes()] = np.array([estimate.pollution, -estimate.tonnes @ fees])
        return np.array([self._screened.get(fees.tobytes(), UNKNOWN) for fees in schemes])

    def estimates(self) -> list[tuple[Floats, Floats]]:
        """Every scheme estimated so far, with its objectives. A small day has none."""
        return [] if self.is_small else [(np.frombuffer(fees), value) for fees, value in self._screened.items()]

    def solve(
        self, schemes: Iterable[Floats], deadline: Deadline, effort: Effort | None = None
    ) -> list[Candidate | None]:
        """Integer plans, starting from the nearest scheme's prices, or on a small day from the pool's best plan."""
        effort, schemes = effort or Effort(self.gap, 0, most_rounds=3, most_mips=0), list(schemes)
        subproblems = [
            ProfitSubproblem(
                self.instance.scenario,
                self.instance.scheme(fees),
                replace(effort, seed=self._next_seed()),
                self._nearest_prices(fees),
                self.pool.best_known(fees) if self.is_small else None,
            )
            for fees in schemes
        ]
        return self._record(
            schemes, [self.executor.submit(subproblem, deadline) for subproblem in subproblems], is_confirmed=False
        )

    def solve_afresh(self, schemes: list[Floats], deadline: Deadline) -> list[Candidate | None]:
        """As the carrier would: knowing nothing of the search."""
        subproblems = [
            ProfitSubproblem(self.instance.scenario, self.instance.scheme(f), thorough(self.gap, self._next_seed()))
            for f in schemes
        ]
        return self._record(
            schemes, [self.executor.submit(subproblem, deadline) for subproblem in subproblems], is_confirmed=True
        )

    def _record(
        self, schemes: list[Floats], futures: list[Future[Solved]], *, is_confirmed: bool
    ) -> list[Candidate | None]:
        candidates: list[Candidate | None] = []
        for fees, solved in zip(schemes, gather(futures), strict=True):
            if solved is None or self._is_sloppy(solved.plan):
                candidates.append(None)
            else:
                self.solved += 1
                candidates.append(self.pool.add(fees, solved.plan, is_confirmed=is_confirmed))
        return candidates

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
