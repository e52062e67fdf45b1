"""The sparse time-space network (G in the paper). Every rule of the day is an arc, a bay or a quota in it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from haulplan import v1
from haulplan_server.model.arrays import Floats, Ints
from haulplan_server.model.day import Day
from haulplan_server.model.past import Commitment, Past
from haulplan_server.model.stations import Quota, Station

NONE = -1


class Crew(NamedTuple):
    """Trucks that share one layer of the network: a fleet, or those withdrawn from it."""

    fleet: v1.Fleet
    trucks: int
    withdrawn: bool


class Nodes(NamedTuple):
    """Node c is crew c's depot. Every arc leads to a later node or back to the depot.

    A node with a `slot` (site x intervals + interval) is a stop and takes a bay there. The others are depots,
    waiting places, and the points from which trucks resume after a re-plan. `quotas` has two columns.
    """

    crew: Ints
    station: Ints
    interval: Ints
    slot: Ints
    quotas: Ints


class Arcs(NamedTuple):
    """Sorted by tail. `start` is the interval in which a drive starts, and `fee` its place in the fee vector."""

    tail: Ints
    head: Ints
    start: Ints
    fee: Ints
    cost: Floats
    pollution: Floats


@dataclass(frozen=True, eq=False)
class Network:
    day: Day
    past: Past
    crews: list[Crew]
    stations: list[Station]
    quotas: list[Quota]
    nodes: Nodes
    arcs: Arcs
    bays: Ints
    resuming: dict[int, Commitment]  # By quota.

    @cached_property
    def first_arc(self) -> Ints:
        return np.searchsorted(self.arcs.tail, np.arange(len(self.nodes.crew) + 1)).astype(np.int32)

    @cached_property
    def node_sites(self) -> Ints:
        return np.array([*(station.site for station in self.stations), NONE], dtype=np.int32)[self.nodes.station]

    @cached_property
    def trucks(self) -> Ints:
        return np.array([crew.trucks for crew in self.crews], dtype=np.int32)

    @cached_property
    def payloads(self) -> Floats:
        """The distinct payloads. Quotas count loads by payload, whatever the fleet."""
        return np.unique([crew.fleet.payload_tonnes for crew in self.crews])

    @cached_property
    def counters(self) -> Ints:
        """For each node, the two load counts (quota x payloads + payload) that a visit adds to."""
        payload = np.searchsorted(self.payloads, [crew.fleet.payload_tonnes for crew in self.crews])
        counters = self.nodes.quotas * len(self.payloads) + payload[self.nodes.crew, None]
        return np.where(self.nodes.quotas == NONE, NONE, counters).astype(np.int32)

    @cached_property
    def fee_tonnes(self) -> Floats:
        """Tonnes in a load that pays each fee."""
        payloads = {fleet.id: fleet.payload_tonnes for fleet in self.day.fleets}
        return np.array([payloads[key.fleet_id] for key in self.day.fee_keys], dtype=float)

    def carrier_costs(self, fees: Floats) -> Floats:
        per_load: Floats = np.append(fees * self.fee_tonnes, 0)
        return self.arcs.cost + per_load[self.arcs.fee]

    def load_counts(self, flow: Ints) -> Ints:
        """Loads by quota and payload. A flow lists each arc once for every truck on it."""
        counters = self.counters[self.arcs.head[flow]]
        counts = np.bincount(counters[counters != NONE], minlength=len(self.quotas) * len(self.payloads))
        return counts.reshape(-1, len(self.payloads)).astype(np.int32)
