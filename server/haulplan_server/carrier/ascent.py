"""Kernels that climb the smoothed Lagrangian dual.

Prices on bays and on load counts split the problem into a cheapest round trip for each crew and a cheapest mix
of loads for each quota. With soft minima the dual is smooth, and its gradient is expected use less what is there.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from haulplan_server.carrier.jit import kernel, reduction, step
from haulplan_server.carrier.paths import Graph, soft_onward, spread
from haulplan_server.carrier.problem import Mixes
from haulplan_server.model.arrays import Floats, Ints

MEMORY = 24


class Market(NamedTuple):
    """What has a price: first the bay slots, then the load counts. `bought` lists what a visit to each node pays."""

    bays: Floats
    trucks: Floats
    bought: Ints
    mixes: Mixes


class Heat(NamedTuple):
    """Temperatures of the three soft minima, in the objective's units."""

    route: float
    dispatch: float
    mix: float


class Region(NamedTuple):
    """How far each price may move in one climb, and the relative size of its steps."""

    lowest: Floats
    highest: Floats
    scale: Floats


class Memory(NamedTuple):
    """The last few steps of L-BFGS, a row each. Moves are in temperatures, so that they hold as the temperature falls.

    The dual has long, flat ridges, along which bay prices trade against load prices. A climb that forgets
    its steps loses the ridge, and can stall almost a percent below the top.
    """

    moves: Floats
    turns: Floats
    curvature: Floats
    steps: int = 0
    gain: float = 1.0

    @classmethod
    def blank(cls, prices: int) -> Self:
        return cls(np.zeros((MEMORY, prices)), np.zeros((MEMORY, prices)), np.zeros(MEMORY))


@kernel
def tolls(market: Market, prices: Floats) -> Floats:
    toll = np.zeros(len(market.bought))
    for node in range(len(toll)):
        for item in market.bought[node]:
            if item >= 0:
                toll[node] += prices[item]
    return toll


@kernel
def dispatch(market: Market, round_trip: Floats, temperature: float) -> tuple[float, Floats]:
    """The soft choice between driving and staying at home: its cost, and the trucks that each crew sends."""
    cost, sent = 0.0, np.zeros(len(market.trucks))
    for crew in range(len(sent)):
        odds = math.exp(-abs(round_trip[crew]) / temperature)
        cost += market.trucks[crew] * (min(round_trip[crew], 0.0) - temperature * math.log1p(odds))
        sent[crew] = market.trucks[crew] * (1.0 if round_trip[crew] < 0 else odds) / (1 + odds)
    return cost, sent


@kernel
def choose_mixes(market: Market, prices: Floats, temperature: float, gradient: Floats) -> float:
    """The cost of each quota's soft choice of mix. Takes the expected loads off the gradient."""
    mixes, payloads = market.mixes, market.mixes.loads.shape[1]
    weight, cost = np.empty(len(mixes.charge)), 0.0
    for quota in range(len(mixes.first) - 1):
        item = len(market.bays) + quota * payloads
        best, total = math.inf, 0.0
        for m in range(mixes.first[quota], mixes.first[quota + 1]):
            weight[m] = mixes.charge[m]
            for k in range(payloads):
                weight[m] -= prices[item + k] * mixes.loads[m, k]
            best = min(best, weight[m])
        for m in range(mixes.first[quota], mixes.first[quota + 1]):
            weight[m] = math.exp((best - weight[m]) / temperature)
            total += weight[m]
        for m in range(mixes.first[quota], mixes.first[quota + 1]):
            for k in range(payloads):
                gradient[item + k] -= weight[m] / total * mixes.loads[m, k]
        cost += best - temperature * math.log(total)
    return cost


@kernel
def smoothed_dual(graph: Graph, market: Market, heat: Heat, prices: Floats, share: Floats, gradient: Floats) -> float:
    onward = soft_onward(graph, tolls(market, prices), heat.route, share)
    value, sent = dispatch(market, onward, heat.dispatch)
    visits = spread(graph, share, sent)
    for item in range(len(prices)):
        gradient[item] = -market.bays[item] if item < len(market.bays) else 0.0
        value += gradient[item] * prices[item]
    for node in range(len(visits)):
        for item in market.bought[node]:
            if item >= 0:
                gradient[item] += visits[node]
    return value + choose_mixes(market, prices, heat.mix, gradient)


@kernel
def climb(
    graph: Graph, market: Market, heat: Heat, prices: Floats, region: Region, memory: Memory, iterations: int
) -> Memory:
    """Projected L-BFGS, in place. SciPy's spends longer between evaluations than an evaluation takes here."""
    size, (lowest, highest, scale) = len(prices), region
    moves, turns, curvature, steps, gain = memory
    share, alpha, free = np.empty(len(graph.head)), np.zeros(MEMORY), np.empty(size)
    gradient, trial_gradient, trial, direction = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    value = smoothed_dual(graph, market, heat, prices, share, gradient)
    for _ in range(iterations):
        for i in range(size):
            free[i] = prices[i] < highest[i] if gradient[i] > 0 else prices[i] > lowest[i]
            direction[i] = gradient[i] * free[i]
        for back in range(min(steps, MEMORY)):
            m = (steps - 1 - back) % MEMORY
            alpha[m] = _dot(moves[m], direction) / curvature[m]
            _add(direction, -alpha[m], turns[m])
        for i in range(size):
            direction[i] *= gain * scale[i] * free[i]
        for back in range(min(steps, MEMORY) - 1, -1, -1):
            m = (steps - 1 - back) % MEMORY
            _add(direction, alpha[m] - _dot(turns[m], direction) / curvature[m], moves[m])

        length, trial_value = 1.0, -math.inf
        while length > 1e-6:
            promised = 0.0
            for i in range(size):
                trial[i] = min(max(prices[i] + length * heat.route * direction[i] * free[i], lowest[i]), highest[i])
                promised += (trial[i] - prices[i]) * gradient[i]
            trial_value = smoothed_dual(graph, market, heat, trial, share, trial_gradient)
            if trial_value > value + 1e-4 * max(promised, 0.0):
                break
            length *= 0.25
        else:
            if steps == 0:
                gain = 1.0
                break
            steps = 0
            continue

        m, scaled_turn = steps % MEMORY, 0.0
        for i in range(size):
            moves[m, i], turns[m, i] = (trial[i] - prices[i]) / heat.route, (gradient[i] - trial_gradient[i]) * free[i]
            scaled_turn += turns[m, i] ** 2 * scale[i]
            prices[i], gradient[i] = trial[i], trial_gradient[i]
        value, curvature[m] = trial_value, _dot(moves[m], turns[m])
        if curvature[m] > 1e-12 * scaled_turn and scaled_turn > 1e-18:
            steps, gain = steps + 1, min(curvature[m] / scaled_turn, 4 * gain)
        else:
            steps, gain = 0, 4 * gain  # The dual is straight here.
    return Memory(moves, turns, curvature, steps, gain)


@reduction
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@step
def _add(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]
