"""From a scenario to an audited plan."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from haulplan import v1
from haulplan_server import errors
from haulplan_server.arrays import Floats, Ints
from haulplan_server.audit import audit
from haulplan_server.carrier.incumbent import OPTIMAL_GAP, Incumbent
from haulplan_server.carrier.interface import Effort, Listener, Solved, ignore_progress
from haulplan_server.carrier.problem import Problem
from haulplan_server.carrier.solve import solve, solve_with_scip_alone
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.gap import relative_gap
from haulplan_server.instance.instance import Instance
from haulplan_server.network.builder import build_network
from haulplan_server.network.decomposition import routes_of, trucks_of
from haulplan_server.replanning.history import History

Reason = v1.StopReason
PROFIT, POLLUTION = v1.Objective.OBJECTIVE_PROFIT, v1.Objective.OBJECTIVE_POLLUTION
# A better bound alone is news only this often.
SECONDS_BETWEEN_BOUNDS = 0.25


class NoPlanExistsError(Exception):
    """The solver has proven it, but cannot say why."""


@dataclass(frozen=True)
class Run:
    """The settings of one solve."""

    effort: Effort
    deadline: Deadline
    listener: Listener = ignore_progress
    prices: Floats | None = None


class Planner:
    """Holds a day's network, for any number of solves. With a past, it plans what is left after it."""

    def __init__(self, instance: Instance, history: History | None = None, old_plan: v1.Plan | None = None) -> None:
        self.instance, self.old_plan = instance, old_plan
        self.network = build_network(instance, history)

    @cached_property
    def _market_problem(self) -> Problem:
        return Problem.of_profit(self.network, self.instance.fee_vector(v1.Scheme()))

    def profit_problem(self, fees: Floats) -> Problem:
        """M1 under these fees."""
        return self._market_problem.with_costs(self.network.carrier_costs(fees))

    def most_profit(self, scheme: v1.Scheme, run: Run, known: v1.Plan | None = None) -> Solved:
        """The carrier's best plan; at least as profitable as `known`."""
        problem = self.profit_problem(self.instance.fee_vector(scheme))
        attempt = _Solve(
            self, replace(problem, offset=self.network.history.cost(self.instance, scheme)), PROFIT, scheme, run
        )
        if known is not None:
            attempt.best.offer(self._flow_of(known.trucks))
        return attempt.finish(None if self.old_plan is None else self._flow_of(self.old_plan.trucks))

    def least_pollution(self, run: Run) -> Solved:
        """The high point."""
        return _Solve(self, Problem.of_pollution(self.network), POLLUTION, v1.Scheme(), run).finish(None)

    def _flow_of(self, trucks: Iterable[v1.Truck]) -> Ints:
        """As much of their days as the network has room for; a fleet may have shrunk since."""
        room, flow = self.network.trucks.copy(), []
        resuming = {commitment.truck.id for commitment in self.network.resuming.values()}
        for _, route in sorted(routes_of(self.network, trucks).items(), key=lambda item: item[0] not in resuming):
            commodity = self.network.arcs.tail[route[0]]
            room[commodity] -= 1
            flow += route * int(room[commodity] >= 0)
        return np.array(flow, dtype=np.int32)


