"""A fee design from start to end: baseline, swarm, refinement, confirmation."""

import time
from dataclasses import replace

import numpy as np

from haulplan import v1
from haulplan_server.carrier.orders import Effort, HighPointOrder, PlanOrder, WorstCaseOrder
from haulplan_server.carrier.stopping import Stop
from haulplan_server.model.arrays import Floats
from haulplan_server.subsidy.bulletin import Bulletin
from haulplan_server.subsidy.carrier_model import UNKNOWN, CarrierModel, thorough
from haulplan_server.subsidy.checkpoint import SavedDesign
from haulplan_server.subsidy.confirmation import confirm, favourite
from haulplan_server.subsidy.context import Context, gather
from haulplan_server.subsidy.fee_space import FeeSpace
from haulplan_server.subsidy.indicators import add_worst_case, outcome
from haulplan_server.subsidy.pool import Trial
from haulplan_server.subsidy.refinement import refine
from haulplan_server.subsidy.settings import DesignSettings
from haulplan_server.subsidy.shortlist import Shortlist
from haulplan_server.subsidy.swarm import Swarm

Phase = v1.Phase
Reason = v1.StopReason

# The shares of the time limit by which each phase ends.
HIGH_POINT_ENDS, SEARCH_ENDS, REFINEMENT_ENDS, FILLING_ENDS, CONFIRMATION_ENDS = 0.25, 0.55, 0.68, 0.78, 0.97
PAPER_SEARCH_ENDS = 0.82
SOLVES_PER_ITERATION = 2
SOLVES_TO_FILL_FRONT = 26
# A budget or target is also aimed at with this much to spare, since plans miss their estimates.
ESTIMATE_MARGIN = 0.03


