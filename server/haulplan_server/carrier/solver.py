"""The default method: prices, then rounds of search, with SCIP on a network that widens as the rounds go by.

Every budget here is counted in work or nodes, never in seconds, so the clock can end a solve but not steer it.
"""

import itertools
import math
from collections import deque

import numpy as np

from haulplan_server.carrier import dual as ladders
from haulplan_server.carrier.dual import Dual
from haulplan_server.carrier.incumbent import Incumbent
from haulplan_server.carrier.orders import Effort
from haulplan_server.carrier.search import Search, draw_flow
from haulplan_server.carrier.stopping import Stop
from haulplan_server.model.arrays import Floats, Ints

# Sides settled in the first round, for each node of the network; each round gets this much more than the last.
WORK_PER_NODE = 2_000
ROUND_GROWTH = 1.25
# A round that has found no plan may run on to this many times its budget.
OVERTIME = 4
ROUNDS_BETWEEN_MIPS = 8
# The prices are climbed again between rounds, for as long as that closes this share of the gap.
WORTHWHILE_RISE = 0.02
# SCIP can close the gap on a network of this many arcs. On larger ones it only combines the rounds' plans.
SMALL_NETWORK = 4_000
# There one truck is percents of the profit, and rounds cost next to nothing, so even a wide gap gets this many.
SMALL_LEAST_ROUNDS = 6
# On a small network, the rounds after which SCIP gets its root node, a thousand nodes, and as many as it needs.
SMALL_MIP_ROUNDS = (2, 7, 12)
# In units: what a re-plan's first search, and its last, will pay to keep an arc of the old plan.
STRONG_LOYALTY, FAINT_LOYALTY = 0.5, 1e-4


def solve(best: Incumbent, effort: Effort, stop: Stop, prices: Floats | None, familiar: Ints | None) -> Floats | None:
    """Improves the incumbent until its gap is met. Returns the dual's prices, if they were needed.

    `prices` come from a solve at nearby fees. `familiar` is the flow that a re-plan would rather keep.
    """
    if settle_trivially(best):
        return None
    solver = _Solver(best, effort, stop, Dual(best.problem, prices), familiar)
    solver.run(ladders.ROUGH if prices is None else ladders.ROUGH[-2:])
    return solver.dual.prices


def solve_with_scip_alone(best: Incumbent, effort: Effort, stop: Stop) -> None:
    from haulplan_server.carrier import scip

    def on_flow(flow: Ints) -> None:
        best.offer(flow)
        best.on_pause(best)

    if not settle_trivially(best):
        arcs, settings = np.arange(len(best.problem.costs), dtype=np.int32), scip.Settings(effort.seed, effort.gap)
        best.prove(best.problem.floor)
        best.prove(scip.solve_mip(best.problem, arcs, settings, stop, on_flow, with_hulls=False))


def settle_trivially(best: Incumbent) -> bool:
    """Offers the plan in which no truck moves. Returns whether no solver is needed."""
    problem = best.problem
    best.offer(np.zeros(0, dtype=np.int32))
    if trivial := problem.has_empty_window or not len(problem.costs):
        best.prove(math.inf)
    return trivial


