"""Asks how the carrier would answer schemes on one day: by estimate, by integer plan, or by a fresh solve."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from haulplan import v1
from haulplan_server.arrays import Floats
from haulplan_server.carrier.interface import Effort, Solved
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.execution.subproblems import Executor, ProfitSubproblem
from haulplan_server.subsidy import noise
from haulplan_server.subsidy.context import gather
from haulplan_server.subsidy.estimator import Estimator, Response
from haulplan_server.subsidy.fee_space import FeeSpace
from haulplan_server.subsidy.figures import Figures
from haulplan_server.subsidy.goal import UNKNOWN
from haulplan_server.subsidy.optimisers.pareto import pareto_indices
from haulplan_server.subsidy.params import FOLLOWER
from haulplan_server.subsidy.settings import DesignSettings
from haulplan_server.subsidy.solution_pool import Candidate, SolutionPool


class Follower:
    """The carrier, as the city sees it: a scheme goes in, and pollution and fee revenue come out.

    `plan_noise` is the share of pollution by which two integer plans must differ to mean anything.
    """

    def __init__(self, space: FeeSpace, executor: Executor, settings: DesignSettings) -> None:
        self.space, self.executor, self.goal, self._gap = space, executor, settings.goal, settings.gap
        self.scenario, self.is_small = space.days[0].scenario, noise.is_small(space.days[0])
        self.pool, self.estimator = SolutionPool(space.tariffs[0]), Estimator(space, [0], executor)
        self.screened = self.solved = 0
        self.plan_noise = FOLLOWER.least_noise
        self._random = np.random.default_rng(settings.seed)
        self._estimated: dict[bytes, Figures] = {}
        self._tried: set[bytes] = set()

    @property
    def screening_noise(self) -> float:
        """The share of pollution by which two screenings must differ to mean anything."""
        return 1e-9 if self.is_small else FOLLOWER.estimate_noise

    @property
    def is_exact(self) -> bool:
        """Whether the day is small enough for every published plan to be proven."""
        return self.pool.baseline.is_settled

    @property
    def estimated_market(self) -> Figures | None:
        """Estimates are biased, so they are judged against one of the market fee."""
        return self._estimated.get(self.space.market.tobytes())

    def objectives(self, candidate: Candidate) -> Floats:
        """F1 and F2 of a candidate's answer."""
        return self.goal.objectives(self.pool.figures(candidate), self.pool.figures(self.pool.baseline))

    def front(self) -> list[Candidate]:
        """The candidates that count, and that no other beats on both objectives, cleanest first."""
        pool, market = self.pool, self.pool.figures(self.pool.baseline)
        # Confirmed candidates go first, so that they stand for their equals.
        figures = {each: pool.figures(each) for each in sorted(pool.candidates, key=lambda c: not c.is_confirmed)}
        counting = [each for each in figures if not self.goal.breach(figures[each], market)]
        objectives = np.array([self.goal.objectives(figures[each], market) for each in counting])
        return [counting[row] for row in pareto_indices(objectives)]

    def screen(self, schemes: Floats, deadline: Deadline) -> Floats:
        """Objectives for each scheme, the cheapest way that can be trusted; infinite where time ran out."""
        if self.is_small:
            return self._screen_by_plans(schemes, deadline)
        new = {values.tobytes(): values for values in (self.space.market, *schemes)}
        unknown = [values for key, values in new.items() if key not in self._estimated]
        self.learn(filter(None, self.estimator.estimate(unknown, deadline)))
        if (market := self.estimated_market) is None:
            return np.array([UNKNOWN] * len(schemes))
        return np.array([self.goal.objectives(self._estimated.get(values.tobytes()), market) for values in schemes])

    def learn(self, responses: Iterable[Response]) -> None:
        """Keeps estimates."""
        for response in responses:
            self._estimated[response.values.tobytes()] = response.figures
            self.screened += 1

    def estimates(self) -> list[tuple[Floats, Floats]]:
        """Every scheme estimated so far, with its objectives. A small day has none."""
        if (market := self.estimated_market) is None:
            return []
        return [(np.frombuffer(key), self.goal.objectives(each, market)) for key, each in self._estimated.items()]

    def solve(
        self, schemes: Iterable[Floats], deadline: Deadline, effort: Effort | None = None
    ) -> list[Candidate | None]:
        """Integer plans, starting from the nearest scheme's prices, or on a small day from the pool's best plan."""
        effort = effort or noise.ordinary(self._gap, 0)
        return self._solve(list(schemes), effort, deadline, is_fresh=False)

    def solve_afresh(self, schemes: Sequence[Floats], deadline: Deadline) -> list[Candidate | None]:
        """As the carrier would: knowing nothing of the search. On an exact day, only a proven answer will do."""
        effort = noise.settling(0) if self.is_exact else noise.thorough(self._gap, 0)
        return self._solve(schemes, effort, deadline, is_fresh=True)

    def next_seed(self) -> int:
        """For a solve."""
        return int(self._random.integers(2**31))

    def _screen_by_plans(self, schemes: Floats, deadline: Deadline) -> Floats:
        new = {values.tobytes(): values for values in schemes if values.tobytes() not in self._tried}
        for candidate in filter(None, self.solve(new.values(), deadline, Effort(0, 0, most_rounds=1, most_mips=0))):
            self._tried.add(candidate.values.tobytes())
        market = self.pool.figures(self.pool.baseline)
        known = [self.pool.figures_at(self.space.rates(v)) if v.tobytes() in self._tried else None for v in schemes]
        return np.array([self.goal.objectives(figures, market) for figures in known])

    def _solve(
        self, schemes: Sequence[Floats], effort: Effort, deadline: Deadline, *, is_fresh: bool
    ) -> list[Candidate | None]:
        futures = []
        for values in schemes:
            rates = self.space.rates(values)
            prices = None if is_fresh else self.estimator.nearest_prices(0, rates)
            known = self.pool.best_known(rates) if self.is_small and (self.is_exact or not is_fresh) else None
            seeded = replace(effort, seed=self.next_seed())
            futures.append(
                self.executor.submit(
                    ProfitSubproblem(self.scenario, self.space.scheme(values), seeded, prices, known), deadline
                )
            )
        return [self._record(values, solved, is_fresh) for values, solved in zip(schemes, gather(futures), strict=True)]

    def _record(self, values: Floats, solved: Solved | None, is_fresh: bool) -> Candidate | None:
        if solved is None:
            return None
        rates = self.space.rates(values)
        if self._is_sloppy(solved.plan) or (is_fresh and self.is_exact and not solved.is_settled):
            self.pool.learn(rates, solved.plan)
            return None
        self.solved += 1
        return self.pool.add(values, rates, solved.plan, is_confirmed=is_fresh, is_settled=solved.is_settled)

    def _is_sloppy(self, plan: v1.Plan) -> bool:
        """A plan far from its bound says little about what the carrier would do, and a search would exploit it."""
        cut_short = plan.stop_reason in (v1.StopReason.STOP_REASON_TIME_LIMIT, v1.StopReason.STOP_REASON_CANCELLED)
        # On a small day it is the bound that is far off, not the plan.
        return (cut_short or not self.is_small) and plan.gap > max(
            self._gap, 2 * self.pool.figures(self.pool.baseline).gap
        )
