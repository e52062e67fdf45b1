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
from haulplan_server.instance.instance import FeeKey, Instance
from haulplan_server.subsidy.optimisers.pareto import pareto_indices

TIE = 1e-6


@dataclass(eq=False)
class Candidate:
    """A solved scheme. `own` is the plan that its solve returned; a confirmed candidate answers with no other."""

    fees: Floats
    own: int
    bound: float
    is_confirmed: bool = False


class SolutionPool:
    """The plans and candidates of one day.

    A candidate keeps its own plan unless another earns more by the share `tie_band` of its profit.

    On a large day, one lucky plan would otherwise answer a wide range of schemes, as no fresh solve would.
    """

    def __init__(self, instance: Instance, tie_band: float) -> None:
        self.instance, self._tie_band = instance, tie_band
        self.candidates: list[Candidate] = []
        self._plans: list[bytes] = []
        self._tonnes = np.zeros((0, len(instance.fee_keys)))
        self._profit_before_fees = self._pollution = np.zeros(0)

    @property
    def baseline(self) -> Candidate:
        """The market fee's, which is always solved first."""
        return self.candidates[0]

    def add(self, fees: Floats, plan: v1.Plan, *, is_confirmed: bool = False) -> Candidate:
        """Records a solve: its plan, and its scheme as a candidate."""
        index, tonnes = {key: k for k, key in enumerate(self.instance.fee_keys)}, np.zeros(len(fees))
        for flow in plan.flows:
            if (key := FeeKey(flow.to_site_id, flow.fleet_id, flow.waste_type)) in index:
                tonnes[index[key]] += flow.tonnes
        self._plans.append(plan.SerializeToString())
        self._tonnes = np.vstack([self._tonnes, tonnes])
        self._profit_before_fees = np.append(self._profit_before_fees, plan.totals.profit + plan.totals.fee_revenue)
        self._pollution = np.append(self._pollution, plan.totals.pollution)
        self.candidates.append(Candidate(fees, len(self._plans) - 1, plan.objective_bound, is_confirmed))
        return self.candidates[-1]

    def best_known(self, fees: Floats) -> v1.Plan:
        """The most profitable plan known under these fees."""
        return v1.Plan.FromString(self._plans[int(self._profits(fees).argmax())])

    def objectives_at(self, fees: Floats) -> Floats:
        """Those of the best plan known under any fees, solved for or not."""
        return self._objectives(fees, self._answer(fees))

    def objectives(self, candidate: Candidate) -> Floats:
        """Pollution, and fee revenue with its sign turned (F1 and F2)."""
        return self._objectives(candidate.fees, self._answer_to(candidate))

    def front(self) -> list[Candidate]:
        """The candidates that no other beats on both objectives, cleanest first."""
        # Confirmed candidates go first, so that they stand for their equals.
        candidates = sorted(self.candidates, key=lambda candidate: not candidate.is_confirmed)
        return [
            candidates[row]
            for row in pareto_indices(np.array([self.objectives(candidate) for candidate in candidates]))
        ]

    def tonnes(self, candidate: Candidate) -> Floats:
        """Those that pay each fee."""
        return np.asarray(self._tonnes[self._answer_to(candidate)])

    def gap(self, candidate: Candidate) -> float:
        """The proven gap of a candidate's plan."""
        profit = self.profit(candidate)
        return relative_gap(profit, max(candidate.bound, profit))

    def profit(self, candidate: Candidate) -> float:
        """What the carrier earns under a candidate's fees."""
        return float(self._profits(candidate.fees)[self._answer_to(candidate)])

    def plan(self, candidate: Candidate) -> v1.Plan:
        """The carrier's answer to a candidate, with its figures under that candidate's fees."""
        answer, own = self._answer_to(candidate), v1.Plan.FromString(self._plans[candidate.own])
        if answer == candidate.own:
            return own
        borrowed = v1.Plan(trucks=v1.Plan.FromString(self._plans[answer]).trucks)
        checked = audit(self.instance.scenario, borrowed, self.instance.scheme(candidate.fees))
        plan = checked.plan
        plan.objective, plan.objective_value = own.objective, plan.totals.profit
        plan.objective_bound, plan.gap = max(candidate.bound, plan.totals.profit), self.gap(candidate)
        plan.stop_reason, plan.solve_seconds = own.stop_reason, own.solve_seconds
        plan.warnings.extend(checked.findings)
        return plan

    def _profits(self, fees: Floats) -> Floats:
        return np.asarray(self._profit_before_fees - self._tonnes @ fees)

    def _answer(self, fees: Floats) -> int:
        profits = self._profits(fees)
        return int(np.where(profits >= profits.max() - TIE, self._pollution, -np.inf).argmax())

    def _answer_to(self, candidate: Candidate) -> int:
        profits = self._profits(candidate.fees)
        is_near_best = profits.max() - profits[candidate.own] < self._tie_band * abs(profits[candidate.own])
        return candidate.own if candidate.is_confirmed or is_near_best else self._answer(candidate.fees)

    def _objectives(self, fees: Floats, plan: int) -> Floats:
        return np.array([self._pollution[plan], -self._tonnes[plan] @ fees]).round(6)
