"""Kernels that improve a flow by pushing one truck round a cheap cycle of its residual network.

A cycle may reroute any number of trucks of one crew: tail swaps, ejection chains, adding or dropping a stop or
a whole truck are all the same move. Each node has two sides, where trucks arrive and where they leave. An edge
takes an arc, gives up one that is in use, makes a stop, or gives one up. Its length is its regret at the dual's
prices, which is near zero wherever good plans lie, so Dijkstra's search stays small.
"""

import math
from typing import NamedTuple

from haulplan_server.carrier import penalties
from haulplan_server.carrier.jit import call, kernel, step
from haulplan_server.carrier.paths import Graph
from haulplan_server.carrier.penalties import Ledger
from haulplan_server.model.arrays import Floats, Ints

STOP = -1


class Residual(NamedTuple):
    """`options` has the most promising arcs, in order of regret, with regret as their cost."""

    options: Graph
    tail: Ints
    cost: Floats
    regret: Floats
    round_trip: Floats
    bought: Ints


class Flow(NamedTuple):
    """Each node has places, and its first `visits` hold the arcs by which its visitors arrive."""

    first_place: Ints
    visits: Ints
    arrivals: Ints


class Trials(NamedTuple):
    """Where each search starts, how long a cycle it accepts, and how many sides it may settle for each stake."""

    sides: Ints
    limits: Floats
    breadths: Ints
    between_reweighings: int
    growth: float
    stake: float


class Swept(NamedTuple):
    """`work` counts the sides settled; `fewest_wrong` and `was_feasible` tell how near the limits the flow came."""

    record: float
    work: int
    fewest_wrong: int
    was_feasible: bool


class Tree(NamedTuple):
    """The state of one search, by side: 2 x node where trucks arrive, 2 x node + 1 where they leave."""

    length: Floats
    parent: Ints
    via: Ints
    last_stop: Ints
    mark: Ints
    heap_length: Floats
    heap_side: Ints


@step
def _push(tree: Tree, size: int, length: float, side: int) -> int:
    at = size
    while at > 0 and tree.heap_length[(at - 1) >> 1] > length:
        tree.heap_length[at], tree.heap_side[at] = tree.heap_length[(at - 1) >> 1], tree.heap_side[(at - 1) >> 1]
        at = (at - 1) >> 1
    tree.heap_length[at], tree.heap_side[at] = length, side
    return size + 1


