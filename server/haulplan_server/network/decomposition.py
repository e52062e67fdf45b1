"""Turns a flow into trucks' days, and back."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np

from haulplan import v1
from haulplan_server.arrays import Ints
from haulplan_server.network.graph import NONE, Network
from haulplan_server.replanning.history import Commitment

Route = list[int]


def routes_of(network: Network, trucks: Iterable[v1.Truck]) -> dict[str, Route]:
    """By truck id, the arcs of each audited truck's remaining day, where the network still has them all."""
    commodities = {commodity.fleet.id: c for c, commodity in enumerate(network.commodities) if not commodity.withdrawn}
    committed = {commitment.truck.id: commitment for commitment in network.history.commitments}
    entries: dict[str, list[int]] = defaultdict(list)
    for arc in range(network.first_arc[len(network.commodities)]) if network.resuming else ():
        if commitment := _resumed(network, arc):
            entries[commitment.truck.id].append(arc)

    routes = {}
    for truck in trucks:
        if truck.id in committed:
            done = len(committed[truck.id].truck.stops)
            route = _follow(network, entries[truck.id], truck, done)
        elif truck.fleet_id in commodities and truck.id not in network.history.withdrawn_ids:
            route = _follow(network, _leaving(network, commodities[truck.fleet_id], truck, 0), truck, 0)
        else:
            continue
        if route:
            routes[truck.id] = route
    return routes


def _leaving(network: Network, node: int, truck: v1.Truck, stop: int) -> list[int]:
    """The arcs out of a node that could be part of the truck's way to a stop, or home after the last."""
    arcs = np.arange(network.first_arc[node], network.first_arc[node + 1])
    heads, starts = network.arcs.head[arcs], network.arcs.start[arcs]
    if stop == len(truck.stops):
        start, on_course = truck.home_drive_start_interval, heads < len(network.commodities)
    else:
        site = network.instance.site_index.get(truck.stops[stop].site_id, len(network.instance.sites))
        start, on_course = truck.stops[stop].drive_start_interval, network.node_sites[heads] == site
    stays = (starts == NONE) & (node >= len(network.commodities))
    return [int(arc) for arc in arcs[stays | (on_course & (starts == start))]]


def _follow(network: Network, arcs: list[int], truck: v1.Truck, stop: int) -> Route:
    """A depth-first search for the rest of a truck's day. Empty if there is none."""
    pending = [(arc, stop, 0) for arc in arcs]
    route: Route = []
    while pending:
        arc, stop, depth = pending.pop()
        route[depth:] = [arc]
        node = network.arcs.head[arc]
        if node < len(network.commodities):
            return route
        if stop < len(truck.stops):
            due, interval = truck.stops[stop], network.nodes.interval[node]
            if interval > due.arrival_interval:
                continue
            if network.nodes.slot[node] != NONE:
                activity = network.activities[network.nodes.activity[node]]
                if interval < due.arrival_interval or (not activity.tips and activity.waste != due.waste_type):
                    continue
                stop += 1
        elif network.nodes.slot[node] != NONE:
            continue
        pending += [(onward, stop, depth + 1) for onward in _leaving(network, node, truck, stop)]
    return []


def trucks_of(network: Network, flow: Ints, old_trucks: Iterable[v1.Truck] = ()) -> list[v1.Truck]:
    """The whole day's trucks. Old trucks keep their ids, and their routes as far as the flow has them."""
    old_trucks = list(old_trucks)
    history = network.history
    left = Counter(flow.tolist())
    old_routes = routes_of(network, old_trucks)
    kept = {}
    for truck_id, route in old_routes.items():
        if all(left[arc] > 0 for arc in route):
            left.subtract(route)
            kept[truck_id] = route

    trucks = [commitment.truck for commitment in history.commitments if commitment.homeward]
    trucks += [_truck(network, truck_id, route) for truck_id, route in kept.items()]
    taken = {*kept, *history.withdrawn_ids, *(commitment.truck.id for commitment in history.commitments)}
    ids = {fleet.id: _free_ids(fleet.id, old_trucks, taken) for fleet in network.instance.fleets}
    for route in _split(network, left):
        commitment = _resumed(network, route[0])
        fleet_id = network.commodities[network.arcs.tail[route[0]]].fleet.id
        trucks.append(_truck(network, commitment.truck.id if commitment else next(ids[fleet_id]), route))
    order = {truck.id: place for place, truck in enumerate(old_trucks)}
    return sorted(trucks, key=lambda truck: order.get(truck.id, len(order)))


def _split(network: Network, left: Counter[int]) -> Iterator[Route]:
    leaving: dict[int, list[int]] = defaultdict(list)
    for arc in sorted(left.elements(), key=lambda arc: (network.arcs.start[arc], arc), reverse=True):
        leaving[int(network.arcs.tail[arc])].append(arc)
    for depot in range(len(network.commodities)):
        while leaving[depot]:
            route = [leaving[depot].pop()]
            while (node := int(network.arcs.head[route[-1]])) != depot:
                route.append(leaving[node].pop())
            yield route


def _free_ids(fleet_id: str, old_trucks: list[v1.Truck], taken: set[str]) -> Iterator[str]:
    old_ids = {truck.id for truck in old_trucks}
    yield from (truck.id for truck in old_trucks if truck.fleet_id == fleet_id and truck.id not in taken)
    yield from (name for n in count(1) if (name := f"{fleet_id}-{n}") not in taken and name not in old_ids)


def _resumed(network: Network, first_arc: int) -> Commitment | None:
    return network.resuming.get(int(network.nodes.quotas[network.arcs.head[first_arc], 0]))


def _truck(network: Network, truck_id: str, route: Route) -> v1.Truck:
    commitment = _resumed(network, route[0])
    fleet_id = network.commodities[network.arcs.tail[route[0]]].fleet.id
    truck = v1.Truck(id=truck_id, fleet_id=fleet_id, stops=commitment.truck.stops if commitment else ())
    start = NONE
    for arc in route:
        node, start = network.arcs.head[arc], max(start, int(network.arcs.start[arc]))
        if network.nodes.slot[node] != NONE:
            activity = network.activities[network.nodes.activity[node]]
            truck.stops.add(
                site_id=network.instance.sites[activity.site].id,
                arrival_interval=int(network.nodes.interval[node]),
                waste_type=activity.waste,
                drive_start_interval=start,
            )
    truck.home_drive_start_interval = start
    return truck
