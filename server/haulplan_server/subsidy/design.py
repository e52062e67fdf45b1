"""A fee design from start to end: baseline, swarm, refinement, confirmation."""

import time
from dataclasses import replace

import numpy as np

from haulplan import v1
from haulplan_server.arrays import Floats
from haulplan_server.carrier.interface import Effort
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.execution.subproblems import HighPointSubproblem, ProfitSubproblem, WorstCaseSubproblem
from haulplan_server.subsidy.checkpoint import SavedDesign
from haulplan_server.subsidy.confirmation import confirm, favourite
from haulplan_server.subsidy.context import JobContext, gather
from haulplan_server.subsidy.fee_space import FeeSpace
from haulplan_server.subsidy.follower import UNKNOWN, Follower, thorough
from haulplan_server.subsidy.indicators import add_worst_case, outcome
from haulplan_server.subsidy.optimisers.mopso import Swarm
from haulplan_server.subsidy.params import ENDS, FRONT, PATTERN
from haulplan_server.subsidy.pattern_search import refine
from haulplan_server.subsidy.progress import ProgressReporter
from haulplan_server.subsidy.selection import Selection
from haulplan_server.subsidy.settings import DesignSettings
from haulplan_server.subsidy.solution_pool import Candidate

Phase = v1.Phase
Reason = v1.StopReason


