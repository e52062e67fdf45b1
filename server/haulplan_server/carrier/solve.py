"""The default method: prices, then rounds of search, with SCIP on a network that widens as the rounds go by.

Every budget here is counted in work or nodes, never in seconds, so the clock can end a solve but not steer it.
"""

import itertools
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from haulplan_server.arrays import Floats, Ints
from haulplan_server.carrier.incumbent import Incumbent
from haulplan_server.carrier.interface import Effort
from haulplan_server.carrier.lagrangian.dual import FINE, ROUGH, Dual, Schedule
from haulplan_server.carrier.local_search.annealing import Annealer, draw_flow
from haulplan_server.carrier.stopping import Deadline


@dataclass(frozen=True)
class SolveParams:
    """How a solve shares its work between the dual, the annealer and SCIP."""

    work_per_node: int = 2_000
    """Sides that the first round settles, for each node of the network."""
    round_growth: float = 1.25
    """Each round gets this much more work than the last."""
    overtime: int = 4
    """A round that has found no plan may run on to this many times its budget."""
    first_plan_weight: float = 1.5
    """What breaking a limit costs in the hurried first round, in the problem's units..."""
    first_plan_rise: float = 1.3
    """...and the factor by which that grows with each pass."""
    worthwhile_rise: float = 0.02
    """The dual is climbed again between rounds, for as long as that closes this share of the gap."""
    rounds_between_mips: int = 8
    """On a large network, where SCIP only combines the rounds' plans."""
    small_network: int = 4_000
    """SCIP can close the gap on a network of this many arcs."""
    small_least_rounds: int = 6
    """There one truck is percents of the profit, and rounds cost next to nothing, so even a wide gap gets these."""
    small_mip_rounds: tuple[int, ...] = (2, 7, 12)
    """There, the rounds after which SCIP gets its root node, a thousand nodes, and as many as it needs."""
    strong_stability: float = 0.5
    """What a re-plan's first search will pay to keep an arc of the old plan, in the problem's units..."""
    faint_stability: float = 1e-4
    """...and its last."""


PARAMS = SolveParams()


def solve(
    best: Incumbent, effort: Effort, deadline: Deadline, prices: Floats | None, reference: Ints | None
) -> Floats | None:
    """Improves the incumbent until its gap is met. Returns the dual's prices, if they were needed.

    `prices` come from a solve at nearby fees. `reference` is the flow that a re-plan would rather keep.
    """
    if settle_trivially(best):
        return None
    solver = _Solver(best, effort, deadline, Dual(best.problem, prices), reference)
    solver.run(ROUGH if prices is None else ROUGH[-2:])
    return solver.dual.prices


def solve_with_scip_alone(best: Incumbent, effort: Effort, deadline: Deadline) -> None:
    """The paper's method: SCIP on every arc, from nothing."""
    from haulplan_server.carrier.mip import scip

    def on_flow(flow: Ints) -> None:
        best.offer(flow)
        best.on_pause(best)

    if not settle_trivially(best):
        arcs, settings = np.arange(len(best.problem.costs), dtype=np.int32), scip.Settings(effort.seed, effort.gap)
        best.prove(best.problem.floor)
        best.prove(scip.solve_mip(best.problem, arcs, settings, deadline, on_flow, with_hulls=False))


def settle_trivially(best: Incumbent) -> bool:
    """Offers the plan in which no truck moves. Returns whether no solver is needed."""
    problem = best.problem
    best.offer(np.zeros(0, dtype=np.int32))
    if trivial := problem.has_empty_window or not len(problem.costs):
        best.prove(math.inf)
    return trivial