@step
def _pop(tree: Tree, size: int) -> int:
    """Takes the nearest side off a heap that is left with `size` entries."""
    nearest, length, at = tree.heap_side[0], tree.heap_length[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1 + (tree.heap_length[2 * at + 2] < tree.heap_length[2 * at + 1])
        if tree.heap_length[child] >= length:
            break
        tree.heap_length[at], tree.heap_side[at] = tree.heap_length[child], tree.heap_side[child]
        at = child
    tree.heap_length[at], tree.heap_side[at] = length, tree.heap_side[size]
    return int(nearest)


@step
def _stop_length(residual: Residual, flow: Flow, ledger: Ledger, tree: Tree, side: int, earlier: int) -> float:
    """The length of the edge across a node, given the chain of stops made or given up earlier on the path."""
    node, change = side >> 1, 1 - 2 * (side & 1)
    if not 0 <= flow.visits[node] + change <= flow.first_place[node + 1] - flow.first_place[node]:
        return math.inf
    if node < residual.options.depots:
        return float(change * residual.round_trip[node])
    length = 0.0
    for k in range(3):
        item = residual.bought[node, k]
        if item < 0:
            continue
        net, stop = 0, earlier
        while stop >= 0:
            if residual.bought[stop >> 1, k] == item:
                net += 2 * (stop & 1) - 1
            stop = tree.last_stop[tree.parent[stop]] if tree.parent[stop] >= 0 else -1
        forth = ledger.one_more[item] if change > 0 else ledger.one_fewer[item]
        back = ledger.one_fewer[item] if change > 0 else ledger.one_more[item]
        length += forth if net == 0 else -back if net * change < 0 else max(forth, ledger.weight[item])
    return length


@step
def _reach(tree: Tree, size: int, search: int, side: int, length: float, parent: int, via: int) -> int:
    if tree.mark[side] < search or (tree.mark[side] == search and length < tree.length[side]):
        tree.mark[side], tree.length[side], tree.parent[side], tree.via[side] = search, length, parent, via
        tree.last_stop[side] = side if via == STOP else tree.last_stop[parent] if parent >= 0 else -1
        if size < len(tree.heap_side) - 1:
            return _push(tree, size, length, side)
    return size


@call
def _find_cycle(
    residual: Residual,
    flow: Flow,
    ledger: Ledger,
    tree: Tree,
    search: int,
    goal: int,
    via: int,
    length: float,
    limit: float,
    breadth: int,
) -> int:
    """Seeks a way back to `goal` after leaving it by one edge. Returns the sides settled.

    Edges may be negative, but no side is settled twice, so the cycle is simple if not always the shortest.
    """
    options = residual.options
    start = goal ^ 1 if via == STOP else 2 * residual.tail[via] + 1
    size, settled = _reach(tree, 0, search, start, length, -1, via), 0
    while size > 0 and settled < breadth:
        size -= 1
        side = _pop(tree, size)
        if tree.mark[side] > search:
            continue
        node, here = side >> 1, tree.length[side]
        if side == goal or here >= limit:
            break
        tree.mark[side], settled = search + 1, settled + 1
        if side & 1:
            for a in range(options.first_arc[node], options.first_arc[node + 1]):
                if here + options.cost[a] >= limit:
                    break
                if options.arc[a] != via:
                    size = _reach(tree, size, search, 2 * options.head[a], here + options.cost[a], side, options.arc[a])
        else:
            for place in range(flow.first_place[node], flow.first_place[node] + flow.visits[node]):
                arc = flow.arrivals[place]
                size = _reach(tree, size, search, 2 * residual.tail[arc] + 1, here - residual.regret[arc], side, arc)
        if tree.via[side] != STOP:
            across = here + _stop_length(residual, flow, ledger, tree, side, tree.last_stop[side])
            if across < limit:
                size = _reach(tree, size, search, side ^ 1, across, side, STOP)
        if tree.mark[goal] == search:
            limit = min(limit, tree.length[goal])
    return settled


@call
def _book(residual: Residual, ledger: Ledger, tree: Tree, goal: int, sign: int) -> float:
    """Books the cycle's stops in the ledger, or takes them back. Returns the cycle's exact length."""
    length, side = 0.0, goal
    while side >= 0:
        node, change = side >> 1, 2 * (side & 1) - 1
        if tree.via[side] != STOP:
            length -= change * residual.regret[tree.via[side]]
        elif node < residual.options.depots:
            length += change * residual.round_trip[node]
        else:
            for k in range(3):
                if residual.bought[node, k] >= 0:
                    length += penalties.shift(ledger, residual.bought[node, k], sign * change)
        side = tree.parent[side]
    return length


@call
def _reroute(residual: Residual, flow: Flow, ledger: Ledger, tree: Tree, goal: int) -> float:
    """Moves the flow round a booked cycle, and returns the change in its arcs' cost."""
    cost = 0.0
    for taking in (False, True):  # Places are freed before they are filled.
        side = goal
        while side >= 0:
            arc = tree.via[side]
            node = (side if taking else tree.parent[side] if tree.parent[side] >= 0 else goal) >> 1
            first = flow.first_place[node]
            if arc == STOP and taking:
                for k in range(3):
                    if residual.bought[node, k] >= 0:
                        penalties.refresh(ledger, residual.bought[node, k])
            elif arc != STOP and taking and not side & 1:
                flow.arrivals[first + flow.visits[node]] = arc
                flow.visits[node] += 1
                cost += residual.cost[arc]
            elif arc != STOP and not taking and side & 1:
                flow.visits[node] -= 1
                place = first
                while flow.arrivals[place] != arc:
                    place += 1
                flow.arrivals[place] = flow.arrivals[first + flow.visits[node]]
                cost -= residual.cost[arc]
            side = tree.parent[side]
    return cost


@kernel
def sweep(
    residual: Residual, flow: Flow, ledger: Ledger, tree: Tree, trials: Trials, best: Flow, record: float
) -> Swept:
    """Tries a cycle from each side in turn. Copies into `best` any flow within the limits that beats `record`."""
    tree.mark[:] = 0
    for item in range(len(ledger.used)):
        penalties.refresh(ledger, item)
    cost, work, nearest = 0.0, len(trials.sides), len(ledger.used)
    for node in range(len(flow.visits)):
        for place in range(flow.first_place[node], flow.first_place[node] + flow.visits[node]):
            cost += residual.cost[flow.arrivals[place]]
    moved, feasible = True, False
    for i in range(len(trials.sides)):
        if moved:
            value, moved = cost + penalties.settlement(ledger), False
            feasible |= value < math.inf
            if value < record - 1e-7:
                record = value
                _copy(flow, best)
        if (i + 1) % trials.between_reweighings == 0:
            nearest = min(nearest, penalties.reweigh(ledger, trials.growth))

        goal, limit, search = trials.sides[i], trials.limits[i], 2 * i + 1
        node, via, length = goal >> 1, STOP, _stop_length(residual, flow, ledger, tree, goal, STOP)
        if not goal & 1 and flow.visits[node] > 0 and length >= 0:
            via = flow.arrivals[flow.first_place[node] + i % flow.visits[node]]
            length = -residual.regret[via]
        if length >= limit:
            continue
        breadth = int(trials.breadths[i] * min(1 + max(-length, 0.0) / trials.stake, 1e4))
        work += _find_cycle(residual, flow, ledger, tree, search, goal, via, length, limit, breadth)
        if tree.mark[goal] == search and tree.length[goal] < limit:
            # The search took each stop's cost at the margin, so look again before moving.
            moved = _book(residual, ledger, tree, goal, 1) < limit
            if moved:
                cost += _reroute(residual, flow, ledger, tree, goal)
            else:
                _book(residual, ledger, tree, goal, -1)
    return Swept(record, work, nearest, feasible)


@step
def _copy(flow: Flow, target: Flow) -> None:
    for place in range(len(flow.arrivals)):
        target.arrivals[place] = flow.arrivals[place]
    for node in range(len(flow.visits)):
        target.visits[node] = flow.visits[node]
