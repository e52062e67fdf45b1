"""The sparse time-space network (G in the paper). Every rule of the day is an arc, a bay or a quota in it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from haulplan import v1
from haulplan_server.arrays import Floats, Ints
from haulplan_server.instance.instance import Instance
from haulplan_server.network.activities import Activity, Quota
from haulplan_server.replanning.history import Commitment, History

NONE = -1


class Commodity(NamedTuple):
    """Trucks that share one layer of the network: a fleet, or those withdrawn from it."""

    fleet: v1.Fleet
    trucks: int
    withdrawn: bool


class Nodes(NamedTuple):
    """Node c is commodity c's depot. Every arc leads to a later node or back to the depot.

    A node with a `slot` (site x intervals + interval) is a stop and takes a bay there. The others are depots,
    waiting places, and the points from which trucks resume after a re-plan. `quotas` has two columns.
    """

    commodity: Ints
    activity: Ints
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
    """A day as a multi-commodity flow problem with shared slots and quotas, and no objective yet."""

    instance: Instance
    history: History
    commodities: list[Commodity]
    activities: list[Activity]
    quotas: list[Quota]
    nodes: Nodes
    arcs: Arcs
    bays: Ints
    resuming: dict[int, Commitment]  # By quota.

    @cached_property
    def first_arc(self) -> Ints:
        """By node, the first arc out of it; and last, the number of arcs."""
        return np.searchsorted(self.arcs.tail, np.arange(len(self.nodes.commodity) + 1)).astype(np.int32)

    @cached_property
    def node_sites(self) -> Ints:
        """By node, the index of its site, or NONE."""
        return np.array([*(activity.site for activity in self.activities), NONE], dtype=np.int32)[self.nodes.activity]

    @cached_property
    def trucks(self) -> Ints:
        """By commodity, the trucks available."""
        return np.array([commodity.trucks for commodity in self.commodities], dtype=np.int32)

    @cached_property
    def payloads(self) -> Floats:
        """The distinct payloads. Quotas count loads by payload, whatever the fleet."""
        return np.unique([commodity.fleet.payload_tonnes for commodity in self.commodities])

    @cached_property
    def counters(self) -> Ints:
        """For each node, the two load counts (quota x payloads + payload) that a visit adds to."""
        payload = np.searchsorted(self.payloads, [commodity.fleet.payload_tonnes for commodity in self.commodities])
        counters = self.nodes.quotas * len(self.payloads) + payload[self.nodes.commodity, None]
        return np.where(self.nodes.quotas == NONE, NONE, counters).astype(np.int32)

    @cached_property
    def fee_tonnes(self) -> Floats:
        """Tonnes in a load that pays each fee."""
        payloads = {fleet.id: fleet.payload_tonnes for fleet in self.instance.fleets}
        return np.array([payloads[key.fleet_id] for key in self.instance.fee_keys], dtype=float)

    def carrier_costs(self, fees: Floats) -> Floats:
        """By arc, what a truck on it costs the carrier under these fees."""
        per_load: Floats = np.append(fees * self.fee_tonnes, 0)
        return self.arcs.cost + per_load[self.arcs.fee]

    def load_counts(self, flow: Ints) -> Ints:
        """Loads by quota and payload. A flow lists each arc once for every truck on it."""
        counters = self.counters[self.arcs.head[flow]]
        counts = np.bincount(counters[counters != NONE], minlength=len(self.quotas) * len(self.payloads))
        return counts.reshape(-1, len(self.payloads)).astype(np.int32)
