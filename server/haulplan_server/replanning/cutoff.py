"""Cuts a plan at the moment of a re-plan, and follows its past under the scenario as it now stands."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

from haulplan import v1
from haulplan_server.audit.ledger import Ledger
from haulplan_server.audit.rules import BACKFILL, CHARGING, DEPOT, PROCESSING, PRODUCTION, TOLERANCE, Rules
from haulplan_server.audit.totals import cost_so_far
from haulplan_server.audit.tour import Tour
from haulplan_server.errors import error, invalid, is_warning, path
from haulplan_server.instance.instance import Instance
from haulplan_server.replanning.history import Cargo, Commitment, History, Rest, Standby
from haulplan_server.replanning.reports import past_as_reported, reported_waypoint
from haulplan_server.replanning.revision import Replan, free_interval
from haulplan_server.wording import counted


def history_of(instance: Instance, scheme: v1.Scheme, replan: Replan, *, binds_drives: bool = True) -> History:
    """What a re-plan must keep. Raises TaskError if the past cannot be read under this scenario.

    A drive under way always ends where it was going. With `binds_drives` the truck is also served there as
    planned, if the scenario still allows that.
    """
    return _Cutoff(instance, scheme, replan).history(binds_drives)


@dataclass
class _Past:
    """A truck's stops so far. The last may be `pending`: the truck is on its way there, or waiting for the bay."""

    tour: Tour
    pending: v1.Stop | None = None
    report: v1.TruckReport | None = None


