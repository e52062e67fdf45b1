"""Builds the time-space network of a day."""

import itertools
from collections.abc import Iterator

import numpy as np

from haulplan_server.model.arrays import Flags, Ints
from haulplan_server.model.clock import shift_intervals
from haulplan_server.model.day import PROCESSING, PRODUCTION, UNTYPED, Day, FeeKey, admits
from haulplan_server.model.network import NONE, Arcs, Crew, Network, Nodes
from haulplan_server.model.past import Commitment, Past
from haulplan_server.model.stations import Duty, Quota, Station, lay_out, successors
from haulplan_server.model.tariff import charge

# Within one interval, a truck moves from the yard where it waited to leave, to the queue for a bay, to the bay.
YARD, QUEUE, BAY = range(3)


def build_network(day: Day, past: Past | None = None) -> Network:
    return _Builder(day, past or Past()).network()


class _Builder:
    def __init__(self, day: Day, past: Past) -> None:
        self.day, self.past = day, past
        self.stations, quotas = lay_out(day)
        handled = past.tonnes(day)
        self.quotas = [_remainder(quota, handled.get(quota[:3], 0)) for quota in quotas]
        self.crews = list(self._crews())
        self.resuming: dict[int, Commitment] = {}
        self.resumptions = list(self._resumptions())
        self.site = np.array([station.site for station in self.stations], dtype=np.int32)
        self.waits = day.rules.allow_waiting
        # At one speed all day, waiting to leave can do nothing that waiting on arrival cannot.
        self.has_yards = self.waits and bool(day.scenario.travel.speed_periods)
        self.bays = self._free_bays()
        self.fee_index = {key: k for k, key in enumerate(day.fee_keys)}

        self.first_timed = len(self.crews) + len(self.resumptions)
        shape = (day.intervals + 1, 3, len(self.crews), len(self.stations))
        self.node = self.first_timed + np.arange(np.prod(shape), dtype=np.int32).reshape(shape)

    def network(self) -> Network:
        parts = [part for c in range(len(self.crews)) for part in self._crew_arcs(c)]
        arcs = Arcs(*(np.concatenate(column) for column in zip(*parts, strict=True)))
        nodes, arcs = self._without_dead_ends(self._nodes(), arcs)
        return Network(
            self.day, self.past, self.crews, self.stations, self.quotas, nodes, arcs, self.bays.ravel(), self.resuming
        )

    def _crews(self) -> Iterator[Crew]:
        for fleet in self.day.fleets:
            own = [c for c in self.past.commitments if c.truck.fleet_id == fleet.id]
            working = sum(not c.homeward and not c.withdrawn for c in own)
            unused = max(0, fleet.truck_count - len(own) - self.past.grounded[fleet.id])
            yield Crew(fleet, working + unused, withdrawn=False)
            if ending := sum(not c.homeward and c.withdrawn for c in own):
                yield Crew(fleet, ending, withdrawn=True)

    def _resumptions(self) -> Iterator[tuple[int, Station, int]]:
        """Crew, station and start of the next drive, for each way in which a truck on the road can go on."""
        crew_index = {(crew.fleet.id, crew.withdrawn): c for c, crew in enumerate(self.crews)}
        for commitment in self.past.commitments:
            if commitment.homeward:
                continue
            c = crew_index[commitment.truck.fleet_id, commitment.withdrawn]
            last = commitment.truck.stops[-1]
            site, payload = self.day.site_index[last.site_id], self.crews[c].fleet.payload_tonnes
            # A quota of exactly one load makes exactly one truck resume from here.
            once = len(self.quotas)
            self.quotas.append(Quota(Duty.RESUME, site, UNTYPED, payload, payload, payload))
            self.resuming[once] = commitment
            start = max(last.arrival_interval + 1, self.past.first_free_interval)
            loaded = self.day.sites[site].kind == PRODUCTION
            yield c, Station(site, last.waste_type * loaded, False, loaded, (once,)), start
            for stocked in self.stations:
                if stocked.site == site and stocked.loads and not (stocked.tips or loaded or commitment.withdrawn):
                    yield c, stocked._replace(quotas=(once, *stocked.quotas)), start

    def _free_bays(self) -> Ints:
        bays = self.day.is_open * np.array([[site.trucks_per_interval] for site in self.day.sites], dtype=np.int32)
        for commitment in self.past.commitments:
            for stop in commitment.truck.stops:
                bays[self.day.site_index[stop.site_id], stop.arrival_interval] -= 1
        return np.maximum(bays, 0, dtype=np.int32)

    def _nodes(self) -> Nodes:
        interval, stage, crew, station = np.indices(self.node.shape, dtype=np.int32).reshape(4, -1)
        counted = [station for _, station, _ in self.resumptions] + self.stations
        quotas = np.array([(*station.quotas, NONE, NONE)[:2] for station in counted], dtype=np.int32).reshape(-1, 2)
        resumed, stationed = np.split(quotas, [len(self.resumptions)])
        untimed = np.full(self.first_timed, NONE)
        columns = (
            (np.arange(len(self.crews)), [c for c, _, _ in self.resumptions], crew),
            (untimed, station),
            (untimed, interval),
            (untimed, np.where(stage == BAY, self.site[station] * self.day.intervals + interval, NONE)),
            (np.full((len(self.crews), 2), NONE), resumed, np.where((stage == BAY)[:, None], stationed[station], NONE)),
        )
        return Nodes(*(np.concatenate(column).astype(np.int32) for column in columns))

    def _crew_arcs(self, c: int) -> Iterator[Arcs]:
        crew, intervals = self.crews[c], self.day.intervals
        node = self.node[:, :, c]
        welcome = [
            admits(self.day.sites[s.site], crew.fleet) and not (crew.withdrawn and s.loads) for s in self.stations
        ]
        # By interval and station; the extra interval stands for every arrival after the day's end.
        can_stop = np.zeros(node[:, BAY].shape, dtype=bool)
        can_stop[:-1] = (self.bays[self.site].T > 0) & np.array(welcome, dtype=bool) & (crew.trucks > 0)

        yield self._from_depot(c, can_stop)
        starts = np.arange(1, intervals + 1, dtype=np.int32)
        for s, station in enumerate(self.stations):
            if can_stop[:, s].any():
                tails = node[1:, YARD, s] if self.has_yards else node[:-1, BAY, s]
                yield from self._onward(c, station, tails, starts, can_stop)
        for r, (resuming_crew, station, start) in enumerate(self.resumptions, len(self.crews)):
            if resuming_crew == c:
                yield _stays(np.array(c), np.array(r))
                later = np.arange(start, (intervals if self.has_yards else start) + 1, dtype=np.int32)
                yield from self._onward(c, station, np.full_like(later, r), later, can_stop)
        if self.waits:
            yield _stays(node[:, QUEUE][can_stop], node[:, BAY][can_stop])
            yield _stays(node[:-1, QUEUE], node[1:, QUEUE])
        if self.has_yards:
            yield _stays(node[:-1, BAY], node[1:, YARD])
            yield _stays(node[:-1, YARD], node[1:, YARD])

    def _from_depot(self, c: int, can_stop: Flags) -> Arcs:
        crew = self.crews[c]
        depot = self.day.depot_of(crew.fleet)
        first = max(shift_intervals(self.day.scenario.horizon, crew.fleet)[0], self.past.first_free_interval)
        fetches = np.array([not station.tips and not crew.withdrawn for station in self.stations], dtype=bool)
        to = np.flatnonzero(fetches & np.isfinite(self.day.km[depot, self.site]))[:, None]
        starts = np.arange(first, self.day.intervals, dtype=np.int32)
        drives = charge(self.day, crew.fleet, np.array(depot), self.site[to], starts, np.array(False))
        arrivals = starts + drives.intervals
        if self.waits:
            row, column = np.nonzero(arrivals < self.day.intervals)
            heads = self.node[arrivals[row, column], QUEUE, c, to[row, 0]]
        else:
            # For each interval, the last start that arrives in time for it.
            latest = (arrivals[:, :, None] <= np.arange(len(can_stop))).sum(axis=1) - 1
            row, interval = np.nonzero((latest >= 0) & can_stop.T[to[:, 0]])
            column, heads = latest[row, interval], self.node[interval, BAY, c, to[row, 0]]
        cost, pollution = drives.cost[row, column], drives.pollution[row, column]
        return Arcs(np.full_like(heads, c), heads, starts[column], np.full_like(heads, NONE), cost, pollution)

    def _onward(self, c: int, origin: Station, tails: Ints, starts: Ints, can_stop: Flags) -> Iterator[Arcs]:
        """The drives from one station, to the next stop or home."""
        day, fleet = self.day, self.crews[c].fleet
        here, loaded = np.array(origin.site), np.array(origin.loads)
        to = np.flatnonzero(successors(day, origin, self.stations) & np.isfinite(day.km[origin.site, self.site]))
        drives = charge(day, fleet, here, self.site[to], starts[:, None], loaded)
        arrivals = np.minimum(starts[:, None] + drives.intervals, day.intervals)
        usable = (arrivals < day.intervals) & can_stop[:, to].any(axis=0) if self.waits else can_stop[arrivals, to]
        row, column = np.nonzero(usable)
        heads = self.node[arrivals[usable], QUEUE if self.waits else BAY, c, to[column]]
        fees = np.array([self._fee(origin, fleet.id, self.site[s]) for s in to], dtype=np.int32)
        yield Arcs(tails[row], heads, starts[row], fees[column], drives.cost[usable], drives.pollution[usable])

        depot = day.depot_of(fleet)
        if not origin.loads and np.isfinite(day.km[origin.site, depot]):
            home = charge(day, fleet, here, np.array(depot), starts, loaded)
            ok = starts + home.intervals <= shift_intervals(day.scenario.horizon, fleet)[1]
            heads = np.full_like(tails[ok], c)
            yield Arcs(tails[ok], heads, starts[ok], np.full_like(heads, NONE), home.cost[ok], home.pollution[ok])

    def _fee(self, origin: Station, fleet_id: str, destination: int) -> int:
        site = self.day.sites[destination]
        if not origin.loads or site.kind != PROCESSING:
            return NONE
        return self.fee_index.get(FeeKey(site.id, fleet_id, origin.waste), NONE)

    def _without_dead_ends(self, nodes: Nodes, arcs: Arcs) -> tuple[Nodes, Arcs]:
        """Sorts the arcs, and keeps only what lies on a round trip from a depot."""
        order = np.argsort(arcs.tail, kind="stable")
        tail, head = arcs.tail[order], arcs.head[order]
        layer_size = len(self.crews) * len(self.stations)
        timed_layers = self.first_timed + layer_size * np.arange(3 * len(self.node) + 1)
        edges = np.searchsorted(tail, [0, len(self.crews), *timed_layers])
        layers = [slice(start, end) for start, end in itertools.pairwise(edges)]
        reached, returns = np.zeros((2, len(nodes.crew)), dtype=bool)
        reached[: len(self.crews)] = returns[: len(self.crews)] = True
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