class _Solver:
    """One solve's state between its rounds."""

    def __init__(self, best: Incumbent, effort: Effort, deadline: Deadline, dual: Dual, reference: Ints | None) -> None:
        self.best, self.effort, self.deadline, self.dual, self.reference = best, effort, deadline, dual, reference
        self.random = np.random.default_rng(effort.seed)
        self.elite: deque[Ints] = deque(maxlen=PARAMS.rounds_between_mips)
        self.work = PARAMS.work_per_node * len(dual.node_price)
        self.is_small = len(dual.reduced_cost) <= PARAMS.small_network
        self.mips = 0
        self.is_bound_rising = True

    @property
    def is_done(self) -> bool:
        """Whether the gap is met or the time is up."""
        return self.best.is_within(self.effort.gap) or self.deadline.is_reached()

    def run(self, rough_schedule: Schedule) -> None:
        """A rough dual and a first plan, then rounds until there is reason to stop."""
        best, reference = self.best, self.reference
        if reference is not None:
            best.offer(reference)
        self._price(rough_schedule)
        if best.flow is None and not self.is_done:
            self._find_first_plan()
        if best.flow is None and not self.is_done:
            self._try_to_refute()
        self._price(() if best.is_infeasible else FINE)
        least_rounds = self.effort.least_rounds
        if least_rounds and self.is_small:
            least_rounds = max(least_rounds, PARAMS.small_least_rounds)
        for number in itertools.count():
            if self._has_spent(number, self.effort.most_rounds):
                break
            if self.deadline.is_reached() or best.is_within(self.effort.gap if number >= least_rounds else 0):
                break
            self._round(number)
            if not self.is_done and self.is_bound_rising:
                self._reprice()
            if not self.is_done and self._is_time_for_mip(number):
                self._mip()
        if reference is not None and best.flow is not None:
            self._restore(best.flow, reference)

    def _has_spent(self, count: int, limit: int | None) -> bool:
        return limit is not None and count >= limit and self.best.flow is not None

    def _price(self, schedule: Schedule) -> None:
        for stage in schedule:
            self.dual.maximise([stage], self.deadline)
            self.best.prove(math.inf if self.dual.proves_infeasible else self.dual.bound)

    def _reprice(self) -> None:
        before = self.dual.bound
        self._price(FINE)
        self.is_bound_rising = self.dual.bound - before > PARAMS.worthwhile_rise * (self.best.value - before)

    def _find_first_plan(self) -> None:
        """Hurries to any plan, so that there is an answer whenever the clock stops."""
        annealer = self._annealer(self.reference, PARAMS.strong_stability)
        annealer.harden(PARAMS.first_plan_weight)
        while annealer.work < self.work and not self.deadline.is_reached():
            if annealer.run_pass(rise=PARAMS.first_plan_rise):
                self.best.offer(annealer.best_flow)
                self.best.on_pause(self.best)
                return

    def _try_to_refute(self) -> None:
        costless = Dual(self.best.problem.without_costs(), self.dual.prices)
        costless.maximise(ROUGH, self.deadline)
        if costless.proves_infeasible:
            self.best.prove(math.inf)

    def _round(self, number: int) -> None:
        # A re-plan that is slow to meet its gap cares less and less for the old plan, and at times starts afresh.
        annealer = self._annealer(self.reference if number % 3 < 2 else None, PARAMS.strong_stability / (1 + number))
        budget = self.work * PARAMS.round_growth**number
        while not self.deadline.is_reached():
            if annealer.work >= budget * (PARAMS.overtime if annealer.record == math.inf else 1):
                break
            if annealer.run_pass():
                self.best.offer(annealer.best_flow)
        if annealer.record < math.inf:
            self.elite.append(annealer.best_flow)
        self.best.on_pause(self.best)

    def _annealer(self, reference: Ints | None, stability: float) -> Annealer:
        if reference is None:
            return Annealer(self.dual, self.random, draw_flow(self.dual, self.random))
        return Annealer(self.dual, self.random, reference, self._bonus(reference, stability))

    def _is_time_for_mip(self, number: int) -> bool:
        if self._has_spent(self.mips, self.effort.most_mips):
            return False
        if self.is_small:
            return number >= PARAMS.small_mip_rounds[min(self.mips, len(PARAMS.small_mip_rounds) - 1)]
        return (number + 1) % PARAMS.rounds_between_mips == 0

    def _mip(self) -> None:
        """SCIP on the arcs of least forcing cost and those of recent plans, starting from the best."""
        from haulplan_server.carrier.mip import scip  # Slow to import, and most solves end before this.

        best, forcing_costs = self.best, self.dual.forcing_costs()
        width = len(forcing_costs) if self.is_small else min(len(forcing_costs), 1_000 * 2**self.mips)
        # An arc whose forcing cost is past the gap is in no better plan.
        widest = min(np.partition(forcing_costs, width - 1)[width - 1], best.value - self.dual.bound) + 1e-6
        chosen = forcing_costs <= widest
        left_out = self.dual.bound + forcing_costs[~chosen].min(initial=math.inf)
        for flow in (*self.elite, best.flow):
            if flow is not None:
                chosen[flow] = True
        nodes = 1_000**self.mips if self.is_small else 20 * 2**self.mips
        settings = scip.Settings(self.effort.seed, self.effort.gap, min(nodes, 2**40))
        arcs = np.flatnonzero(chosen).astype(np.int32)
        bound = scip.solve_mip(best.problem, arcs, settings, self.deadline, best.offer, start=best.flow)
        best.prove(min(bound, left_out))
        best.on_pause(best)
        self.mips += 1

    def _restore(self, flow: Ints, reference: Ints) -> None:
        """Takes back changes to the old plan that gain nothing."""
        annealer = Annealer(self.dual, self.random, flow, self._bonus(reference, PARAMS.faint_stability))
        while not self.deadline.is_reached():
            annealer.harden(1e6)
            if not annealer.run_pass(temperature=0):
                break
            self.best.offer(annealer.best_flow, wins_ties=True)

    def _bonus(self, reference: Ints, units: float) -> Floats:
        bonus = np.zeros(len(self.dual.reduced_cost))
        bonus[reference] = units * self.best.problem.unit
        return bonus