class _Solve:
    """Reports one solve's progress, and turns its flows into audited plans."""

    def __init__(
        self, planner: Planner, problem: Problem, objective: v1.Objective.ValueType, scheme: v1.Scheme, run: Run
    ) -> None:
        self.planner, self.objective, self.scheme, self.run = planner, objective, scheme, run
        self.sign = -1 if objective == PROFIT else 1
        self.started = time.monotonic()
        self.progress_log: list[v1.SolveProgress] = []
        self.audited: tuple[Ints, v1.Plan] | None = None
        self.best = Incumbent(problem)
        self.best.on_change, self.best.on_pause = self._note, self._send_draft

    def finish(self, reference: Ints | None) -> Solved:
        """Solves, keeping near a reference flow if there is one."""
        best, run, prices = self.best, self.run, None
        if run.effort.scip_alone:
            solve_with_scip_alone(best, run.effort, run.deadline)
        else:
            prices = solve(best, run.effort, run.deadline, run.prices, reference)
        if best.is_infeasible:
            raise NoPlanExistsError
        if best.flow is None:
            raise errors.cancelled() if run.deadline.is_cancelled() else errors.no_plan_in_time()
        best.prove(best.problem.floor)
        self._note(best, is_last=True)
        return Solved(self._plan(best.flow), prices)

    def _note(self, best: Incumbent, *, is_last: bool = False) -> None:
        progress = v1.SolveProgress(elapsed_seconds=time.monotonic() - self.started)
        if best.flow is not None:
            progress.value = self.sign * best.value
        if math.isfinite(best.bound):
            progress.bound = self.sign * best.bound
        if math.isfinite(best.gap):
            progress.gap = best.gap
        last = self.progress_log[-1] if self.progress_log else None
        if last and last.value == progress.value:
            is_recent = progress.elapsed_seconds - last.elapsed_seconds < SECONDS_BETWEEN_BOUNDS
            if last.bound == progress.bound or (is_recent and not is_last):
                return
        self.progress_log.append(progress)
        self.run.listener(progress)

    def _send_draft(self, best: Incumbent) -> None:
        """Whoever runs the solve can then answer even if SCIP will not be interrupted."""
        if best.flow is not None and self.run.listener is not ignore_progress:
            best.prove(best.problem.floor)
            self.run.listener(self._plan(best.flow))

    def _plan(self, flow: Ints) -> v1.Plan:
        if self.audited is None or self.audited[0] is not flow:
            self.audited = flow, self._audit(flow)
        plan = self.audited[1]
        plan.objective_bound = self.sign * min(self.best.bound, self.sign * plan.objective_value)
        plan.gap = relative_gap(plan.objective_value, plan.objective_bound)
        plan.stop_reason = self._reason(plan.gap)
        if plan.stop_reason == Reason.STOP_REASON_OPTIMAL:
            plan.objective_bound, plan.gap = plan.objective_value, 0
        plan.solve_seconds = time.monotonic() - self.started
        del plan.history[:]
        plan.history.extend(self.progress_log)
        return plan

    def _reason(self, gap: float) -> Reason.ValueType:
        if gap <= OPTIMAL_GAP:
            return Reason.STOP_REASON_OPTIMAL
        if gap <= self.run.effort.gap:
            return Reason.STOP_REASON_GAP_REACHED
        if self.run.deadline.is_cancelled():
            return Reason.STOP_REASON_CANCELLED
        return Reason.STOP_REASON_TIME_LIMIT if self.run.deadline.is_reached() else Reason.STOP_REASON_ITERATION_LIMIT

    def _audit(self, flow: Ints) -> v1.Plan:
        network, old_plan = self.planner.network, self.planner.old_plan
        draft = v1.Plan(trucks=trucks_of(network, flow, old_plan.trucks if old_plan else ()))
        if old_plan is not None:
            draft.revision.first_free_interval = network.history.first_free_interval
        checked = audit(network.instance.scenario, draft, self.scheme)
        if checked.faults:
            raise errors.internal(f"The solver's plan failed its audit: {checked.faults[0].message}")
        plan, totals = checked.plan, checked.plan.totals
        plan.objective = self.objective
        plan.objective_value = totals.profit if self.objective == PROFIT else totals.pollution + totals.unserved_penalty
        if not math.isclose(plan.objective_value, self.sign * self.best.value, rel_tol=1e-7, abs_tol=1e-4):
            message = (
                f"The solver values its plan at {self.sign * self.best.value}, the audit at {plan.objective_value}."
            )
            raise errors.internal(message)
        plan.warnings.extend(checked.findings)
        return plan
