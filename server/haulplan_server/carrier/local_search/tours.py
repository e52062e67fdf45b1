"""Kernels that follow each truck through a flow, so that a cycle move can keep every one within its range.

A leg is one truck on one arc. A cycle gives up some legs and takes others, and where the two kinds meet, one
truck's day so far is joined to the rest of another's.
"""

from typing import NamedTuple, Self

import numpy as np

from haulplan_server.arrays import Floats, Ints
from haulplan_server.carrier.charge.labels import ROUNDING_KM, Battery
from haulplan_server.carrier.jit import call, kernel, step
from haulplan_server.network.graph import NONE, Network

# The columns of `Tours.links`, and of `Tours.counts`.
ARC, BEFORE, AFTER, SIBLING = range(4)
FREE, LOGGED = range(2)


class Tours(NamedTuple):
    """By leg: its `links`, the range that its truck `has` before it, and what the truck `needs` after it.

    By arc, the range `used` and a `full` charge; by node, the `least` range that gets a truck home.

    `first_leg` starts each arc's list of siblings; the free legs are one more such list. `km` and `leg` are by side:
    the range with which a search gets there, and the leg that it gives up or takes. `log` has changes to take back.
    """

    used: Floats
    full: Floats
    least: Floats
    first_leg: Ints
    links: Ints
    has: Floats
    needs: Floats
    best_links: Ints
    counts: Ints
    km: Floats
    leg: Ints
    log: Ints

    @classmethod
    def of(cls, network: Network, battery: Battery, least: Floats, flow: Ints) -> Self:
        """For a flow that lists its arcs tour by tour. `least` is the range that a truck needs at each node."""
        sides, arcs = 2 * len(battery.full), network.arcs
        legs = int(network.trucks.sum()) * network.longest_tour + sides
        links, order = np.full((legs, 4), NONE, dtype=np.int32), np.arange(len(flow))
        links[order, ARC] = flow
        links[order, BEFORE] = np.where(arcs.tail[flow] < len(network.commodities), NONE, order - 1)
        links[order, AFTER] = np.where(arcs.head[flow] < len(network.commodities), NONE, order + 1)
        links[len(flow) : -1, SIBLING] = np.arange(len(flow) + 1, legs)
        first_leg, counts = np.full(len(arcs.tail), NONE, dtype=np.int32), np.array([len(flow), 0], dtype=np.int32)
        by_side = np.zeros(sides), np.zeros(sides, dtype=np.int32), np.zeros((2 * sides, 3), dtype=np.int32)
        tours = cls(
            battery.used,
            battery.full[arcs.tail],
            least,
            first_leg,
            links,
            np.zeros(legs),
            np.zeros(legs),
            links.copy(),
            counts,
            *by_side,
        )
        _enter_all(tours, len(flow))
        return tours

    def best_flow(self) -> Ints:
        """The arcs in `best_links`, tour by tour."""
        arc, before, after, _ = self.best_links.T
        flow = []
        for leg in np.flatnonzero((arc != NONE) & (before == NONE)).tolist():
            while leg != NONE:
                flow.append(arc[leg])
                leg = after[leg]
        return np.array(flow, dtype=np.int32)


@kernel
def _enter_all(tours: Tours, count: int) -> None:
    for leg in range(count):
        enter(tours, leg)
        if tours.links[leg, BEFORE] == NONE:
            measure(tours, leg)


@step
def left_after(tours: Tours, arc: int, km: float) -> float:
    """The range after an arc."""
    return float(min(km - tours.used[arc], tours.full[arc]))


@step
def leg_to_take_over(tours: Tours, arc: int, km: float) -> int:
    """A leg on an arc whose truck's onward day can be done with so much range; NONE if there is none."""
    leg = tours.first_leg[arc]
    while leg != NONE and tours.needs[leg] > km + ROUNDING_KM:
        leg = tours.links[leg, SIBLING]
    return int(leg)


@step
def new_leg(tours: Tours, arc: int) -> int:
    """Takes a free leg, which no arc lists yet."""
    leg = tours.counts[FREE]
    tours.counts[FREE] = tours.links[leg, SIBLING]
    tours.links[leg, ARC] = arc
    tours.links[leg, BEFORE] = tours.links[leg, AFTER] = NONE
    return int(leg)


@step
def free(tours: Tours, leg: int) -> None:
    """Gives back a leg that no arc lists."""
    tours.links[leg, ARC], tours.links[leg, SIBLING] = NONE, tours.counts[FREE]
    tours.counts[FREE] = leg


@step
def enter(tours: Tours, leg: int) -> None:
    """Lists a leg under its arc."""
    arc = tours.links[leg, ARC]
    tours.links[leg, SIBLING], tours.first_leg[arc] = tours.first_leg[arc], leg


@step
def strike(tours: Tours, leg: int) -> None:
    """Takes a leg off its arc's list."""
    arc = tours.links[leg, ARC]
    if tours.first_leg[arc] == leg:
        tours.first_leg[arc] = tours.links[leg, SIBLING]
        return
    elder = tours.first_leg[arc]
    while tours.links[elder, SIBLING] != leg:
        elder = tours.links[elder, SIBLING]
    tours.links[elder, SIBLING] = tours.links[leg, SIBLING]


@call
def join(tours: Tours, before: int, after: int) -> None:
    """Makes one leg follow another, and logs the change. Either may be NONE, for the depot."""
    for leg, column, value in ((before, AFTER, after), (after, BEFORE, before)):
        if leg != NONE:
            row = tours.counts[LOGGED]
            tours.log[row, 0], tours.log[row, 1], tours.log[row, 2] = leg, column, tours.links[leg, column]
            tours.links[leg, column], tours.counts[LOGGED] = value, row + 1


@step
def take_back(tours: Tours) -> None:
    """Undoes the logged joins."""
    for row in range(tours.counts[LOGGED] - 1, -1, -1):
        tours.links[tours.log[row, 0], tours.log[row, 1]] = tours.log[row, 2]


@step
def _first_of(tours: Tours, leg: int) -> int:
    while tours.links[leg, BEFORE] != NONE:
        leg = tours.links[leg, BEFORE]
    return leg


@call
def is_drivable(tours: Tours, leg: int) -> bool:
    """Whether the tour that a leg belongs to keeps to its range."""
    leg = _first_of(tours, leg)
    km = tours.full[tours.links[leg, ARC]]
    while leg != NONE and km >= -ROUNDING_KM:
        km, leg = left_after(tours, tours.links[leg, ARC], km), tours.links[leg, AFTER]
    return bool(km >= -ROUNDING_KM)


@call
def measure(tours: Tours, leg: int) -> None:
    """Works out `has` and `needs` along the tour that a leg belongs to."""
    leg = _first_of(tours, leg)
    km, last = tours.full[tours.links[leg, ARC]], leg
    while leg != NONE:
        tours.has[leg], last = km, leg
        km, leg = left_after(tours, tours.links[leg, ARC], km), tours.links[leg, AFTER]
    km, leg = 0.0, last
    while leg != NONE:
        tours.needs[leg] = km
        km, leg = max(km + tours.used[tours.links[leg, ARC]], 0.0), tours.links[leg, BEFORE]


@step
def keep_as_best(tours: Tours) -> None:
    """Copies the links into `best_links`."""
    for leg in range(len(tours.links)):
        for column in (ARC, BEFORE, AFTER):
            tours.best_links[leg, column] = tours.links[leg, column]
