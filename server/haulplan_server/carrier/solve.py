"""The default method: prices, then rounds of search, with SCIP on a network that widens as the rounds go by.

Every budget here is counted in work or nodes, never in seconds, so the clock can end a solve but not steer it.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from haulplan_server.arrays import Flags, Floats, Ints
from haulplan_server.carrier.charge.expansion import Expander
from haulplan_server.carrier.incumbent import OPTIMAL_GAP, ROUNDING, Incumbent
from haulplan_server.carrier.interface import Effort
from haulplan_server.carrier.lagrangian.dual import FINE, ROUGH, Dual, Schedule
from haulplan_server.carrier.local_search.annealing import Annealer, draw_flow
from haulplan_server.carrier.relaxation import Relaxation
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
    share_on_levels: float = 0.4
    """Where range binds, the share of a round's work that is spent on the levels, before each truck is followed."""
    worthwhile_rise: float = 0.02
    """The dual is climbed again between rounds, for as long as that closes this share of the gap."""
    rounds_between_mips: int = 8
    """On a large network, where SCIP only combines the rounds' plans."""
    small_network: int = 4_000
    """SCIP can close the gap on a network of this many arcs."""
    small_least_rounds: int = 6
    """There one truck is percents of the profit, and rounds cost next to nothing, so even a wide gap gets these."""
    small_mip_rounds: tuple[int, ...] = (2, 7, 12)
    """There, the rounds after which SCIP runs..."""
    first_node_arcs: int = 600_000
    """...at first with this many nodes, over the number of arcs; and then with ten times more each time."""
    strong_stability: float = 0.5
    """What a re-plan's first search will pay to keep an arc of the old plan, in the problem's units..."""
    faint_stability: float = 1e-4
    """...and its last."""


PARAMS = SolveParams()


class Ending(NamedTuple):
    """The dual's prices, if they were needed; and whether the plan is proven the dirtiest of the best."""

    prices: Floats | None
    is_settled: bool = False


def solve(
    best: Incumbent,
    expander: Expander | None,
    effort: Effort,
    deadline: Deadline,
    prices: Floats | None,
    reference: Ints | None,
) -> Ending:
    """Improves the incumbent until its gap is met.

    `prices` come from a solve at nearby fees. `reference` is the flow that a re-plan would rather keep.
    """
    if settle_trivially(best):
        return Ending(None, is_settled=True)
    solver = _Solver(best, effort, deadline, expander, prices, reference)
    solver.run(ROUGH if prices is None else ROUGH[-2:])
    return Ending(solver.dual.prices, effort.settles_ties and solver.settle_ties())


def solve_with_scip_alone(best: Incumbent, expander: Expander | None, effort: Effort, deadline: Deadline) -> None:
    """The paper's method: SCIP on every arc, from nothing. Levels of range that are too many are chosen by prices."""
    from haulplan_server.carrier.mip import formulation, scip

    def on_flow(flow: Ints) -> None:
        best.offer(relaxation.tours(flow))
        best.on_pause(best)

    if settle_trivially(best):
        return
    best.prove(best.problem.floor)
    relaxation = Relaxation(best.problem, expander)
    if expander and not expander.exact:
        relaxation.maximise(ROUGH, deadline)
        best.prove(math.inf if relaxation.proves_infeasible else relaxation.bound)
    problem, settings = relaxation.on_network(best.problem), scip.Settings(effort.seed, effort.gap)
    model = formulation.formulate(problem, np.arange(len(problem.costs), dtype=np.int32), with_hulls=False)
    bound = scip.solve_mip(model, settings, deadline, on_flow)
    if relaxation.is_exact:
        best.prove(bound)


def settle_trivially(best: Incumbent) -> bool:
    """Offers the plan in which no truck moves. Returns whether no solver is needed."""
    problem = best.problem
    best.offer(np.zeros(0, dtype=np.int32))
    if trivial := problem.has_empty_window or not len(problem.costs):
        best.prove(math.inf)
    return trivial