class _Solver:
    def __init__(self, best: Incumbent, effort: Effort, stop: Stop, dual: Dual, familiar: Ints | None) -> None:
        self.best, self.effort, self.stop, self.dual, self.familiar = best, effort, stop, dual, familiar
        self.random = np.random.default_rng(effort.seed)
        self.elite: deque[Ints] = deque(maxlen=ROUNDS_BETWEEN_MIPS)
        self.work = WORK_PER_NODE * len(dual.toll)
        self.is_small = len(dual.regret) <= SMALL_NETWORK
        self.mips = 0
        self.is_bound_rising = True

    @property
    def is_done(self) -> bool:
        return self.best.is_within(self.effort.gap) or self.stop()

    def run(self, rough_ladder: ladders.Ladder) -> None:
        best, familiar = self.best, self.familiar
        if familiar is not None:
            best.offer(familiar)
        self._price(rough_ladder)
        if best.flow is None and not self.is_done:
            self._find_first_plan()
        if best.flow is None and not self.is_done:
            self._try_to_refute()
        self._price(() if best.is_infeasible else ladders.FINE)
        least_rounds = self.effort.least_rounds
        if least_rounds and self.is_small:
            least_rounds = max(least_rounds, SMALL_LEAST_ROUNDS)
        for number in itertools.count():
            if self._has_spent(number, self.effort.most_rounds):
                break
            if self.stop() or best.is_within(self.effort.gap if number >= least_rounds else 0):
                break
            self._round(number)
            if not self.is_done and self.is_bound_rising:
                self._reprice()
            if not self.is_done and self._is_time_for_mip(number):
                self._mip()
        if familiar is not None and best.flow is not None:
            self._restore(best.flow, familiar)

    def _has_spent(self, count: int, limit: int | None) -> bool:
        return limit is not None and count >= limit and self.best.flow is not None

    def _price(self, ladder: ladders.Ladder) -> None:
        for rung in ladder:
            self.dual.descend([rung], self.stop)
            self.best.prove(math.inf if self.dual.proves_infeasible else self.dual.bound)

    def _reprice(self) -> None:
        before = self.dual.bound
        self._price(ladders.FINE)
        self.is_bound_rising = self.dual.bound - before > WORTHWHILE_RISE * (self.best.value - before)

    def _find_first_plan(self) -> None:
        """Hurries to any plan, so that there is an answer whenever the clock stops."""
        search = self._search(self.familiar, STRONG_LOYALTY)
        search.harden(1.5)
        while search.work < self.work and not self.stop():
            if search.sweep(rise=1.3):
                self.best.offer(search.best_flow)
                self.best.on_pause(self.best)
                return

    def _try_to_refute(self) -> None:
        costless = Dual(self.best.problem.without_costs(), self.dual.prices)
        costless.descend(ladders.ROUGH, self.stop)
        if costless.proves_infeasible:
            self.best.prove(math.inf)

    def _round(self, number: int) -> None:
        # A re-plan that is slow to meet its gap cares less and less for the old plan, and at times starts afresh.
        search = self._search(self.familiar if number % 3 < 2 else None, STRONG_LOYALTY / (1 + number))
        budget = self.work * ROUND_GROWTH**number
        while search.work < budget * (OVERTIME if search.record == math.inf else 1) and not self.stop():
            if search.sweep():
                self.best.offer(search.best_flow)
        if search.record < math.inf:
            self.elite.append(search.best_flow)
        self.best.on_pause(self.best)

    def _search(self, familiar: Ints | None, loyalty: float) -> Search:
        if familiar is None:
            return Search(self.dual, self.random, draw_flow(self.dual, self.random))
        return Search(self.dual, self.random, familiar, self._bonus(familiar, loyalty))

    def _is_time_for_mip(self, number: int) -> bool:
        if self._has_spent(self.mips, self.effort.most_mips):
            return False
        if self.is_small:
            return number >= SMALL_MIP_ROUNDS[min(self.mips, len(SMALL_MIP_ROUNDS) - 1)]
        return (number + 1) % ROUNDS_BETWEEN_MIPS == 0

    def _mip(self) -> None:
        """SCIP on the arcs of least surcharge and those of recent plans, starting from the best."""
        from haulplan_server.carrier import scip  # Slow to import, and most solves end before this.

        best, surcharges = self.best, self.dual.surcharges()
        width = len(surcharges) if self.is_small else min(len(surcharges), 1_000 * 2**self.mips)
        # An arc whose surcharge is past the gap is in no better plan.
        widest = min(np.partition(surcharges, width - 1)[width - 1], best.value - self.dual.bound) + 1e-6
        chosen = surcharges <= widest
        left_out = self.dual.bound + surcharges[~chosen].min(initial=math.inf)
        for flow in (*self.elite, best.flow):
            if flow is not None:
                chosen[flow] = True
        nodes = 1_000**self.mips if self.is_small else 20 * 2**self.mips
        settings = scip.Settings(self.effort.seed, self.effort.gap, min(nodes, 2**40))
        arcs = np.flatnonzero(chosen).astype(np.int32)
        bound = scip.solve_mip(best.problem, arcs, settings, self.stop, best.offer, start=best.flow)
        best.prove(min(bound, left_out))
        best.on_pause(best)
        self.mips += 1

    def _restore(self, flow: Ints, familiar: Ints) -> None:
        """Takes back changes to the old plan that gain nothing."""
        search = Search(self.dual, self.random, flow, self._bonus(familiar, FAINT_LOYALTY))
        while not self.stop():
            search.harden(1e6)
            if not search.sweep(temperature=0):
                break
            self.best.offer(search.best_flow, wins_ties=True)

    def _bonus(self, familiar: Ints, units: float) -> Floats:
        bonus = np.zeros(len(self.dual.regret))
        bonus[familiar] = units * self.best.problem.unit
        return bonus
