"""Every plan found for a day, and every scheme that one was sought for.

Fees change only what a plan earns, so any plan is a possible answer to any scheme. A scheme's answer is the most
profitable plan known under it, whichever solve found that plan. Of equally profitable plans it is
the dirtiest, so that no scheme looks clean by the luck of a tie.
"""

from dataclasses import dataclass

import numpy as np

from haulplan import v1
from haulplan_server.arrays import Floats
from haulplan_server.audit import audit
from haulplan_server.gap import relative_gap
from haulplan_server.instance.tariff import Tariff
from haulplan_server.subsidy.figures import Figures

TIE = 1e-6


@dataclass(eq=False)
class Candidate:
    """A solved scheme: its levers' `values`, the day's `rates` under them, and `own`, the plan that its solve returned.

    It `is_confirmed` by a fresh and thorough solve, and `is_settled` if its answer is proven.
    """

    values: Floats
    rates: Floats
    own: int
    bound: float
    is_confirmed: bool = False
    is_settled: bool = False


class SolutionPool:
    """The plans and candidates of one day."""

    def __init__(self, tariff: Tariff) -> None:
        self.tariff = tariff
        self.candidates: list[Candidate] = []
        self._plans: list[bytes] = []
        self._amounts = np.zeros((0, len(tariff.market)))
        self._earnings: list[Floats] = []
        self._profit_before_fees = self._pollution = self._left = np.zeros(0)

    @property
    def baseline(self) -> Candidate:
        """The market fee's, which is always solved first."""
        return self.candidates[0]

    def add(
        self, values: Floats, rates: Floats, plan: v1.Plan, *, is_confirmed: bool = False, is_settled: bool = False
    ) -> Candidate:
        """Records a solve: its plan, and its scheme as a candidate."""
        self.learn(rates, plan)
        self.candidates.append(
            Candidate(values, rates, len(self._plans) - 1, plan.objective_bound, is_confirmed, is_settled)
        )
        return self.candidates[-1]

    def learn(self, rates: Floats, plan: v1.Plan) -> None:
        """Records a plan alone, whose figures are under these rates."""
        amounts, totals = self.tariff.amounts(plan), plan.totals
        paid = np.bincount(self.tariff.payers, rates * amounts)
        self._plans.append(plan.SerializeToString())
        self._amounts = np.vstack([self._amounts, amounts])
        self._earnings.append(np.array([fleet.profit for fleet in plan.fleet_totals]) + paid)
        self._profit_before_fees = np.append(self._profit_before_fees, totals.profit + totals.fee_revenue)
        self._pollution = np.append(self._pollution, totals.pollution)
        self._left = np.append(self._left, totals.unserved_tonnes)

    def best_known(self, rates: Floats) -> v1.Plan:
        """The answer to any rates, solved for or not, with the figures that it was found with."""
        return v1.Plan.FromString(self._plans[self._answer(rates)])

    def figures_at(self, rates: Floats) -> Figures:
        """Those of the answer to any rates."""
        k = self._answer(rates)
        return Figures.of(
            self.tariff, rates, self._amounts[k], self._earnings[k], float(self._pollution[k]), float(self._left[k])
        )

    def figures(self, candidate: Candidate) -> Figures:
        """Those of a candidate's answer, with its proven gap."""
        figures = self.figures_at(candidate.rates)
        gap = 0 if candidate.is_settled else relative_gap(figures.profit, max(candidate.bound, figures.profit))
        return figures._replace(gap=gap)

    def amounts(self, candidate: Candidate) -> Floats:
        """What a candidate's answer pays each rate on."""
        return np.asarray(self._amounts[self._answer(candidate.rates)])

    def own_plan(self, candidate: Candidate) -> v1.Plan:
        """What a candidate's own solve returned."""
        return v1.Plan.FromString(self._plans[candidate.own])

    def plan(self, candidate: Candidate) -> v1.Plan:
        """The carrier's answer to a candidate, with its figures under that candidate's fees."""
        own = self.own_plan(candidate)
        if self._answer(candidate.rates) == candidate.own:
            return own
        better = self.best_known(candidate.rates)
        own.trucks.clear()
        own.trucks.extend(better.trucks)
        own.found_by = better.found_by
        return reaudited(self.tariff, candidate.rates, own)

    def _answer(self, rates: Floats) -> int:
        profits = self._profit_before_fees - self._amounts @ rates
        return int(np.where(profits >= profits.max() - TIE, self._pollution, -np.inf).argmax())


def reaudited(tariff: Tariff, rates: Floats, solved: v1.Plan) -> v1.Plan:
    """A solve's result with every figure worked out afresh from its trucks."""
    checked = audit(tariff.instance.scenario, v1.Plan(trucks=solved.trucks), tariff.scheme(rates))
    plan, profit = checked.plan, checked.plan.totals.profit
    plan.objective, plan.objective_value = solved.objective, profit
    plan.objective_bound = max(solved.objective_bound, profit)
    plan.gap = relative_gap(profit, plan.objective_bound)
    plan.stop_reason, plan.solve_seconds = solved.stop_reason, solved.solve_seconds
    plan.found_by, plan.proved_by = solved.found_by, solved.proved_by
    plan.warnings.extend(checked.findings)
    return plan