class Designer:
    def __init__(self, space: FeeSpace, settings: DesignSettings, context: Context) -> None:
        self.space, self.settings, self.context = space, settings, context
        self.day = space.day
        self.carrier = CarrierModel(self.day, context.executor, settings.gap, settings.seed)
        self.pool = self.carrier.pool
        self.high_point: v1.Plan | None = None
        self.hints: list[Floats] = []
        self._saved = SavedDesign.read(context.saved) if context.saved else None
        self._started = time.monotonic() - (self._saved.seconds if self._saved else 0)
        self._shortlist = Shortlist(space, self.carrier)
        self._iterations = 0

    def inherit(self, earlier: "Designer") -> None:
        """Starts from another design's best schemes; on the same day, from its plans as well."""
        if earlier.space.size == self.space.size:
            front = earlier.pool.front()
            self.hints = [trial.fees + self.space.highest - earlier.space.highest for trial in front[::2]]
        if earlier.day is self.day:
            self.carrier = earlier.carrier
            self._shortlist = Shortlist(self.space, self.carrier)
            self.pool, self.high_point = earlier.pool, earlier.high_point
            del self.pool.trials[1:]

    def run(self) -> v1.Design:
        if self._saved:
            self._restore(self._saved)
        elif not self.pool.trials:
            self._solve_baseline()
        self._bulletin = Bulletin(self.carrier, self.settings.swarm.archive_size, self.context.emit)
        self._bulletin.announce_front()
        is_fixed = self.space.lowest == self.space.highest and np.all(self.space.market == self.space.lowest)
        if self.space.size == 0 or is_fixed:
            return self._conclude(Reason.STOP_REASON_NOTHING_TO_SEARCH)

        swarm = self._search()
        if not self.settings.is_paper:
            self._refine(swarm)
        if not self.context.is_cancelled():
            self._enter(Phase.PHASE_CONFIRMING)
            confirm(self.settings.goal, self.space, self.carrier, self._until(CONFIRMATION_ENDS))
            self._bulletin.announce_front()
        if self.context.is_cancelled():
            return self._conclude(Reason.STOP_REASON_CANCELLED)
        if not swarm.is_finished:
            return self._conclude(Reason.STOP_REASON_TIME_LIMIT)
        return self._conclude(
            Reason.STOP_REASON_CONVERGED if swarm.has_converged else Reason.STOP_REASON_ITERATION_LIMIT
        )

    def _until(self, share: float) -> Stop:
        return Stop(self._started + share * self.settings.seconds, self.context.is_cancelled)

    def _enter(self, phase: Phase.ValueType) -> None:
        self.context.emit(v1.Event(phase=phase))

    def _solve_baseline(self) -> None:
        self._enter(Phase.PHASE_BASELINE)
        submit, scenario = self.context.executor.submit, self.day.scenario
        effort = thorough(self.settings.gap, self.settings.seed)
        baseline = submit(PlanOrder(scenario, v1.Scheme(), effort), self._until(HIGH_POINT_ENDS))
        high_point = submit(HighPointOrder(scenario, replace(effort, most_rounds=3)), self._until(HIGH_POINT_ENDS))
        solved, cleanest = gather([baseline, high_point])
        # Without a baseline there is no design, so it may take all the time that is left.
        solved = solved or submit(PlanOrder(scenario, v1.Scheme(), Effort(1, effort.seed)), self._until(1)).result()
        self.pool.add(self.space.market, solved.plan, is_confirmed=True)
        self.carrier.solved += 1
        self.high_point = cleanest and cleanest.plan

    def _search(self) -> Swarm:
        self._enter(Phase.PHASE_SEARCHING)
        space, parameters = self.space, self.settings.swarm
        stop = self._until(PAPER_SEARCH_ENDS if self.settings.is_paper else SEARCH_ENDS)
        seeds = np.vstack([*self.hints[: parameters.particles // 3], space.seeds(parameters.particles // 2 + 1)])
        swarm = Swarm(
            parameters, space.lowest, space.highest, seeds[: 0 if self.settings.is_paper else None], self.settings.seed
        )
        if self._saved:
            swarm.restore(self._saved.swarm)
            if not self.settings.is_paper:
                self.carrier.gauge(space.posted(swarm.archive.positions), stop)  # Estimates are not saved.
        while not swarm.is_finished and not stop():
            if self.settings.is_paper:
                trials = self.carrier.solve(swarm.positions.copy(), stop)
                objectives = np.array([self.pool.objectives(trial) if trial else UNKNOWN for trial in trials])
            else:
                objectives = self.carrier.gauge(space.posted(swarm.positions), stop)
            if self.context.is_cancelled():
                break  # A server that is stopping must not save half an iteration.
            swarm.tell(objectives)
            self.carrier.solve(self._shortlist.take(SOLVES_PER_ITERATION), self._until(FILLING_ENDS))
            self._bulletin.announce_front()
            self._save(swarm)
        self._iterations = swarm.iteration
        return swarm

    def _refine(self, swarm: Swarm) -> None:
        if self._until(FILLING_ENDS)() or not len(swarm.archive.objectives):
            return
        self._enter(Phase.PHASE_REFINING)
        space, carrier, goal, stop = self.space, self.carrier, self.settings.goal, self._until(REFINEMENT_ENDS)
        archived = space.posted(swarm.archive.positions)
        market, *objectives = carrier.gauge(np.vstack([space.market, archived]), stop)
        aims = [goal] if carrier.is_small else dict.fromkeys([goal, goal.with_margin(ESTIMATE_MARGIN)])
        refined = []
        for aim in aims if np.isfinite(market[0]) else ():
            start = archived[min(range(len(archived)), key=lambda row: aim.rank(objectives[row], market))]
            refined.append(refine(start, aim, space, carrier, stop))
        self._shortlist.bridge_gaps(stop)
        stop = self._until(FILLING_ENDS)
        carrier.solve(refined, stop)
        self._bulletin.announce_front()
        batch = max(SOLVES_PER_ITERATION, min(self.context.executor.width, SOLVES_TO_FILL_FRONT))
        for _ in range(SOLVES_TO_FILL_FRONT // batch):
            if stop() or not carrier.solve(self._shortlist.take(batch) or self._shortlist.take_between(batch), stop):
                break
            self._bulletin.announce_front()

    def _outcome(self, trial: Trial) -> v1.Outcome:
        return outcome(self.day.scheme(trial.fees), self.pool.plan(trial), self._bulletin.baseline, self.high_point)

    def _conclude(self, reason: Reason.ValueType) -> v1.Design:
        chosen = favourite(self.pool.front(), self.settings.goal, self.pool)
        design = v1.Design(
            baseline=self._bulletin.baseline,
            high_point=self.high_point,
            recommended=self._outcome(chosen),
            front=map(self._outcome, self._bulletin.front()),
            confirmed=chosen.is_confirmed,
            stop_reason=reason,
            iterations=self._iterations,
            schemes_screened=self.carrier.screened,
            schemes_solved=self.carrier.solved,
        )
        figures = design.recommended.indicators
        order = WorstCaseOrder(self.day.scenario, chosen.fees, design.recommended.plan.totals.profit)
        (worst,) = gather([self.context.executor.submit(order, self._until(1))])
        add_worst_case(figures, worst)
        if self.space.size:
            verdict = self.settings.goal.conclude(figures, design.front[0].indicators, self.day.scenario.currency)
        else:
            verdict = v1.Verdict.VERDICT_NO_FACILITY, "No facility takes any of the waste, so there is no fee to set."
        design.verdict, design.statement = verdict
        if reason in (Reason.STOP_REASON_CANCELLED, Reason.STOP_REASON_TIME_LIMIT):
            design.statement += " The search was cut short, so a longer one may do better."
        design.solve_seconds = time.monotonic() - self._started
        return design

    def _save(self, swarm: Swarm) -> None:
        kept = dict.fromkeys([self.pool.baseline, *self._bulletin.front()])
        trials = [(trial.fees, self.pool.plan(trial)) for trial in kept]
        seconds, counts = time.monotonic() - self._started, (self.carrier.screened, self.carrier.solved)
        saved = SavedDesign(seconds, swarm.save(), counts, self._shortlist.solved, trials, self.high_point)
        self.context.save(saved.write(), v1.Event(iteration=self._bulletin.progress(swarm)))

    def _restore(self, saved: SavedDesign) -> None:
        self.carrier.screened, self.carrier.solved = saved.counts
        self._shortlist.solved, self.high_point = saved.promoted, saved.high_point
        for fees, plan in saved.trials:
            self.pool.add(fees, plan, is_confirmed=not self.pool.trials)