class Designer:
    """Solves M2 and M3 together, or M4 and M5, by the paper's Algorithm 1 and a refinement."""

    def __init__(self, space: FeeSpace, settings: DesignSettings, context: JobContext) -> None:
        self.space, self.settings, self.context = space, settings, context
        self.instance = space.instance
        self.follower = Follower(self.instance, context.executor, settings.gap, settings.seed)
        self.pool = self.follower.pool
        self.high_point: v1.Plan | None = None
        self.hints: list[Floats] = []
        self._saved = SavedDesign.read(context.saved) if context.saved else None
        self._started = time.monotonic() - (self._saved.seconds if self._saved else 0)
        self._selection = Selection(space, self.follower)
        self._iterations = 0

    def inherit(self, earlier: "Designer") -> None:
        """Starts from another design's best schemes; on the same day, from its plans as well."""
        if earlier.space.size == self.space.size:
            front = earlier.pool.front()
            self.hints = [candidate.fees + self.space.highest - earlier.space.highest for candidate in front[::2]]
        if earlier.instance is self.instance:
            self.follower = earlier.follower
            self._selection = Selection(self.space, self.follower)
            self.pool, self.high_point = earlier.pool, earlier.high_point
            del self.pool.candidates[1:]

    def run(self) -> v1.Design:
        """Goes through the phases, from a checkpoint if the context has one."""
        if self._saved:
            self._restore(self._saved)
        elif not self.pool.candidates:
            self._solve_baseline()
        self._progress = ProgressReporter(self.follower, self.settings.swarm.archive_size, self.context.emit)
        self._progress.announce_front()
        is_fixed = self.space.lowest == self.space.highest and np.all(self.space.market == self.space.lowest)
        if self.space.size == 0 or is_fixed:
            return self._conclude(Reason.STOP_REASON_NOTHING_TO_SEARCH)

        swarm = self._search()
        if not self.settings.is_paper:
            self._refine(swarm)
        if not self.context.is_cancelled():
            self._enter(Phase.PHASE_CONFIRMING)
            confirm(self.settings.goal, self.space, self.follower, self._until(ENDS.confirmation))
            self._progress.announce_front()
        if self.context.is_cancelled():
            return self._conclude(Reason.STOP_REASON_CANCELLED)
        if not swarm.is_finished:
            return self._conclude(Reason.STOP_REASON_TIME_LIMIT)
        return self._conclude(
            Reason.STOP_REASON_CONVERGED if swarm.has_converged else Reason.STOP_REASON_ITERATION_LIMIT
        )

    def _until(self, share: float) -> Deadline:
        return Deadline(self._started + share * self.settings.seconds, self.context.is_cancelled)

    def _enter(self, phase: Phase.ValueType) -> None:
        self.context.emit(v1.Event(phase=phase))

    def _solve_baseline(self) -> None:
        self._enter(Phase.PHASE_BASELINE)
        submit, scenario = self.context.executor.submit, self.instance.scenario
        effort = thorough(self.settings.gap, self.settings.seed)
        baseline = submit(ProfitSubproblem(scenario, v1.Scheme(), effort), self._until(ENDS.baseline))
        high_point = submit(HighPointSubproblem(scenario, replace(effort, most_rounds=3)), self._until(ENDS.baseline))
        solved, cleanest = gather([baseline, high_point])
        # Without a baseline there is no design, so it may take all the time that is left.
        solved = (
            solved or submit(ProfitSubproblem(scenario, v1.Scheme(), Effort(1, effort.seed)), self._until(1)).result()
        )
        self.pool.add(self.space.market, solved.plan, is_confirmed=True)
        self.follower.solved += 1
        self.high_point = cleanest and cleanest.plan

    def _search(self) -> Swarm:
        self._enter(Phase.PHASE_SEARCHING)
        space, parameters = self.space, self.settings.swarm
        deadline = self._until(ENDS.paper_search if self.settings.is_paper else ENDS.search)
        seeds = np.vstack([*self.hints[: parameters.particles // 3], space.seeds(parameters.particles // 2 + 1)])
        swarm = Swarm(
            parameters, space.lowest, space.highest, seeds[: 0 if self.settings.is_paper else None], self.settings.seed
        )
        if self._saved:
            swarm.restore(self._saved.swarm)
            if not self.settings.is_paper:
                self.follower.screen(space.posted(swarm.archive.positions), deadline)  # Estimates are not saved.
        while not swarm.is_finished and not deadline.is_reached():
            if self.settings.is_paper:
                candidates = self.follower.solve(swarm.positions.copy(), deadline)
                objectives = np.array(
                    [self.pool.objectives(candidate) if candidate else UNKNOWN for candidate in candidates]
                )
            else:
                objectives = self.follower.screen(space.posted(swarm.positions), deadline)
            if self.context.is_cancelled():
                break  # A server that is stopping must not save half an iteration.
            swarm.tell(objectives)
            self.follower.solve(self._selection.take(FRONT.solves_per_iteration), self._until(ENDS.filling))
            self._progress.announce_front()
            self._save(swarm)
        self._iterations = swarm.iteration
        return swarm

    def _refine(self, swarm: Swarm) -> None:
        if self._until(ENDS.filling).is_reached() or not len(swarm.archive.objectives):
            return
        self._enter(Phase.PHASE_REFINING)
        space, follower, goal, deadline = self.space, self.follower, self.settings.goal, self._until(ENDS.refinement)
        archived = space.posted(swarm.archive.positions)
        market, *objectives = follower.screen(np.vstack([space.market, archived]), deadline)
        aims = [goal] if follower.is_small else dict.fromkeys([goal, goal.with_margin(PATTERN.margin)])
        refined = []
        for aim in aims if np.isfinite(market[0]) else ():
            start = archived[min(range(len(archived)), key=lambda row: aim.rank(objectives[row], market))]
            refined.append(refine(start, aim, space, follower, deadline))
        self._selection.bridge_gaps(deadline)
        deadline = self._until(ENDS.filling)
        follower.solve(refined, deadline)
        self._progress.announce_front()
        batch = max(FRONT.solves_per_iteration, min(self.context.executor.width, FRONT.solves_to_fill))
        for _ in range(FRONT.solves_to_fill // batch):
            if deadline.is_reached() or not follower.solve(
                self._selection.take(batch) or self._selection.take_between(batch), deadline
            ):
                break
            self._progress.announce_front()

    def _outcome(self, candidate: Candidate) -> v1.Outcome:
        return outcome(
            self.instance.scheme(candidate.fees), self.pool.plan(candidate), self._progress.baseline, self.high_point
        )

    def _conclude(self, reason: Reason.ValueType) -> v1.Design:
        chosen = favourite(self.pool.front(), self.settings.goal, self.pool)
        design = v1.Design(
            baseline=self._progress.baseline,
            high_point=self.high_point,
            recommended=self._outcome(chosen),
            front=map(self._outcome, self._progress.front()),
            confirmed=chosen.is_confirmed,
            stop_reason=reason,
            iterations=self._iterations,
            schemes_screened=self.follower.screened,
            schemes_solved=self.follower.solved,
        )
        figures = design.recommended.indicators
        subproblem = WorstCaseSubproblem(self.instance.scenario, chosen.fees, design.recommended.plan.totals.profit)
        (worst,) = gather([self.context.executor.submit(subproblem, self._until(1))])
        add_worst_case(figures, worst)
        if self.space.size:
            verdict = self.settings.goal.conclude(figures, design.front[0].indicators, self.instance.scenario.currency)
        else:
            verdict = v1.Verdict.VERDICT_NO_FACILITY, "No facility takes any of the waste, so there is no fee to set."
        design.verdict, design.statement = verdict
        if reason in (Reason.STOP_REASON_CANCELLED, Reason.STOP_REASON_TIME_LIMIT):
            design.statement += " The search was cut short, so a longer one may do better."
        design.solve_seconds = time.monotonic() - self._started
        return design

    def _save(self, swarm: Swarm) -> None:
        kept = dict.fromkeys([self.pool.baseline, *self._progress.front()])
        candidates = [(candidate.fees, self.pool.plan(candidate)) for candidate in kept]
        seconds, counts = time.monotonic() - self._started, (self.follower.screened, self.follower.solved)
        saved = SavedDesign(seconds, swarm.save(), counts, self._selection.solved, candidates, self.high_point)
        self.context.save(saved.write(), v1.Event(iteration=self._progress.progress(swarm)))

    def _restore(self, saved: SavedDesign) -> None:
        self.follower.screened, self.follower.solved = saved.counts
        self._selection.solved, self.high_point = saved.promoted, saved.high_point
        for fees, plan in saved.candidates:
            self.pool.add(fees, plan, is_confirmed=not self.pool.candidates)
