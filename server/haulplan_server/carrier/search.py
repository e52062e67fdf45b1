"""Anneals a flow with cycle moves, swinging between breaking limits cheaply and being forced back inside them."""

import math

import numpy as np

from haulplan_server.carrier import cycles, paths
from haulplan_server.carrier.dual import Dual
from haulplan_server.carrier.penalties import Ledger
from haulplan_server.model.arrays import Floats, Ints
from haulplan_server.model.network import NONE

# These were tuned together, by random search over cities with and without subsidies, and high points.
# In the problem's units:
TEMPERATURE = 0.04
LEAST_WEIGHT = 0.14
WIDEST_REGRET = 6.5
# A violated limit's weight grows at each reweighing, and all weights fade after each sweep.
REWEIGHINGS_PER_SWEEP = 12
GROWTH, MEMORY = 1.08, 0.9
# After each sweep the least weight rises, or falls if the flow came within its limits.
RISE, FALL = 1.12, 0.55
# A search settles so many sides, and as many again for each STAKE of units that it could gain. A few go far wider.
BREADTH, STAKE, BREADTH_TAIL = 65, 0.07, 0.27
# Arcs tried out of each node, until the weights say that more are needed.
OPTIONS = 12

QUEUE_PLACES = 8
# What a sweep costs outside its kernel, in the same measure as the work inside.
SWEEP_OVERHEAD = 3_000


class Search:
    """One run from one start. `bonus` is taken off each arc's cost, to keep a flow near one that it favours."""

    def __init__(self, dual: Dual, random: np.random.Generator, start: Ints, bonus: Floats | None = None) -> None:
        self._dual, self._random = dual, random
        self._bonus = 0.0 if bonus is None else bonus
        problem = dual.problem
        network, heads = problem.network, problem.network.arcs.head[start]
        visits = np.bincount(heads, minlength=len(dual.toll)).astype(np.int32)
        places = np.where(
            network.nodes.slot == NONE, QUEUE_PLACES + network.bays.max(), network.bays[network.nodes.slot] + 1
        )
        places = np.maximum(np.minimum(places, network.trucks[network.nodes.crew]), visits)
        places[: len(network.crews)] = network.trucks
        first_place = np.concatenate([[0], np.cumsum(places)]).astype(np.int32)
        self._flow = cycles.Flow(first_place, visits, np.zeros(first_place[-1], dtype=np.int32))
        self._flow.arrivals[_filled(self._flow)] = start[np.argsort(heads, kind="stable")]
        self._best = cycles.Flow(first_place, visits.copy(), self._flow.arrivals.copy())

        bought, items = dual.market.bought[heads], len(dual.prices)
        used = np.bincount(bought[bought != NONE], minlength=items).astype(np.int32)
        self._weight = LEAST_WEIGHT * problem.unit
        weights = np.full(items, self._weight)
        self._ledger = Ledger(network.bays, problem.windows, dual.prices, used, weights, *np.zeros((2, items)))
        sides = 2 * len(visits)
        parent, via, last_stop, mark = np.zeros((4, sides), dtype=np.int32)
        heap_length, heap_side = np.zeros(16 * sides), np.zeros(16 * sides, dtype=np.int32)
        self._tree = cycles.Tree(np.zeros(sides), parent, via, last_stop, mark, heap_length, heap_side)
        self._widen(1)
        self.record = math.inf
        self.work = 0

    @property
    def best_flow(self) -> Ints:
        return self._best.arrivals[_filled(self._best)]

    def harden(self, units: float) -> None:
        """Makes every violation cost this much."""
        self._weight = self._ledger.weight[:] = units * self._dual.problem.unit

    def sweep(self, temperature: float = TEMPERATURE, rise: float = RISE) -> bool:
        """Tries one cycle from each side of each node. Returns whether the record fell."""
        unit, sides = self._dual.problem.unit, len(self._tree.length)
        order = self._random.permutation(sides).astype(np.int32)
        limits = unit * (temperature * self._random.exponential(size=sides) - 1e-9)
        breadths = np.minimum(BREADTH * (1 - self._random.random(sides)) ** -BREADTH_TAIL, sides).astype(np.int32)
        # Adding or dropping a truck takes a cycle through the whole day.
        breadths[order < 2 * self._dual.graph.depots] = sides
        trials = cycles.Trials(order, limits, breadths, max(1, sides // REWEIGHINGS_PER_SWEEP), GROWTH, STAKE * unit)
        swept = cycles.sweep(self._residual, self._flow, self._ledger, self._tree, trials, self._best, self.record)
        improved, self.record = swept.record < self.record, swept.record
        self.work += swept.work + SWEEP_OVERHEAD

        weights = self._ledger.weight
        if swept.was_feasible or swept.fewest_wrong == 0:
            self._weight = max(self._weight * FALL, LEAST_WEIGHT * unit)
            np.maximum(weights * FALL, self._weight, out=weights)
        else:
            self._weight = min(self._weight * rise, 1e6 * unit)
            np.maximum(weights * MEMORY, self._weight, out=weights)
        has_more_arcs = len(self._residual.options.arc) < len(self._residual.cost)
        if has_more_arcs and self._weight > self._width * WIDEST_REGRET * unit:
            self._widen(3 * self._width)
        return improved

    def _widen(self, factor: float) -> None:
        """Chooses the arcs that searches may take: the best few out of each node, and every good one out of a depot."""
        dual, tails = self._dual, self._dual.problem.network.arcs.tail
        graph, regret = dual.active(factor * WIDEST_REGRET * dual.problem.unit), dual.regret - self._bonus
        order = np.lexsort((regret[graph.arc], tails[graph.arc]))
        rank = np.arange(len(order)) - np.repeat(graph.first_arc[:-1], np.diff(graph.first_arc))
        is_kept = (rank < factor * OPTIONS) | (tails[graph.arc] < graph.depots)
        first_arc = np.concatenate([[0], np.cumsum(is_kept)])[graph.first_arc].astype(np.uint32)
        head, arc = graph.head[order[is_kept]], graph.arc[order[is_kept]]
        options, costs = paths.Graph(graph.depots, first_arc, head, regret[arc], arc), dual.problem.costs - self._bonus
        self._residual = cycles.Residual(options, tails, costs, regret, dual.round_trip, dual.market.bought)
        self._width = factor


def draw_flow(dual: Dual, random: np.random.Generator) -> Ints:
    """Round trips drawn at random from the dual's fractional flow. They break limits, but not by much."""
    network, spread = dual.problem.network, dual.spread()
    sent = np.minimum(np.floor(spread.sent + random.random(len(spread.sent))), network.trucks).astype(int)
    sent[np.isinf(dual.round_trip)] = 0
    starts = np.repeat(np.arange(len(sent), dtype=np.int32), sent)
    chances = random.random((len(starts), 3 * network.day.intervals + 4))
    return paths.draw_round_trips(spread.graph, spread.share, starts, chances)


def _filled(flow: cycles.Flow) -> Ints:
    """The indices of the places in use, node by node."""
    before = np.cumsum(flow.visits) - flow.visits
    return np.asarray(np.repeat(flow.first_place[:-1] - before, flow.visits) + np.arange(flow.visits.sum()), np.int32)
