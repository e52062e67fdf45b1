"""A fee design for one day, from start to end: baseline, swarm, refinement, confirmation."""

import time
from concurrent.futures import Future
from dataclasses import replace
from functools import partial

import numpy as np

from haulplan import v1
from haulplan_server.arrays import Floats
from haulplan_server.carrier.interface import Effort, Solved
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.execution.subproblems import HighPointSubproblem, ProfitSubproblem, WorstCaseSubproblem
from haulplan_server.subsidy import noise, verdict
from haulplan_server.subsidy.checkpoint import SavedDesign
from haulplan_server.subsidy.confirmation import confirm, favourite
from haulplan_server.subsidy.context import JobContext, gather
from haulplan_server.subsidy.fee_space import FeeSpace
from haulplan_server.subsidy.follower import Follower
from haulplan_server.subsidy.goal import UNKNOWN
from haulplan_server.subsidy.indicators import add_worst_case, indicators
from haulplan_server.subsidy.optimisers.mopso import Swarm
from haulplan_server.subsidy.params import ENDS, FRONT, SLOPES
from haulplan_server.subsidy.progress import ProgressReporter
from haulplan_server.subsidy.refinement import refined_schemes
from haulplan_server.subsidy.selection import Selection
from haulplan_server.subsidy.settings import DesignSettings
from haulplan_server.subsidy.solution_pool import Candidate, reaudited

Phase = v1.Phase
Reason = v1.StopReason


