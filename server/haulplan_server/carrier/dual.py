"""The Lagrangian dual of a problem: a proven bound, and prices that show where good plans lie."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from haulplan_server.carrier import ascent, paths
from haulplan_server.carrier.problem import Problem
from haulplan_server.model.arrays import Floats
from haulplan_server.model.network import NONE

# A rung is a temperature, in the problem's units, and the iterations spent at it.
Ladder = Sequence[tuple[float, int]]
ROUGH: Ladder = ((1.0, 20), (0.3, 50), (0.1, 150), (0.04, 200))
FINE: Ladder = ((0.012, 250), (0.004, 200), (0.001, 200))

# A whole day, and a whole mix of loads, swing far more with the prices than one drive does.
DISPATCH_HEAT = 6.0
MIX_HEAT = 10.0
# A climb sees only the arcs within so many temperatures, plus so many units, of the best.
ACTIVE_TEMPERATURES = 12.0
ACTIVE_UNITS = 0.4
ITERATIONS_BETWEEN_PRUNINGS = 50


class Spread(NamedTuple):
    """The fractional flow that prices imply at a temperature. It is an estimate, not a plan."""

    graph: paths.Graph
    share: Floats
    sent: Floats

    def trucks_by_arc(self) -> Floats:
        visits = paths.spread(self.graph, self.share, self.sent)
        return self.share * np.repeat(visits, np.diff(self.graph.first_arc))


class Dual:
    def __init__(self, problem: Problem, prices: Floats | None = None) -> None:
        self.problem = problem
        network = problem.network
        counters = np.where(network.counters == NONE, NONE, network.counters + len(network.bays))
        bought = np.column_stack([network.nodes.slot, counters]).astype(np.int32)
        self.market = ascent.Market(network.bays.astype(float), network.trucks.astype(float), bought, problem.mixes)
        arcs = np.arange(len(problem.costs), dtype=np.int32)
        first_arc, heads = network.first_arc.view(np.uint32), network.arcs.head.view(np.uint32)
        self.graph = paths.Graph(len(network.crews), first_arc, heads, problem.costs, arcs)
        self.bound = -math.inf
        self.temperature = ROUGH[-1][0] * problem.unit
        self._slack = ACTIVE_UNITS * problem.unit
        self._reprice(self._opening_prices() if prices is None else prices)
        self._memory = ascent.Memory.blank(len(self.prices))

    @property
    def proves_infeasible(self) -> bool:
        rounding = 1e-6 * (self.problem.unit + float(np.abs(self._proving_prices).sum()))
        return self.bound > self.problem.ceiling + rounding

    def descend(self, ladder: Ladder, should_stop: Callable[[], bool] = lambda: False) -> None:
        """Climbs the smoothed dual at each rung's temperature in turn."""
        for units, iterations in ladder:
            self.temperature, left = units * self.problem.unit, iterations
            # Stretches that end at the edge of their region do not count, up to a point.
            for _ in range(iterations // ITERATIONS_BETWEEN_PRUNINGS + 12):
                if left <= 0 or should_stop() or self.proves_infeasible:
                    break
                left -= self._climb(min(left, ITERATIONS_BETWEEN_PRUNINGS))

    def active(self, margin: float) -> paths.Graph:
        """The arcs that are at most this much dearer than the best way on from their tail."""
        return paths.near_best(self.graph, self.regret, np.full(len(self.toll), margin))

    def spread(self) -> Spread:
        graph = self.active(ACTIVE_TEMPERATURES * self.temperature)
        share = np.empty(len(graph.head))
        onward = paths.soft_onward(graph, self.toll, self.temperature, share)
        return Spread(graph, share, ascent.dispatch(self.market, onward, self._heat.dispatch)[1])

    def surcharges(self) -> Floats:
        """For each arc, a proof: no flow that uses it costs less than the bound plus this."""
        network, toll = self.problem.network, ascent.tolls(self.market, self._proving_prices)
        onward = paths.cheapest_onward(self.graph, toll)
        regret, approach = paths.regrets(self.graph, toll, onward)
        approach += np.maximum(onward[: self.graph.depots], 0)[network.nodes.crew]
        return regret + approach[network.arcs.tail]

    @property
    def _heat(self) -> ascent.Heat:
        return ascent.Heat(self.temperature, DISPATCH_HEAT * self.temperature, MIX_HEAT * self.temperature)

    def _climb(self, iterations: int) -> int:
        """One stretch on the active arcs, within the region where they are the ones that matter."""
        margin, before = ACTIVE_TEMPERATURES * self.temperature + self._slack, self.prices
        lowest, prices, slots = before - margin / 2, before.copy(), len(self.market.bays)
        lowest[:slots] = np.maximum(lowest[:slots], 0)
        graph = self.active(margin)
        height = self._height(graph)
        region = ascent.Region(lowest, before + margin / 2, self._scale)
        self._memory = ascent.climb(graph, self.market, self._heat, prices, region, self._memory, iterations)
        self._reprice(prices)
        misled = self._height(self.active(ACTIVE_TEMPERATURES * self.temperature)) < height - 1e-9 * abs(height)
        if misled:
            self._reprice(before)
            self._memory = ascent.Memory.blank(len(prices))
        if misled or np.abs(prices - before).max(initial=0) > 0.499 * margin:
            self._slack += margin
            return 0
        self._slack = max(self._slack / 2, ACTIVE_UNITS * self.problem.unit)
        return iterations

    def _height(self, graph: paths.Graph) -> float:
        share, gradient = np.empty(len(graph.head)), np.empty(len(self.prices))
        return ascent.smoothed_dual(graph, self.market, self._heat, self.prices, share, gradient)

    def _reprice(self, prices: Floats) -> None:
        """Takes the hard minima over the whole network, which prove a bound whatever the prices."""
        market, mixes = self.market, self.problem.mixes
        self.prices, self.toll = prices, ascent.tolls(market, prices)
        onward = paths.cheapest_onward(self.graph, self.toll)
        self.round_trip = onward[: self.graph.depots]
        self.regret, _ = paths.regrets(self.graph, self.toll, onward)
        bay_prices, load_prices = np.split(prices, [len(market.bays)])
        load_prices = np.repeat(load_prices.reshape(-1, mixes.loads.shape[1]), np.diff(mixes.first), axis=0)
        mix_costs = mixes.charge - (mixes.loads * load_prices).sum(axis=1)
        bound = (
            self.problem.offset
            + (market.trucks * np.minimum(self.round_trip, 0)).sum()
            + np.minimum.reduceat(mix_costs, mixes.first[:-1]).sum()
            - (market.bays * bay_prices).sum()
        )
        if bound > self.bound:
            self.bound, self._proving_prices = float(bound), prices

    def _opening_prices(self) -> Floats:
        """Each load is priced at half of what its best drive earns, which is nearer the top than zero."""
        network = self.problem.network
        prices = np.zeros(len(network.bays) + len(network.quotas) * len(network.payloads))
        stops = np.flatnonzero(self.market.bought[:, 1] != NONE)
        if len(stops):
            best_drive = np.minimum.reduceat(self.problem.costs, network.first_arc[stops[0] : -1])[stops - stops[0]]
            np.maximum.at(prices, self.market.bought[stops, 1], -best_drive / 2)
        return prices

    @cached_property
    def _scale(self) -> Floats:
        """A price that many trucks pay must move in smaller steps."""
        windows, bays = self.problem.windows, self.market.bays
        loads = np.minimum(windows.most[:, None] / windows.payloads, bays.max() * self.problem.network.day.intervals)
        return np.asarray(1 / np.concatenate([np.maximum(bays, 1), 1 + loads.ravel() / 2]))