class _Solver:
    """One solve's state between its rounds. Flows are the problem's, whatever network the dual is on."""

    def __init__(
        self,
        best: Incumbent,
        effort: Effort,
        deadline: Deadline,
        expander: Expander | None,
        prices: Floats | None,
        reference: Ints | None,
    ) -> None:
        self.best, self.effort, self.deadline, self.expander, self.reference = (
            best,
            effort,
            deadline,
            expander,
            reference,
        )
        self.relaxation = Relaxation(best.problem, expander, prices)
        self.random = np.random.default_rng(effort.seed)
        self.elite: deque[Ints] = deque(maxlen=PARAMS.rounds_between_mips)
        self.mips = 0
        self.is_bound_rising = True

    @property
    def dual(self) -> Dual:
        """The relaxation's present one."""
        return self.relaxation.dual

    @property
    def is_done(self) -> bool:
        """Whether the gap is met or the time is up."""
        return self.best.is_within(self.effort.gap) or self.deadline.is_reached()

    @property
    def is_small(self) -> bool:
        """Whether SCIP can take the whole network."""
        return len(self.best.problem.costs) <= PARAMS.small_network

    @property
    def work(self) -> int:
        """Sides that the first round settles."""
        return PARAMS.work_per_node * len(self.best.problem.network.nodes.slot)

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
            if best.flow is None:
                self.relaxation.widen()
            if not self.is_done and self.is_bound_rising:
                self._reprice()
            if not self.is_done and self._is_time_for_mip(number):
                self._mip()
        if reference is not None and best.flow is not None:
            self._restore(best.flow, reference)

    def _has_spent(self, count: int, limit: int | None) -> bool:
        return limit is not None and count >= limit and self.best.flow is not None

    def _price(self, schedule: Schedule) -> None:
        relaxation = self.relaxation
        relaxation.kept = [flow for flow in (self.reference, self.best.flow) if flow is not None]
        for stage in schedule:
            relaxation.maximise([stage], self.deadline)
            self.best.prove(math.inf if relaxation.proves_infeasible else relaxation.bound)

    def _reprice(self) -> None:
        before = self.relaxation.bound
        self._price(FINE)
        self.is_bound_rising = self.relaxation.bound - before > PARAMS.worthwhile_rise * (self.best.value - before)

    def _find_first_plan(self) -> None:
        """Hurries to any plan, so that there is an answer whenever the clock stops."""
        annealer = self._annealer(self.reference, PARAMS.strong_stability)
        annealer.harden(PARAMS.first_plan_weight)
        while annealer.work < self.work and not self.deadline.is_reached():
            if annealer.run_pass(rise=PARAMS.first_plan_rise):
                self.best.offer(self.relaxation.tours(annealer.best_flow))
                self.best.on_pause(self.best)
                return

    def _try_to_refute(self) -> None:
        costless = Relaxation(self.best.problem.without_costs(), self.expander, self.dual.prices)
        costless.maximise(ROUGH, self.deadline)
        if costless.proves_infeasible:
            self.best.prove(math.inf)

    def _round(self, number: int) -> None:
        # A re-plan that is slow to meet its gap cares less and less for the old plan, and at times starts afresh.
        reference, stability = self.reference if number % 3 < 2 else None, PARAMS.strong_stability / (1 + number)
        budget, relaxation = self.work * PARAMS.round_growth**number, self.relaxation
        share = 1 if self.expander is None else PARAMS.share_on_levels
        flow = self._anneal(
            self._annealer(reference, stability), share * budget, PARAMS.overtime * budget, relaxation.tours
        )
        if self.expander and (start := self.best.flow if flow is None else flow) is not None:
            # Levels let a search add trucks and charging, but make it hard to change one stop of a tour.
            bonus = None if reference is None else self._bonus(reference, stability)
            annealer = Annealer(relaxation.plain_dual(), self.random, start, bonus, self.expander)
            flow = self._anneal(annealer, budget, budget, lambda flow: flow)
        if flow is not None:
            self.elite.append(flow)
        self.best.on_pause(self.best)

    def _anneal(self, annealer: Annealer, budget: float, most: float, as_tours: Callable[[Ints], Ints]) -> Ints | None:
        """Runs for a budget of work, or up to `most` for want of a valid flow. Returns the best that it found."""
        while annealer.work < (most if annealer.record == math.inf else budget) and not self.deadline.is_reached():
            if annealer.run_pass():
                self.best.offer(as_tours(annealer.best_flow))
        return as_tours(annealer.best_flow) if annealer.record < math.inf else None

    def _annealer(self, reference: Ints | None, stability: float) -> Annealer:
        """One on the dual's network."""
        if reference is None:
            return Annealer(self.dual, self.random, draw_flow(self.dual, self.random))
        bonus, expansion = self._bonus(reference, stability), self.relaxation.expansion
        return Annealer(
            self.dual, self.random, self.relaxation.lifted(reference), bonus[expansion.copied] if expansion else bonus
        )

    def _is_time_for_mip(self, number: int) -> bool:
        if self._has_spent(self.mips, self.effort.most_mips):
            return False
        if self.is_small:
            return number >= PARAMS.small_mip_rounds[min(self.mips, len(PARAMS.small_mip_rounds) - 1)]
        return (number + 1) % PARAMS.rounds_between_mips == 0

    def _mip(self) -> None:
        """SCIP on the arcs of least forcing cost and those of recent plans. On a small network, all that could help."""
        from haulplan_server.carrier.mip import formulation, scip  # Slow to import, and most solves end before this.

        best, relaxation = self.best, self.relaxation
        takes_all = self.is_small and relaxation.is_exact
        chosen, left_out = self._promising_arcs(math.inf if takes_all else 1_000 * 2**self.mips)
        start = None if best.flow is None else relaxation.lifted(best.flow)
        for flow in (*map(relaxation.lifted, self.elite), start):
            if flow is not None:
                chosen[flow] = True
        arcs = np.flatnonzero(chosen).astype(np.int32)
        settings = scip.Settings(self.effort.seed, self.effort.gap, 20 * 2 ** min(self.mips, 30))
        if self.is_small:
            cutoff = best.value - OPTIMAL_GAP / 2 * abs(best.value) if start is not None else math.inf
            settings, start = settings._replace(gap=0, nodes=self._nodes(len(arcs), self.mips), cutoff=cutoff), None
        model = formulation.formulate(relaxation.on_network(best.problem), arcs, with_hulls=True)
        bound = scip.solve_mip(model, settings, self.deadline, lambda flow: best.offer(relaxation.tours(flow)), start)
        if relaxation.is_exact:
            best.prove(min(bound, left_out))
        best.on_pause(best)
        self.mips += 1

    def settle_ties(self) -> bool:
        """Swaps a plan that is proven the best for the dirtiest that is as good. Returns whether that is proven too."""
        from haulplan_server.carrier.mip import formulation, scip

        best, relaxation, pollution = self.best, self.relaxation, self.best.problem.network.arcs.pollution
        if best.flow is None or not (best.is_within(0) and self.is_small and relaxation.is_exact):
            return False

        def on_flow(flow: Ints) -> None:
            if best.flow is not None and pollution[tours := relaxation.tours(flow)].sum() > pollution[best.flow].sum():
                best.offer(tours, wins_ties=True)

        arcs = np.flatnonzero(self._promising_arcs(math.inf)[0]).astype(np.int32)
        most_cost = best.value + ROUNDING * (1 + abs(best.value)) / 2
        model = formulation.formulate(
            relaxation.on_network(best.problem), arcs, with_hulls=True, dirtiest_within=most_cost
        )
        cutoff = -pollution[best.flow].sum() * (1 + 1e-6) - 1e-6
        bound = scip.solve_mip(
            model, scip.Settings(self.effort.seed, 0, self._nodes(len(arcs), 1), cutoff), self.deadline, on_flow
        )
        return bool(-bound <= pollution[best.flow].sum() * (1 + 2e-6) + 2e-6)

    def _promising_arcs(self, most: float) -> tuple[Flags, float]:
        """So many of the dual's arcs, of least forcing cost; and a bound on every plan that uses another."""
        forcing_costs = self.dual.forcing_costs()
        # An arc whose forcing cost is past the gap is in no better plan.
        widest = self.best.value - self.dual.bound
        if most < len(forcing_costs):
            widest = min(widest, np.partition(forcing_costs, int(most) - 1)[int(most) - 1])
        chosen = forcing_costs <= widest + 1e-6
        return chosen, self.dual.bound + float(forcing_costs[~chosen].min(initial=math.inf))

    def _nodes(self, arcs: int, attempt: int) -> int:
        return int(PARAMS.first_node_arcs * 10 ** min(attempt, 6) // max(arcs, 1)) + 1

    def _restore(self, flow: Ints, reference: Ints) -> None:
        """Takes back changes to the old plan that gain nothing."""
        bonus = self._bonus(reference, PARAMS.faint_stability)
        annealer = Annealer(self.relaxation.plain_dual(), self.random, flow, bonus, self.expander)
        while not self.deadline.is_reached():
            annealer.harden(1e6)
            if not annealer.run_pass(temperature=0):
                break
            self.best.offer(annealer.best_flow, wins_ties=True)

    def _bonus(self, reference: Ints, units: float) -> Floats:
        bonus = np.zeros(len(self.best.problem.costs))
        bonus[reference] = units * self.best.problem.unit
        return bonus
