"""Finds trucks' days in a network."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from haulplan import v1
from haulplan_server.arrays import Ints
from haulplan_server.network.graph import BREAK, NONE, Network, Spot
from haulplan_server.replanning.history import Commitment, Standby

Route = list[int]


class _Progress(NamedTuple):
    """How far along its day a truck is: the stops begun, and what it has done at the last."""

    stops: int
    charged: int = 0
    has_rested: bool = False


def resumed_by(network: Network, first_arc: int) -> Commitment | Standby | None:
    """The truck whose rest of the day begins with this arc, if a re-plan knows it by name."""
    return network.resuming.get(int(network.nodes.quotas[network.arcs.head[first_arc], 0]))


def routes_of(network: Network, trucks: Iterable[v1.Truck]) -> dict[str, Route]:
    """By truck id, the arcs of each audited truck's remaining day, where the network still has them all."""
    commodities = {commodity.fleet.id: c for c, commodity in enumerate(network.commodities) if not commodity.withdrawn}
    spoken_for = {truck.id: truck for truck in network.history.spoken_for}
    first_arcs: dict[str | int, list[int]] = defaultdict(list)
    for arc in range(network.first_arc[len(network.commodities)]):
        resumed = resumed_by(network, arc) if network.arcs.start[arc] == NONE else None
        first_arcs[resumed.truck.id if resumed else int(network.arcs.tail[arc])].append(arc)

    routes = {}
    for truck in trucks:
        progress, arcs = _Progress(0), first_arcs[commodities.get(truck.fleet_id, NONE)]
        if past := spoken_for.get(truck.id):
            arcs, last = first_arcs[truck.id], past.stops[-1] if past.stops else v1.Stop()
            progress = _Progress(len(past.stops), last.charge_intervals, bool(last.break_intervals))
        if progress.stops <= len(truck.stops) and (
            route := _search(network, np.array(arcs, dtype=np.int32), truck, progress)
        ):
            routes[truck.id] = route
    return routes


def _search(network: Network, first_arcs: Ints, truck: v1.Truck, start: _Progress) -> Route:
    """A depth-first search for the rest of a truck's day. Empty if there is none."""
    pending = [(arc, start, 0) for arc in _on_course(network, first_arcs, truck, start)]
    route: Route = []
    while pending:
        arc, before, depth = pending.pop()
        route[depth:] = [arc]
        if (progress := _after(network, arc, truck, before)) is None:
            continue
        if (node := network.arcs.head[arc]) < len(network.commodities):
            return route
        leaving = np.arange(network.first_arc[node], network.first_arc[node + 1], dtype=np.int32)
        pending += [(onward, progress, depth + 1) for onward in _on_course(network, leaving, truck, progress)]
    return []


def _on_course(network: Network, arcs: Ints, truck: v1.Truck, progress: _Progress) -> list[int]:
    """Those of some arcs that could be part of the truck's way to its next stop, or home after the last."""
    heads, starts = network.arcs.head[arcs], network.arcs.start[arcs]
    is_home = heads < len(network.commodities)
    if progress.stops == len(truck.stops):
        start, is_bound_there = truck.home_drive_start_interval, is_home
    else:
        stop = truck.stops[progress.stops]
        start = stop.drive_start_interval
        is_bound_there = ~is_home & (network.nodes.site[heads] == network.instance.site_index.get(stop.site_id, NONE))
    is_stay = (starts < 0) & (~is_home | (not truck.stops))
    return [int(arc) for arc in arcs[is_stay | (is_bound_there & (starts == start))]]


def _after(network: Network, arc: int, truck: v1.Truck, progress: _Progress) -> _Progress | None:
    """The progress once an arc is taken; None if the truck's day does not go that way."""
    node, start = network.arcs.head[arc], network.arcs.start[arc]
    spot, last = network.nodes.spot[node], truck.stops[progress.stops - 1] if progress.stops else v1.Stop()
    if start >= 0 and (progress.charged, progress.has_rested) != (last.charge_intervals, bool(last.break_intervals)):
        return None
    if spot == Spot.BAY:
        due, activity = truck.stops[progress.stops], network.activities[network.nodes.activity[node]]
        is_due = network.nodes.interval[node] == due.arrival_interval
        return _Progress(progress.stops + 1) if is_due and (activity.tips or activity.waste == due.waste_type) else None
    progress = _Progress(
        progress.stops, progress.charged + (spot == Spot.CHARGER), progress.has_rested or start == BREAK
    )
    return (
        progress if progress.charged <= last.charge_intervals and progress.has_rested <= last.break_intervals else None
    )