class _Cutoff:
    """One reading of a past, by the audit's own code."""

    def __init__(self, instance: Instance, scheme: v1.Scheme, replan: Replan) -> None:
        self.instance, self.replan, self.now = instance, replan, replan.revision.first_free_interval
        self.rules = Rules(instance.scenario, scheme)
        self.revision = v1.Revision.FromString(replan.revision.SerializeToString())
        self.ledger = Ledger(self.rules, self.revision)
        self.withdrawn = set(self.revision.out_of_service_truck_ids)
        self.standby: list[Standby] = []

    def history(self, binds_drives: bool) -> History:
        """Does the work."""
        on_road = list(filter(None, map(self._follow, self.replan.trucks)))
        for past in sorted(on_road, key=lambda past: past.pending.arrival_interval if past.pending else 0):
            if past.pending:
                self._arrive(past.tour, past.pending, binds_drives)
            if past.report:
                self._confirm(past.tour, past.report)
        commitments = [self._commitment(past.tour) for past in on_road]
        self._require_legible([*self.ledger.trucks, *(past.tour.truck for past in on_road)])

        index = self.instance.site_index
        loaded: dict[tuple[int, str], float] = defaultdict(float)
        tipped: dict[int, float] = defaultdict(float)
        for load in self.ledger.loads:
            loaded[index[load.source.id], load.waste] += load.fleet.payload_tonnes
            if load.tip:
                tipped[index[load.tip.id]] += load.fleet.payload_tonnes
        bays, chargers = (
            Counter({(index[site_id], interval): len(users) for (site_id, interval), users in slots.items()})
            for slots in (self.ledger.bays, self.ledger.chargers)
        )
        finished, cost = self.ledger.trucks, cost_so_far(self.ledger) + self._unpaid_at_cancelled_sites()
        return History(self.revision, finished, commitments, self.standby, cost, loaded, tipped, bays, chargers)

    def _unpaid_at_cancelled_sites(self) -> float:
        """A quota prices the tonnes beyond those listed, but where none are listed any more there is no quota."""
        return sum(
            load.fleet.payload_tonnes * self.rules.prices.haulage(load.source)
            for load in (self.ledger.loads if self.rules.switches.pay_listed_tonnes_only else ())
            if load.source.kind == PRODUCTION and not self.rules.production(load.source).get(load.waste)
        )

    def _follow(self, truck: v1.Truck) -> _Past | None:
        """Follows the stops that have begun. None if the truck is at its depot, or on its way there."""
        report, now = self.replan.reports.get(truck.id), self.now
        stops = [stop for stop in truck.stops if stop.drive_start_interval < now or stop.HasField("waypoint")]
        is_homeward, home_start = truck.home_drive_start_interval < now, truck.home_drive_start_interval
        if report and not report.site_id and stops and (report.HasField("loaded") or report.HasField("loads_tipped")):
            report = v1.TruckReport.FromString(report.SerializeToString())
            report.site_id = stops[-1].site_id
        if report and report.site_id:
            stops, is_homeward = self._as_reported(truck, report)
            report, home_start = report if not stops else None, -1
        pending = stops.pop() if stops and stops[-1].arrival_interval >= now else None
        if pending and pending.HasField("waypoint"):
            stops, pending = [*stops, pending], None
        if pending and truck.id in self.withdrawn and not (pending.tipped_tonnes or pending.charge_intervals):
            # A truck that is out of service does not drive on to fetch a load.
            is_homeward, home_start, pending = True, pending.drive_start_interval, None
        if not (stops or pending):
            self._stay(truck, report)
            return None

        tour = Tour(self.ledger, truck)
        for stop in stops:
            tour.visit(self._begun_part(stop))
        if is_homeward:
            tour.go_home(home_start if home_start >= 0 else None)
            return None
        return _Past(tour, pending, report)

    def _as_reported(self, truck: v1.Truck, report: v1.TruckReport) -> tuple[list[v1.Stop], bool]:
        """The truck's stops, and whether it is home."""
        free = free_interval(self.instance.scenario.horizon, report, self.now)
        if is_at_depot := self.rules.sites[report.site_id].kind == DEPOT:
            report = v1.TruckReport.FromString(report.SerializeToString())
            report.loaded = False
        *stops, here = past_as_reported(self.rules, truck, report, self.now, free)
        for stop in stops if report.HasField("break_taken") and not report.break_taken else ():
            stop.break_intervals = 0
        _note_state(here, report)
        return (stops, True) if is_at_depot else ([*stops, here], False)

    def _stay(self, truck: v1.Truck, report: v1.TruckReport | None) -> None:
        """For a truck that has not left."""
        bare = v1.Truck(id=truck.id, fleet_id=truck.fleet_id)
        if truck.id in self.withdrawn:
            if bare not in self.revision.grounded_trucks:
                self.revision.grounded_trucks.append(bare)
        elif report and truck.fleet_id in self.rules.fleets:
            ready = free_interval(self.instance.scenario.horizon, report, self.now)
            if report.HasField("range_left_km"):
                bare.start_range_km = report.range_left_km
            self.standby.append(
                Standby(bare, ready, bare.start_range_km if bare.HasField("start_range_km") else math.inf)
            )
            kept = self.revision.depot_reports.add(truck_id=truck.id, free_at=report.free_at)
            kept.MergeFrom(
                v1.TruckReport(range_left_km=report.range_left_km if bare.HasField("start_range_km") else None)
            )

    def _begun_part(self, stop: v1.Stop) -> v1.Stop:
        """A stop without the charging and the break that still lie ahead. A charging station's must charge."""
        site, begun = self.rules.sites[stop.site_id], v1.Stop.FromString(stop.SerializeToString())
        is_waypoint = stop.HasField("waypoint")
        served = stop.arrival_interval + (0 if is_waypoint else self.rules.service(site))
        is_station = site.kind == CHARGING and not is_waypoint
        begun.charge_intervals = min(stop.charge_intervals, max(self.now - served, is_station))
        if served >= self.now and not is_station:
            begun.break_intervals = 0
            if is_waypoint:
                begun.arrival_interval = stop.waypoint.free_interval
        return begun

    def _arrive(self, tour: Tour, stop: v1.Stop, binds_drives: bool) -> None:
        """Serves a truck that is on its way to a stop, or else leaves it outside the bay there."""
        roads, site, start = self.rules.roads, self.rules.sites[stop.site_id], stop.drive_start_interval
        due = start + roads.intervals(roads.stretches(tour.here, site, start))
        carries = bool(tour.aboard) or site.kind == BACKFILL
        if binds_drives and due <= stop.arrival_interval and self._can_serve(tour, site, stop, carries):
            tour.visit(self._begun_part(stop))
            return
        free = max(min(due, self.instance.intervals), self.now)
        waypoint = v1.Waypoint(free_interval=free, loaded=carries)
        tour.visit(v1.Stop(site_id=site.id, arrival_interval=free, drive_start_interval=start, waypoint=waypoint))

    def _can_serve(self, tour: Tour, site: v1.Site, stop: v1.Stop, carries: bool) -> bool:
        rules, ledger, fleet, arrival = self.rules, self.ledger, tour.fleet, stop.arrival_interval
        served, is_station = arrival + rules.service(site), site.kind == CHARGING
        first, end, length = rules.driver_break(fleet)
        slots, room = (ledger.chargers, site.chargers) if is_station else (ledger.bays, site.trucks_per_interval)
        stay = range(arrival, served + is_station)
        allowed = [
            rules.admits(site, fleet),
            all(rules.clock.is_open(site, t) and len(slots.get((site.id, t), ())) < room for t in stay),
            not stop.wait_intervals or rules.switches.allow_waiting or not tour.truck.stops,
            not length
            or tour.has_rested
            or served <= end
            or (tour.left if tour.truck.stops else stop.drive_start_interval) >= first,
        ]
        if is_station:
            is_lawful_break = stop.break_intervals == length and first <= served <= end - length
            allowed += [rules.has_battery(fleet), not stop.break_intervals or is_lawful_break]
        elif site.kind == PRODUCTION:
            loaded = ledger.loaded_tonnes(site, stop.waste_type) + fleet.payload_tonnes
            allowed.append(loaded <= rules.most_loaded(site, stop.waste_type) + TOLERANCE)
        elif carries:
            tipped = ledger.tipped_tonnes(site) + fleet.payload_tonnes
            allowed += [tipped <= rules.most_tipped(site) + TOLERANCE, rules.takes(site, stop.waste_type)]
        return all(allowed)

    def _confirm(self, tour: Tour, report: v1.TruckReport) -> None:
        """For a truck that is where the plan has it, but is late or in another state."""
        free = max(tour.ready, free_interval(self.instance.scenario.horizon, report, self.now))
        here = reported_waypoint(tour.here.id, free, self.now, loaded=bool(tour.aboard))
        _note_state(here, report)
        tour.visit(here)

    def _commitment(self, tour: Tour) -> Commitment:
        index, stop, now = self.instance.site_index, tour.truck.stops[-1], self.now
        pause_start = tour.served + stop.charge_intervals
        if tour.is_at_waypoint and not (stop.charge_intervals or stop.break_intervals):
            pause_start = max(pause_start, now)
        may_charge = pause_start >= now
        may_rest = may_charge and not (stop.charge_intervals or stop.break_intervals)
        return Commitment(
            truck=tour.truck,
            withdrawn=tour.truck.id in self.withdrawn,
            site=index[stop.site_id],
            cargo=Cargo(index[tour.aboard.source.id], tour.aboard.waste) if tour.aboard else None,
            pause_start=pause_start,
            ready=max(tour.ready, now),
            may_charge=may_charge,
            may_rest=may_rest,
            rest=self._rest(tour),
            range_left_km=tour.range_left,
            left_depot=tour.left,
            paid_from=tour.left + tour.unpaid_intervals,
        )

    def _rest(self, tour: Tour) -> Rest:
        first, end, length = self.rules.driver_break(tour.fleet)
        if tour.has_rested or not length:
            return Rest.SETTLED
        if tour.left >= first:
            return Rest.OPTIONAL
        ready = max(tour.ready, self.now)
        is_too_late = ready > end - length and (tour.served > end or not self._can_tip_by(tour, ready, end))
        return Rest.MISSED if is_too_late else Rest.OWED

    def _can_tip_by(self, tour: Tour, ready: int, end: int) -> bool:
        """Whether the truck is empty, or some site could take its load by then."""
        rules, load = self.rules, tour.aboard
        if load is None:
            return True
        for site in rules.sites.values():
            arrival = ready + rules.roads.intervals(rules.roads.stretches(tour.here, site, ready))
            if (
                site.kind in (BACKFILL, PROCESSING)
                and arrival + rules.service(site) <= end
                and rules.roads.exists(tour.here, site)
                and rules.clock.is_open(site, arrival)
                and rules.admits(site, tour.fleet)
                and rules.takes(site, load.waste)
                and self.ledger.tipped_tonnes(site) + tour.fleet.payload_tonnes <= rules.most_tipped(site)
            ):
                return True
        return False

    def _require_legible(self, sent: list[v1.Truck]) -> None:
        faults = [error(f"plan.{f.field}", f.message) for f in self.ledger.findings if not is_warning(f)]
        for fleet in self.instance.fleets:
            working = sum(truck.fleet_id == fleet.id and truck.id not in self.withdrawn for truck in sent)
            if working > fleet.truck_count:
                message = f"Is {fleet.truck_count}, but the plan has sent out {counted(working, 'truck')}."
                advice = "Keep the count, or name those that are out of service."
                faults.append(error(path("fleets", fleet.id, "truck_count"), f"{message} {advice}"))
        if faults:
            raise invalid(faults)


def _note_state(stop: v1.Stop, report: v1.TruckReport) -> None:
    if report.HasField("range_left_km"):
        stop.waypoint.range_left_km = report.range_left_km
    if report.HasField("break_taken"):
        stop.waypoint.break_taken = report.break_taken
