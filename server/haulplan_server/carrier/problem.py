"""A network with an objective: the cheapest flow of trucks within the bays, the fleets and the quotas."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from haulplan_server.arrays import Floats, Ints
from haulplan_server.carrier.load_hull import TOLERANCE_TONNES, corner_mixes
from haulplan_server.instance.emissions import diesel_litres
from haulplan_server.network.graph import NONE, Network


class Windows(NamedTuple):
    """The quotas, as columns."""

    payloads: Floats
    listed: Floats
    least: Floats
    most: Floats
    shortfall_price: Floats
    excess_price: Floats

    def penalties(self, quota: Ints, tonnes: Floats) -> Floats:
        """What each of these quotas costs at these tonnes."""
        over = tonnes - self.listed[quota]
        return np.where(over < 0, -over * self.shortfall_price[quota], over * self.excess_price[quota])


class Mixes(NamedTuple):
    """The corner mixes of every quota, end to end, and what each is charged."""

    first: Ints
    loads: Floats
    penalty: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """Always a minimisation: profit appears as negative cost.

    `offset` is what no choice can change. `unit` is about what one interval of a truck's time costs; every
    temperature and weight is a multiple of it, so that currencies and objectives need no tuning of their own.
    """

    network: Network
    costs: Floats
    windows: Windows
    mixes: Mixes
    unit: float
    offset: float = 0

    @classmethod
    def of_profit(cls, network: Network, fees: Floats, offset: float = 0) -> Self:
        """M1, under a vector of fees."""
        instance = network.instance
        hours = instance.scenario.horizon.interval_minutes / 60
        rates = [
            commodity.fleet.cost_per_driving_hour * hours + commodity.fleet.fixed_cost / instance.intervals
            for commodity in network.commodities
        ]
        costs, windows = network.carrier_costs(fees), _windows(network)
        return cls(network, costs, windows, _mixes(network, windows), _unit(network, rates, costs), offset)

    @classmethod
    def of_pollution(cls, network: Network) -> Self:
        """The high point, M2-HPR."""
        scenario = network.instance.scenario
        hours = np.array(scenario.horizon.interval_minutes / 60)
        km = hours * scenario.travel.speed_kmh
        drag_km = km * scenario.travel.speed_kmh**2
        rates = [float(diesel_litres(commodity.fleet, km, hours, drag_km, 0 * km)) for commodity in network.commodities]
        costs, windows = network.arcs.pollution, _windows(network)
        windows.excess_price[:] = 0
        return cls(network, costs, windows, _mixes(network, windows), _unit(network, rates, costs))

    def with_costs(self, costs: Floats) -> Self:
        """The same limits under other arc costs."""
        return replace(self, costs=costs)

    def without_costs(self) -> Self:
        """Every flow then costs nothing, so any bound above zero proves that there is none (Farkas' lemma)."""
        return replace(self, costs=0 * self.costs, mixes=self.mixes._replace(penalty=0 * self.mixes.penalty), offset=0)

    def value(self, flow: Ints) -> float:
        """What a flow costs, penalties included."""
        tonnes = self.network.load_counts(flow) @ self.windows.payloads
        penalties = self.windows.penalties(np.arange(len(tonnes), dtype=np.int32), tonnes)
        return float(self.offset + self.costs[flow].sum() + penalties.sum())

    def allows(self, flow: Ints) -> bool:
        """Whether a flow of whole round trips keeps within every limit."""
        network, heads = self.network, self.network.arcs.head[flow]
        tonnes = network.load_counts(flow) @ self.windows.payloads
        slots = network.nodes.slot[heads]
        return bool(
            np.all(tonnes >= self.windows.least - TOLERANCE_TONNES)
            and np.all(tonnes <= self.windows.most + TOLERANCE_TONNES)
            and np.all(np.bincount(slots[slots != NONE], minlength=len(network.bays)) <= network.bays)
            and np.all(
                np.bincount(heads, minlength=len(network.commodities))[: len(network.commodities)] <= network.trucks
            )
        )

    @property
    def has_empty_window(self) -> bool:
        """Whether some quota admits no mix of whole loads."""
        return bool(np.any(np.diff(self.mixes.first) == 0))

    @cached_property
    def ceiling(self) -> float:
        """No flow costs more than this, so a bound above it proves that there is none."""
        penalties = len(self.network.quotas) * float(self.mixes.penalty.max(initial=0))
        return self.offset + self._most_spent(self.costs) + penalties

    @property
    def floor(self) -> float:
        """A crude bound, for when nothing better is known."""
        return self.offset - self._most_spent(-self.costs)

    def _most_spent(self, costs: Floats) -> float:
        network, trucks = self.network, float(self.network.trucks.sum())
        drives = min(trucks * (network.instance.intervals + 1), float(network.bays.sum()) + len(network.quotas))
        first_legs, later_legs = np.split(costs, [network.first_arc[len(network.commodities)]])
        return float(trucks * first_legs.max(initial=0) + drives * later_legs.max(initial=0))


def _windows(network: Network) -> Windows:
    columns = np.array([quota[3:] for quota in network.quotas], dtype=float).reshape(-1, 5).T.copy()
    return Windows(network.payloads, *columns)


def _unit(network: Network, rates: list[float], costs: Floats) -> float:
    rate = float(np.average(rates, weights=network.trucks + 1e-9))
    # Where time is free, the other costs set the scale.
    return max(rate, 0.02 * float(costs.std()) if len(costs) else 0) or 1.0


def _mixes(network: Network, windows: Windows) -> Mixes:
    blocks = [np.zeros((0, len(windows.payloads)))]
    for quota, most_loads in zip(network.quotas, _most_loads(network), strict=True):
        # The charge bends at the listed tonnes, so each side of them has its own corners.
        bends = quota.least < quota.listed
        edges = [quota.least, quota.listed, quota.most] if bends else [quota.least, quota.most]
        sides = [corner_mixes(windows.payloads, most_loads, *side) for side in itertools.pairwise(edges)]
        blocks.append(np.unique(np.concatenate(sides), axis=0))
    first = np.cumsum([len(block) for block in blocks], dtype=np.int32)
    loads = np.concatenate(blocks)
    owner = np.repeat(np.arange(len(network.quotas), dtype=np.int32), np.diff(first))
    return Mixes(first, loads, windows.penalties(owner, loads @ windows.payloads))


def _most_loads(network: Network) -> Floats:
    """By quota and payload, a limit on loads: the bays at the nodes that count towards it."""
    room = np.append(network.bays, 1)[network.nodes.slot]
    most = np.zeros(len(network.quotas) * len(network.payloads) + 1)
    np.add.at(most, network.counters, room[:, None])
    return most[:-1].reshape(-1, len(network.payloads))
