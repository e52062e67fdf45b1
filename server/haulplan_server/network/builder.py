"""Builds the time-space network of a day."""

import itertools
from collections.abc import Iterator

import numpy as np

from haulplan_server.arrays import Flags, Ints
from haulplan_server.instance.costs import drive_costs
from haulplan_server.instance.instance import PROCESSING, PRODUCTION, UNTYPED, FeeKey, Instance, admits
from haulplan_server.instance.time_windows import shift_intervals
from haulplan_server.network.activities import Activity, Duty, Quota, activities_and_quotas, successors
from haulplan_server.network.graph import NONE, Arcs, Commodity, Network, Nodes
from haulplan_server.replanning.history import Commitment, History

# Within one interval, a truck moves from the yard where it waited to leave, to the queue for a bay, to the bay.
YARD, QUEUE, BAY = range(3)


def build_network(instance: Instance, history: History | None = None) -> Network:
    """The network of the whole day, or of what is left of it after a history."""
    return _Builder(instance, history or History()).network()


class _Builder:
    """Numbers every conceivable node, adds the arcs, and drops what lies on no tour."""

    def __init__(self, instance: Instance, history: History) -> None:
        self.instance, self.history = instance, history
        self.activities, quotas = activities_and_quotas(instance)
        loaded, tipped = history.tonnes(instance)
        handled = {Duty.LOAD: loaded, Duty.TIP: tipped}
        self.quotas = [_remainder(quota, handled[quota.duty][quota.site, quota.waste]) for quota in quotas]
        self.commodities = list(self._commodities())
        self.resuming: dict[int, Commitment] = {}
        self.resumptions = list(self._resumptions())
        self.site = np.array([activity.site for activity in self.activities], dtype=np.int32)
        self.waits = instance.rules.allow_waiting
        # At one speed all day, waiting to leave can do nothing that waiting on arrival cannot.
        self.has_yards = self.waits and bool(instance.scenario.travel.speed_periods)
        self.bays = self._free_bays()
        self.fee_index = {key: k for k, key in enumerate(instance.fee_keys)}

        self.first_timed = len(self.commodities) + len(self.resumptions)
        shape = (instance.intervals + 1, 3, len(self.commodities), len(self.activities))
        self.node = self.first_timed + np.arange(np.prod(shape), dtype=np.int32).reshape(shape)

    def network(self) -> Network:
        """Does the work."""
        parts = [part for c in range(len(self.commodities)) for part in self._commodity_arcs(c)]
        arcs = Arcs(*(np.concatenate(column) for column in zip(*parts, strict=True)))
        nodes, arcs = self._without_dead_ends(self._nodes(), arcs)
        return Network(
            self.instance,
            self.history,
            self.commodities,
            self.activities,
            self.quotas,
            nodes,
            arcs,
            self.bays.ravel(),
            self.resuming,
        )

    def _commodities(self) -> Iterator[Commodity]:
        for fleet in self.instance.fleets:
            own = [c for c in self.history.commitments if c.truck.fleet_id == fleet.id]
            working = sum(not c.homeward and not c.withdrawn for c in own)
            unused = max(0, fleet.truck_count - len(own) - self.history.grounded[fleet.id])
            yield Commodity(fleet, working + unused, withdrawn=False)
            if ending := sum(not c.homeward and c.withdrawn for c in own):
                yield Commodity(fleet, ending, withdrawn=True)

    def _resumptions(self) -> Iterator[tuple[int, Activity, int]]:
        """Crew, activity and start of the next drive, for each way in which a truck on the road can go on."""
        commodity_index = {(commodity.fleet.id, commodity.withdrawn): c for c, commodity in enumerate(self.commodities)}
        for commitment in self.history.commitments:
            if commitment.homeward:
                continue
            c = commodity_index[commitment.truck.fleet_id, commitment.withdrawn]
            last = commitment.truck.stops[-1]
            site, payload = self.instance.site_index[last.site_id], self.commodities[c].fleet.payload_tonnes
            # A quota of exactly one load makes exactly one truck resume from here.
            once = len(self.quotas)
            self.quotas.append(Quota(Duty.RESUME, site, UNTYPED, payload, payload, payload))
            self.resuming[once] = commitment
            start = max(last.arrival_interval + 1, self.history.first_free_interval)
            loaded = self.instance.sites[site].kind == PRODUCTION
            yield c, Activity(site, last.waste_type * loaded, False, loaded, (once,)), start
            for stocked in self.activities:
                if stocked.site == site and stocked.loads and not (stocked.tips or loaded or commitment.withdrawn):
                    yield c, stocked._replace(quotas=(once, *stocked.quotas)), start

    def _free_bays(self) -> Ints:
        bays = self.instance.is_open * np.array(
            [[site.trucks_per_interval] for site in self.instance.sites], dtype=np.int32
        )
        for commitment in self.history.commitments:
            for stop in commitment.truck.stops:
                bays[self.instance.site_index[stop.site_id], stop.arrival_interval] -= 1
        return np.maximum(bays, 0, dtype=np.int32)

    def _nodes(self) -> Nodes:
        interval, stage, commodity, activity = np.indices(self.node.shape, dtype=np.int32).reshape(4, -1)
        counted = [activity for _, activity, _ in self.resumptions] + self.activities
        quotas = np.array([(*activity.quotas, NONE, NONE)[:2] for activity in counted], dtype=np.int32).reshape(-1, 2)
        resumed, of_activities = np.split(quotas, [len(self.resumptions)])
        untimed = np.full(self.first_timed, NONE)
        columns = (
            (np.arange(len(self.commodities)), [c for c, _, _ in self.resumptions], commodity),
            (untimed, activity),
            (untimed, interval),
            (untimed, np.where(stage == BAY, self.site[activity] * self.instance.intervals + interval, NONE)),
            (
                np.full((len(self.commodities), 2), NONE),
                resumed,
                np.where((stage == BAY)[:, None], of_activities[activity], NONE),
            ),
        )
        return Nodes(*(np.concatenate(column).astype(np.int32) for column in columns))

    def _commodity_arcs(self, c: int) -> Iterator[Arcs]:
        commodity, intervals = self.commodities[c], self.instance.intervals
        node = self.node[:, :, c]
        welcome = [
            admits(self.instance.sites[s.site], commodity.fleet) and not (commodity.withdrawn and s.loads)
            for s in self.activities
        ]
        # By interval and activity; the extra interval stands for every arrival after the day's end.
        can_stop = np.zeros(node[:, BAY].shape, dtype=bool)
        can_stop[:-1] = (self.bays[self.site].T > 0) & np.array(welcome, dtype=bool) & (commodity.trucks > 0)

        yield self._from_depot(c, can_stop)
        starts = np.arange(1, intervals + 1, dtype=np.int32)
        for s, activity in enumerate(self.activities):
            if can_stop[:, s].any():
                tails = node[1:, YARD, s] if self.has_yards else node[:-1, BAY, s]
                yield from self._onward(c, activity, tails, starts, can_stop)
        for r, (resuming_commodity, activity, start) in enumerate(self.resumptions, len(self.commodities)):
            if resuming_commodity == c:
                yield _stays(np.array(c), np.array(r))
                later = np.arange(start, (intervals if self.has_yards else start) + 1, dtype=np.int32)
                yield from self._onward(c, activity, np.full_like(later, r), later, can_stop)
        if self.waits:
            yield _stays(node[:, QUEUE][can_stop], node[:, BAY][can_stop])
            yield _stays(node[:-1, QUEUE], node[1:, QUEUE])
        if self.has_yards:
            yield _stays(node[:-1, BAY], node[1:, YARD])
            yield _stays(node[:-1, YARD], node[1:, YARD])

    def _from_depot(self, c: int, can_stop: Flags) -> Arcs:
        commodity = self.commodities[c]
        depot = self.instance.depot_of(commodity.fleet)
        first = max(
            shift_intervals(self.instance.scenario.horizon, commodity.fleet)[0], self.history.first_free_interval
        )
        fetches = np.array([not activity.tips and not commodity.withdrawn for activity in self.activities], dtype=bool)
        to = np.flatnonzero(fetches & np.isfinite(self.instance.km[depot, self.site]))[:, None]
        starts = np.arange(first, self.instance.intervals, dtype=np.int32)
        drives = drive_costs(self.instance, commodity.fleet, np.array(depot), self.site[to], starts, np.array(False))
        arrivals = starts + drives.intervals
        if self.waits:
            row, column = np.nonzero(arrivals < self.instance.intervals)
            heads = self.node[arrivals[row, column], QUEUE, c, to[row, 0]]
        else:
            # For each interval, the last start that arrives in time for it.
            latest = (arrivals[:, :, None] <= np.arange(len(can_stop))).sum(axis=1) - 1
            row, interval = np.nonzero((latest >= 0) & can_stop.T[to[:, 0]])
            column, heads = latest[row, interval], self.node[interval, BAY, c, to[row, 0]]
        cost, pollution = drives.cost[row, column], drives.pollution[row, column]
        return Arcs(np.full_like(heads, c), heads, starts[column], np.full_like(heads, NONE), cost, pollution)

    def _onward(self, c: int, origin: Activity, tails: Ints, starts: Ints, can_stop: Flags) -> Iterator[Arcs]:
        """The drives from one activity, to the next stop or home."""
        instance, fleet = self.instance, self.commodities[c].fleet
        here, loaded = np.array(origin.site), np.array(origin.loads)
        to = np.flatnonzero(
            successors(instance, origin, self.activities) & np.isfinite(instance.km[origin.site, self.site])
        )
        drives = drive_costs(instance, fleet, here, self.site[to], starts[:, None], loaded)
        arrivals = np.minimum(starts[:, None] + drives.intervals, instance.intervals)
        usable = (arrivals < instance.intervals) & can_stop[:, to].any(axis=0) if self.waits else can_stop[arrivals, to]
        row, column = np.nonzero(usable)
        heads = self.node[arrivals[usable], QUEUE if self.waits else BAY, c, to[column]]
        fees = np.array([self._fee(origin, fleet.id, self.site[s]) for s in to], dtype=np.int32)
        yield Arcs(tails[row], heads, starts[row], fees[column], drives.cost[usable], drives.pollution[usable])

        depot = instance.depot_of(fleet)
        if not origin.loads and np.isfinite(instance.km[origin.site, depot]):
            home = drive_costs(instance, fleet, here, np.array(depot), starts, loaded)
            ok = starts + home.intervals <= shift_intervals(instance.scenario.horizon, fleet)[1]
            heads = np.full_like(tails[ok], c)
            yield Arcs(tails[ok], heads, starts[ok], np.full_like(heads, NONE), home.cost[ok], home.pollution[ok])

    def _fee(self, origin: Activity, fleet_id: str, destination: int) -> int:
        site = self.instance.sites[destination]
        if not origin.loads or site.kind != PROCESSING:
            return NONE
        return self.fee_index.get(FeeKey(site.id, fleet_id, origin.waste), NONE)

    def _without_dead_ends(self, nodes: Nodes, arcs: Arcs) -> tuple[Nodes, Arcs]:
        """Sorts the arcs, and keeps only what lies on a round trip from a depot."""
        order = np.argsort(arcs.tail, kind="stable")
        tail, head = arcs.tail[order], arcs.head[order]
        layer_size = len(self.commodities) * len(self.activities)
        timed_layers = self.first_timed + layer_size * np.arange(3 * len(self.node) + 1)
        edges = np.searchsorted(tail, [0, len(self.commodities), *timed_layers])
        layers = [slice(start, end) for start, end in itertools.pairwise(edges)]
        reached, returns = np.zeros((2, len(nodes.commodity)), dtype=bool)
        reached[: len(self.commodities)] = returns[: len(self.commodities)] = True
        for layer in layers:
            reached[head[layer][reached[tail[layer]]]] = True
        for layer in reversed(layers):
            returns[tail[layer][returns[head[layer]]]] = True
        alive = reached & returns
        kept = order[alive[tail] & alive[head]]
        renumbered = (np.cumsum(alive) - 1).astype(np.int32)
        arcs = Arcs._make(column[kept] for column in arcs)
        arcs = arcs._replace(tail=renumbered[arcs.tail], head=renumbered[arcs.head])
        return Nodes(*(column[alive] for column in nodes)), arcs


def _stays(tails: Ints, heads: Ints) -> Arcs:
    """Arcs on which a truck does not drive."""
    none, free = np.full(tails.size, NONE, dtype=np.int32), np.zeros(tails.size)
    return Arcs(tails.ravel().astype(np.int32), heads.ravel().astype(np.int32), none, none, free, free)


def _remainder(quota: Quota, handled: float) -> Quota:
    """What is left of a quota. Where the past has overshot it, nothing more may be added."""
    return quota._replace(
        listed=quota.listed - handled, least=max(0, quota.least - handled), most=max(0, quota.most - handled)
    )
