"""Follows each truck through its day."""

from typing import NamedTuple

from haulplan import v1
from haulplan_server.audit.rules import DEPOT, PRODUCTION, Rules
from haulplan_server.errors import error, path, warning


class Leg(NamedTuple):
    """One drive, and the stop that it reaches.

    `is_history` marks a drive that started before a re-plan.
    """

    fleet: v1.Fleet
    origin: v1.Site
    destination: v1.Site
    arrival_interval: int
    km: float
    intervals: int
    litres: float
    tonnes: float
    waste: str
    is_history: bool


class Simulation:
    """The legs that a plan's trucks drive, and the rules that each breaks on its own."""

    def __init__(self, rules: Rules, first_free_interval: int) -> None:
        self.rules, self._first_free = rules, first_free_interval
        self.legs: list[Leg] = []
        self.trucks: list[v1.Truck] = []
        self.findings: list[v1.Finding] = []

    def fault(self, field: str, message: str, *, is_history: bool = False) -> None:
        """Notes a broken rule; as a warning if a re-plan could not have avoided it."""
        self.findings.append(warning(field, f"Before the re-plan: {message}") if is_history else error(field, message))

    def follow(self, given: v1.Truck) -> None:
        """Logs a truck's legs, and a copy of the truck with its output fields filled in."""
        if not self._is_legible(given):
            return
        rules, fleet = self.rules, self.rules.fleets[given.fleet_id]
        truck = v1.Truck(id=given.id, fleet_id=fleet.id)
        here, waste = rules.depot(fleet), ""
        for stop in given.stops:
            there = rules.sites[stop.site_id]
            stated = stop.drive_start_interval if stop.HasField("drive_start_interval") else None
            start = self._start(truck, here, there, stated, stop.arrival_interval)
            leg = self._drive(truck, here, there, start, waste, stop.arrival_interval)
            waited = stop.arrival_interval - start - leg.intervals
            self._check_stop(truck, leg, waited)
            waste = stop.waste_type if there.kind == PRODUCTION else ""
            truck.stops.add(
                site_id=there.id,
                arrival_interval=stop.arrival_interval,
                waste_type=waste or leg.waste,
                drive_start_interval=start,
                arrival_time=rules.clock(stop.arrival_interval),
                tipped_tonnes=leg.tonnes,
                km=leg.km,
                wait_intervals=max(waited, 0),
            )
            here = there

        stated = given.home_drive_start_interval if given.HasField("home_drive_start_interval") else None
        start = truck.home_drive_start_interval = self._start(truck, here, rules.depot(fleet), stated, 0)
        leg = self._drive(truck, here, rules.depot(fleet), start, waste, 0)
        truck.return_interval = start + leg.intervals
        truck.leave_time = rules.clock(truck.stops[0].drive_start_interval)
        truck.return_time = rules.clock(truck.return_interval)
        self._check_day(truck, fleet, leg)
        self.trucks.append(truck)

    def _is_legible(self, truck: v1.Truck) -> bool:
        rules, before = self.rules, len(self.findings)
        field, last = path("trucks", truck.id), rules.scenario.horizon.interval_count - 1
        if truck.fleet_id not in rules.fleets:
            self.fault(f"{field}.fleet_id", f'The scenario has no fleet "{truck.fleet_id}".')
        if not truck.stops:
            self.fault(f"{field}.stops", "The truck has no stops. Leave out a truck that stays at home.")
        for n, stop in enumerate(truck.stops):
            if stop.site_id not in rules.sites:
                self.fault(f"{field}.stops[{n}]", f'The scenario has no site "{stop.site_id}".')
            elif rules.sites[stop.site_id].kind == DEPOT:
                self.fault(f"{field}.stops[{n}]", f"{stop.site_id} is a depot. Stops leave out the depot.")
            if not (0 <= stop.arrival_interval <= last and 0 <= stop.drive_start_interval <= last):
                self.fault(f"{field}.stops[{n}]", f"The stop at {stop.site_id} lies outside intervals 0 to {last}.")
        if not 0 <= truck.home_drive_start_interval <= last + 1:
            self.fault(f"{field}.home_drive_start_interval", f"Must be from 0 to {last + 1}.")
        return len(self.findings) == before

    def _start(self, truck: v1.Truck, here: v1.Site, there: v1.Site, stated: int | None, due: int) -> int:
        """When the next drive starts: as stated, or else as the rules imply."""
        rules = self.rules
        if truck.stops:
            usual = truck.stops[-1].arrival_interval + 1
            # A truck that was waiting when the day was re-planned leaves then, even if waiting is now barred.
            excused = (
                stated is not None and stated > usual and (rules.switches.allow_waiting or stated <= self._first_free)
            )
        else:
            km = rules.km(here, there)
            usual = next((t for t in range(due, 0, -1) if t + rules.intervals(rules.stretches(km, t)) <= due), 0)
            excused = rules.switches.allow_waiting
        if stated is None or stated == usual:
            return usual
        if not excused:
            message = f"Leaves {here.id} at {rules.clock(stated)}, where the rules say {rules.clock(usual)}."
            self.fault(path("trucks", truck.id), message, is_history=stated < self._first_free)
        return stated

    def _drive(self, truck: v1.Truck, here: v1.Site, there: v1.Site, start: int, waste: str, due: int) -> Leg:
        rules, fleet = self.rules, self.rules.fleets[truck.fleet_id]
        field, is_history = path("trucks", truck.id), start < self._first_free
        if not rules.may_drive(here, there):
            self.fault(field, f"No truck may drive from {here.id} to {there.id}.", is_history=is_history)
        if not rules.has_road(here, there):
            self.fault(field, f"There is no road from {here.id} to {there.id}.", is_history=is_history)
        km, tonnes = rules.km(here, there), fleet.payload_tonnes * rules.is_loaded(here, there)
        stretches = rules.stretches(km, start)
        litres = rules.litres(fleet, stretches, tonnes)
        intervals = min(rules.intervals(stretches), 10**6)
        leg = Leg(fleet, here, there, due, km, intervals, litres, tonnes, waste if tonnes else "", is_history)
        self.legs.append(leg)
        truck.km += km
        truck.tonnes += tonnes
        if truck.stops:
            truck.stops[-1].loaded_tonnes, truck.stops[-1].departure_time = tonnes, rules.clock(start)
        return leg

    def _check_stop(self, truck: v1.Truck, leg: Leg, waited: int) -> None:
        rules, site, time = self.rules, leg.destination, self.rules.clock(leg.arrival_interval)
        faults = []
        if waited < 0:
            faults.append(
                f"Cannot reach {site.id} by {time}; it gets there at {rules.clock(leg.arrival_interval - waited)}."
            )
        elif waited > 0 and truck.stops and not rules.switches.allow_waiting:
            faults.append(f"Would wait at {site.id} until {time}, and rules.allow_waiting is not set.")
        if not rules.is_open(site, leg.arrival_interval):
            faults.append(f"{site.id} is closed at {time}.")
        if site.allowed_fleet_ids and truck.fleet_id not in site.allowed_fleet_ids:
            faults.append(f"{site.id} does not admit fleet {truck.fleet_id}.")
        if not rules.takes(site, leg.waste):
            faults.append(f"{site.id} does not accept {leg.waste}.")
        for message in faults:
            self.fault(path("trucks", truck.id, f"stops[{len(truck.stops)}]"), message, is_history=leg.is_history)

    def _check_day(self, truck: v1.Truck, fleet: v1.Fleet, last_leg: Leg) -> None:
        field, minutes = path("trucks", truck.id), self.rules.interval_minutes
        shift_start, shift_end = self.rules.shift(fleet)
        left = truck.stops[0].drive_start_interval
        if left * minutes < shift_start - 1e-6:
            self.fault(field, f"Leaves at {truck.leave_time}, before its shift.", is_history=left < self._first_free)
        if truck.return_interval * minutes > shift_end + 1e-6:
            self.fault(field, f"Is home at {truck.return_time}, after its shift.", is_history=last_leg.is_history)
        if fleet.HasField("range_km") and truck.km > fleet.range_km:
            truck.exceeds_range = True
            self.findings.append(
                warning(field, f"Drives {truck.km:.0f} km, beyond its range of {fleet.range_km:g} km.")
            )
