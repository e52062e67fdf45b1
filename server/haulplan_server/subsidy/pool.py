"""Every plan found for a day, and every scheme that one was sought for.

Fees change only what a plan earns, so any plan is a possible answer to any scheme. A scheme's answer is the most
profitable plan known under it, whichever solve found that plan. Of equally profitable plans it is
the dirtiest, so that no scheme looks clean by the luck of a tie.
"""

from dataclasses import dataclass

import numpy as np

from haulplan import v1
from haulplan_server.model.arrays import Floats
from haulplan_server.model.audit import audit
from haulplan_server.model.day import Day, FeeKey
from haulplan_server.model.gap import relative_gap
from haulplan_server.subsidy.archive import pareto_indices

TIE = 1e-6


@dataclass(eq=False)
class Trial:
    """A solved scheme. `own` is the plan that its solve returned; a confirmed trial answers with no other."""

    fees: Floats
    own: int
    bound: float
    is_confirmed: bool = False


class Pool:
    """A trial keeps its own plan unless another earns more by the share `tie_band` of its profit.

    On a large day, one lucky plan would otherwise answer a wide range of schemes, as no fresh solve would.
    """

    def __init__(self, day: Day, tie_band: float) -> None:
        self.day, self._tie_band = day, tie_band
        self.trials: list[Trial] = []
        self._plans: list[bytes] = []
        self._tonnes = np.zeros((0, len(day.fee_keys)))
        self._profit_before_fees = self._pollution = np.zeros(0)

    @property
    def baseline(self) -> Trial:
        """The market fee's, which is always solved first."""
        return self.trials[0]

    def add(self, fees: Floats, plan: v1.Plan, *, is_confirmed: bool = False) -> Trial:
        index, tonnes = {key: k for k, key in enumerate(self.day.fee_keys)}, np.zeros(len(fees))
        for flow in plan.flows:
            if (key := FeeKey(flow.to_site_id, flow.fleet_id, flow.waste_type)) in index:
                tonnes[index[key]] += flow.tonnes
        self._plans.append(plan.SerializeToString())
        self._tonnes = np.vstack([self._tonnes, tonnes])
        self._profit_before_fees = np.append(self._profit_before_fees, plan.totals.profit + plan.totals.fee_revenue)
        self._pollution = np.append(self._pollution, plan.totals.pollution)
        self.trials.append(Trial(fees, len(self._plans) - 1, plan.objective_bound, is_confirmed))
        return self.trials[-1]

    def best_known(self, fees: Floats) -> v1.Plan:
        return v1.Plan.FromString(self._plans[int(self._profits(fees).argmax())])

    def objectives_at(self, fees: Floats) -> Floats:
        """Those of the best plan known under any fees, solved for or not."""
        return self._objectives(fees, self._answer(fees))

    def objectives(self, trial: Trial) -> Floats:
        """Pollution, and fee revenue with its sign turned (F1 and F2)."""
        return self._objectives(trial.fees, self._answer_to(trial))

    def front(self) -> list[Trial]:
        # Confirmed trials go first, so that they stand for their equals.
        trials = sorted(self.trials, key=lambda trial: not trial.is_confirmed)
        return [trials[row] for row in pareto_indices(np.array([self.objectives(trial) for trial in trials]))]

    def tonnes(self, trial: Trial) -> Floats:
        """Those that pay each fee."""
        return np.asarray(self._tonnes[self._answer_to(trial)])

    def gap(self, trial: Trial) -> float:
        profit = self.profit(trial)
        return relative_gap(profit, max(trial.bound, profit))

    def profit(self, trial: Trial) -> float:
        return float(self._profits(trial.fees)[self._answer_to(trial)])

    def plan(self, trial: Trial) -> v1.Plan:
        answer, own = self._answer_to(trial), v1.Plan.FromString(self._plans[trial.own])
        if answer == trial.own:
            return own
        borrowed = v1.Plan(trucks=v1.Plan.FromString(self._plans[answer]).trucks)
        checked = audit(self.day.scenario, borrowed, self.day.scheme(trial.fees))
        plan = checked.plan
        plan.objective, plan.objective_value = own.objective, plan.totals.profit
        plan.objective_bound, plan.gap = max(trial.bound, plan.totals.profit), self.gap(trial)
        plan.stop_reason, plan.solve_seconds = own.stop_reason, own.solve_seconds
        plan.warnings.extend(checked.findings)
        return plan

    def _profits(self, fees: Floats) -> Floats:
        return np.asarray(self._profit_before_fees - self._tonnes @ fees)

    def _answer(self, fees: Floats) -> int:
        profits = self._profits(fees)
        return int(np.where(profits >= profits.max() - TIE, self._pollution, -np.inf).argmax())

    def _answer_to(self, trial: Trial) -> int:
        profits = self._profits(trial.fees)
        is_near_best = profits.max() - profits[trial.own] < self._tie_band * abs(profits[trial.own])
        return trial.own if trial.is_confirmed or is_near_best else self._answer(trial.fees)

    def _objectives(self, fees: Floats, plan: int) -> Floats:
        return np.array([self._pollution[plan], -self._tonnes[plan] @ fees]).round(6)
