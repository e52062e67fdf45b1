"""Integer plans for a season's days, under any number of schemes."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from haulplan import v1
from haulplan_server.arrays import Floats
from haulplan_server.carrier.interface import Effort
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.errors import Kind, TaskError, warning
from haulplan_server.execution.subproblems import Executor, ProfitSubproblem
from haulplan_server.instance.tariff import Tariff
from haulplan_server.subsidy.checkpoint import pack, unpack
from haulplan_server.subsidy.context import gather
from haulplan_server.subsidy.figures import Figures
from haulplan_server.subsidy.indicators import indicators
from haulplan_server.subsidy.params import FOLLOWER
from haulplan_server.subsidy.solution_pool import Candidate, SolutionPool

MARKET = v1.Scheme()


class SeasonPlans:
    """A solution pool for each day. Plans are kept as their sums, without their trucks.

    Simulated days that turn out to have no plan are `dropped`. A real one fails the task.
    """

    def __init__(self, tariffs: Sequence[Tariff], executor: Executor, effort: Effort, *, is_simulated: bool) -> None:
        self._tariffs, self._executor, self._effort, self._is_simulated = tariffs, executor, effort, is_simulated
        self._pools = [SolutionPool(tariff) for tariff in tariffs]
        self._names = Counter(tariff.instance.scenario.name for tariff in tariffs)
        self._solved: dict[tuple[int, bytes], Candidate] = {}
        self.dropped: set[int] = set()

    @property
    def count(self) -> int:
        """Plans solved."""
        return len(self._solved)

    def solve(self, wanted: Iterable[tuple[v1.Scheme, int]], deadline: Deadline) -> None:
        """Plans each scheme on its day, unless that is done. Each solve is a fresh one, and sees only profit."""
        futures = {}
        for scheme, day in wanted:
            tariff = self._tariffs[day]
            key = day, tariff.rates(scheme).tobytes()
            if key not in self._solved and key not in futures and day not in self.dropped:
                effort = replace(self._effort, seed=(self._effort.seed + day) % 2**32)
                subproblem = ProfitSubproblem(tariff.instance.scenario, tariff.scheme(tariff.rates(scheme)), effort)
                futures[key] = self._executor.submit(subproblem, deadline)
        for (day, rates), future in futures.items():
            try:
                (solved,) = gather([future])
            except TaskError as error:
                self._drop(day, error)
                continue
            # A plan that the clock cut short says little about what the carrier would do.
            cut_short = (v1.StopReason.STOP_REASON_TIME_LIMIT, v1.StopReason.STOP_REASON_CANCELLED)
            if solved and (solved.plan.stop_reason not in cut_short or solved.plan.gap <= 2 * self._effort.gap):
                self._add(day, np.frombuffer(rates), _sums(solved.plan))

    def planned(self, scheme: v1.Scheme, days: Iterable[int]) -> list[int]:
        """Those of some days that are planned both under a scheme and at the market fee."""
        return [day for day in days if self._candidate(scheme, day) and self._candidate(MARKET, day)]

    def figures(self, scheme: v1.Scheme, days: Sequence[int]) -> Figures:
        """The weighted mean over some days that are planned."""
        each = [self._pools[day].figures(self._solved[day, self._tariffs[day].rates(scheme).tobytes()]) for day in days]
        return Figures.mean(each, np.array([self._weight(day) for day in days]))

    def outcome(self, scheme: v1.Scheme, days: Sequence[int]) -> v1.Outcome:
        """A scheme against the market fee. Chance evens out over the days."""
        noise = FOLLOWER.least_noise / len(days) ** 0.5
        return v1.Outcome(
            scheme=scheme, indicators=indicators(self.figures(scheme, days), self.figures(MARKET, days), noise)
        )

    def day_outcome(self, scheme: v1.Scheme, day: int) -> v1.DayOutcome:
        """The same for one day."""
        return v1.DayOutcome(
            day=day,
            name=self.name(day),
            weight=self._weight(day),
            baseline_pollution=self.figures(MARKET, [day]).pollution,
            indicators=self.outcome(scheme, [day]).indicators,
        )

    def name(self, day: int) -> str:
        """A day's label, which no other day has."""
        name = self._tariffs[day].instance.scenario.name
        return name if name and self._names[name] == 1 else f"{name} (day {day + 1})" if name else f"day {day + 1}"

    def warnings(self, scheme: v1.Scheme, days: Iterable[int]) -> list[v1.Finding]:
        """What the audit said of the days' plans under a scheme, in short."""
        plans = [self._pools[day].own_plan(candidate) for day in days if (candidate := self._candidate(scheme, day))]
        findings = {finding.field: finding for plan in plans for finding in plan.warnings}
        beyond, electric = (
            sum(map(count, plans)) for count in (lambda p: len(p.trucks), lambda p: p.totals.electric_trucks)
        )
        if beyond:
            message = (
                f"Is not set, and {beyond:,} tours of {electric:,} by electric trucks could not be driven on "
                "one charge."
            )
            findings[""] = warning("rules.enforce_range", message)
        if self.dropped:
            findings["vary"] = warning("vary", f"{len(self.dropped)} of the variations have no plan, and are left out.")
        return list(findings.values())

    def save(self) -> list[Any]:
        """As values that JSON can hold."""
        solved = [
            [day, each.rates.tolist(), pack(self._pools[day].own_plan(each))] for (day, _), each in self._solved.items()
        ]
        return [solved, sorted(self.dropped)]

    def restore(self, saved: list[Any]) -> None:
        """Takes on what `save` gave."""
        for day, rates, plan in saved[0]:
            self._add(day, np.array(rates), v1.Plan.FromString(unpack(plan)))
        self.dropped = set(saved[1])

    def _weight(self, day: int) -> float:
        return self._tariffs[day].instance.scenario.weight or 1

    def _candidate(self, scheme: v1.Scheme, day: int) -> Candidate | None:
        return self._solved.get((day, self._tariffs[day].rates(scheme).tobytes()))

    def _add(self, day: int, rates: Floats, plan: v1.Plan) -> None:
        self._solved[day, rates.tobytes()] = self._pools[day].add(rates, rates, plan)

    def _drop(self, day: int, error: TaskError) -> None:
        failure = error.failure
        if failure.kind != Kind.FAILURE_KIND_NO_PLAN_EXISTS:
            raise error
        self.dropped.add(day)
        if not self._is_simulated or len(self.dropped) == len(self._tariffs):
            failure.message = f"No plan exists for {self.name(day)}."
            for finding in failure.findings:
                finding.field = f"days[{day}].{finding.field}"
            raise error


def _sums(plan: v1.Plan) -> v1.Plan:
    """What a pool needs of a plan. Its `trucks` are blanks, one for each that exceeds its range."""
    return v1.Plan(
        totals=plan.totals,
        fleet_totals=plan.fleet_totals,
        flows=[flow for flow in plan.flows if flow.tonnes],
        objective_bound=plan.objective_bound,
        trucks=[v1.Truck() for truck in plan.trucks if truck.exceeds_range],
        warnings=[finding for finding in plan.warnings if not finding.field.startswith("trucks")],
    )