class Designer:
    """Solves M2 and M3 together, or M4 and M5, by the paper's Algorithm 1 and a refinement."""

    def __init__(self, space: FeeSpace, settings: DesignSettings, context: JobContext) -> None:
        self.space, self.settings, self.context = space, settings, context
        self.follower = Follower(space, context.executor, settings)
        self.high_point: v1.Plan | None = None
        self.hints: list[Floats] = []
        self._saved = SavedDesign.read(context.saved) if context.saved else None
        self._started = time.monotonic() - (self._saved.seconds if self._saved else 0)
        self._selection = Selection(self.follower)
        self._iterations = 0
        self._cleanest: Future[Solved] | None = None

    def inherit(self, earlier: "Designer") -> None:
        """Starts from another design's best schemes; on the same day, from its plans as well."""
        if earlier.space.size == self.space.size:
            front = earlier.follower.front()
            self.hints = [candidate.values + self.space.highest - earlier.space.highest for candidate in front[::2]]
        if earlier.space.days[0] is self.space.days[0]:
            self.follower, self.high_point = earlier.follower, earlier.high_point
            self.follower.space = self.follower.estimator.space = self.space
            self._selection = Selection(self.follower)
            del self.follower.pool.candidates[1:]

    def run(self) -> v1.Design:
        """Goes through the phases, from a checkpoint if the context has one."""
        if self._saved:
            self._restore(self._saved)
        if not self.follower.pool.candidates or (self._saved and self._saved.noise is None):
            self._solve_baseline()
        self._progress = ProgressReporter(self.follower, self.settings.swarm.archive_size, self.context.emit)
        self._progress.announce_front()
        if np.all((self.space.lowest == self.space.market) & (self.space.highest == self.space.market)):
            return self._conclude(Reason.STOP_REASON_NOTHING_TO_SEARCH)

        swarm = self._search()
        if not self.settings.is_paper:
            self._refine(swarm)
        if not self.context.is_cancelled():
            self._enter(Phase.PHASE_CONFIRMING)
            confirm(self.follower, self._until(ENDS.confirmation))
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
        """Also the high point; and unless the baseline is proven, two more solves of it that show the noise."""
        self._enter(Phase.PHASE_BASELINE)
        follower, submit, deadline = self.follower, self.context.executor.submit, self._until(ENDS.baseline)
        at_market = partial(ProfitSubproblem, follower.scenario, v1.Scheme())
        gap, seed, rates = self.settings.gap, self.settings.seed, self.space.tariffs[0].market
        baseline = submit(at_market(noise.settling(seed) if follower.is_small else noise.thorough(gap, seed)), deadline)
        efforts = [noise.ordinary(gap, follower.next_seed()) for _ in range(2)]
        solved, *repeats = gather([baseline, *(submit(at_market(effort), deadline) for effort in efforts)])
        # Without a baseline there is no design, so it may take all the time that is left.
        solved = solved or submit(at_market(Effort(1, seed)), self._until(1)).result()
        pool = follower.pool
        candidate = pool.add(self.space.market, rates, solved.plan, is_confirmed=True, is_settled=solved.is_settled)
        pool.candidates[0], pool.candidates[1:] = candidate, pool.candidates[1:-1]
        plans = [solved.plan, *(each.plan for each in repeats if each)]
        for plan in plans[1:]:
            pool.learn(rates, plan)
        follower.solved += 1
        follower.plan_noise = 0 if solved.is_settled else noise.noise_between(plans)
        effort = replace(noise.thorough(gap, seed), least_rounds=1, most_rounds=3 if follower.is_small else 1)
        self._cleanest = submit(
            HighPointSubproblem(follower.scenario, effort, pool.plan(candidate)), self._until(ENDS.search)
        )

    def _search(self) -> Swarm:
        self._enter(Phase.PHASE_SEARCHING)
        space, parameters, follower = self.space, self.settings.swarm, self.follower
        deadline = self._until(
            ENDS.paper_search if self.settings.is_paper else ENDS.search if follower.is_small else ENDS.scouting
        )
        seeds = np.vstack([*self.hints[: parameters.particles // 3], space.seeds(parameters.particles // 2 + 1)])
        swarm = Swarm(
            parameters, space.lowest, space.highest, seeds[: 0 if self.settings.is_paper else None], self.settings.seed
        )
        if self._saved:
            swarm.restore(self._saved.swarm)
            if not self.settings.is_paper:
                follower.screen(space.posted(swarm.archive.positions), deadline)  # Estimates are not saved.
        while not swarm.is_finished and not deadline.is_reached():
            if self.settings.is_paper:
                candidates = follower.solve(swarm.positions.copy(), deadline)
                objectives = np.array([follower.objectives(each) if each else UNKNOWN for each in candidates])
            else:
                objectives = follower.screen(space.posted(swarm.positions), deadline)
            if self.context.is_cancelled():
                break  # A server that is stopping must not save half an iteration.
            swarm.tell(objectives)
            follower.solve(self._selection.take(FRONT.solves_per_iteration), self._until(ENDS.filling))
            self._progress.announce_front()
            self._save(swarm)
        self._iterations = swarm.iteration
        return swarm

    def _refine(self, swarm: Swarm) -> None:
        if self._until(ENDS.filling).is_reached() or not len(swarm.archive.objectives):
            return
        self._enter(Phase.PHASE_REFINING)
        follower, deadline = self.follower, self._until(ENDS.refinement)
        refined = refined_schemes(follower, self.space.posted(swarm.archive.positions), deadline)
        follower.solve(refined, self._until(ENDS.paper_search))
        self._progress.announce_front()
        self._selection.bridge_gaps(deadline)
        deadline = self._until(ENDS.filling)
        batch = max(FRONT.solves_per_iteration, min(self.context.executor.width, FRONT.solves_to_fill))
        for _ in range(FRONT.solves_to_fill // batch):
            if deadline.is_reached():
                break
            if not follower.solve(self._selection.take(batch) or self._selection.take_between(batch), deadline):
                break
            self._progress.announce_front()

    def _collect_high_point(self) -> None:
        """It is solved beside the swarm's first iteration."""
        if self._cleanest is not None:
            (cleanest,), self._cleanest = gather([self._cleanest]), None
            self.high_point = cleanest and cleanest.plan

    def _outcome(self, candidate: Candidate) -> v1.Outcome:
        pool = self.follower.pool
        figures = indicators(
            pool.figures(candidate), pool.figures(pool.baseline), self.follower.plan_noise, self.high_point
        )
        return v1.Outcome(scheme=self.space.scheme(candidate.values), plan=pool.plan(candidate), indicators=figures)

    def _conclude(self, reason: Reason.ValueType) -> v1.Design:
        self._collect_high_point()
        follower, pool, scenario = self.follower, self.follower.pool, self.follower.scenario
        chosen = favourite(follower.front(), follower)
        design = v1.Design(
            baseline=pool.plan(pool.baseline),
            high_point=self.high_point,
            recommended=self._outcome(chosen),
            front=map(self._outcome, self._progress.front()),
            confirmed=chosen.is_confirmed,
            stop_reason=reason,
            iterations=self._iterations,
            schemes_screened=follower.screened,
            schemes_solved=follower.solved,
        )
        if self.space.has_charges:
            plain = [each for each in pool.candidates if not each.values[~self.space.is_fee].any()]
            design.gate_fees_alone.CopyFrom(self._outcome(favourite(plain, follower, leeway=SLOPES.start_overspend)))
        figures = design.recommended.indicators
        add_worst_case(figures, figures.pollution if chosen.is_settled else self._worst_case(chosen))
        design.verdict, design.statement = (
            verdict.conclude(self.settings.goal, figures, design.front[0].indicators, scenario.currency)
            if self.space.size
            else verdict.NO_FACILITY
        )
        design.statement += verdict.caveats(figures, design.baseline.totals.pollution)
        if reason in (Reason.STOP_REASON_CANCELLED, Reason.STOP_REASON_TIME_LIMIT):
            design.statement += verdict.CUT_SHORT
        design.solve_seconds = time.monotonic() - self._started
        return design

    def _worst_case(self, chosen: Candidate) -> float | None:
        subproblem = WorstCaseSubproblem(
            self.follower.scenario, chosen.rates, self.follower.pool.figures(chosen).profit
        )
        return gather([self.context.executor.submit(subproblem, self._until(1))])[0]

    def _save(self, swarm: Swarm) -> None:
        self._collect_high_point()
        follower, pool = self.follower, self.follower.pool
        candidates = [
            (each.values, pool.plan(each)) for each in dict.fromkeys([pool.baseline, *self._progress.front()])
        ]
        seconds, counts = time.monotonic() - self._started, (follower.screened, follower.solved)
        saved = SavedDesign(
            seconds, swarm.save(), counts, self._selection.solved, candidates, self.high_point, follower.plan_noise
        )
        self.context.save(saved.write(), v1.Event(iteration=self._progress.progress(swarm)))

    def _restore(self, saved: SavedDesign) -> None:
        follower, pool = self.follower, self.follower.pool
        follower.screened, follower.solved = saved.counts
        follower.plan_noise = saved.noise or 0
        self._selection.solved, self.high_point = saved.promoted, saved.high_point
        for values, plan in saved.candidates:
            rates, is_baseline = self.space.rates(values), not pool.candidates
            # An earlier release's plans lack figures that this one needs.
            plan = reaudited(pool.tariff, rates, plan)
            pool.add(values, rates, plan, is_confirmed=is_baseline, is_settled=is_baseline and saved.noise == 0)
