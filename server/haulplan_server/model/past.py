"""The part of a day that a re-plan cannot change."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from haulplan import v1
from haulplan_server.model.day import BACKFILL, DEPOT, PROCESSING, PRODUCTION, UNTYPED, Day
from haulplan_server.model.stations import Duty
from haulplan_server.model.tariff import charge


class Commitment(NamedTuple):
    """A truck with the stops that it has made or is driving to."""

    truck: v1.Truck
    homeward: bool
    withdrawn: bool


class PastDrive(NamedTuple):
    fleet: v1.Fleet
    origin: int
    destination: int
    start: int
    waste: str | None  # None when empty.


@dataclass(frozen=True)
class Past:
    """By default there is none, and the whole day is free."""

    first_free_interval: int = 0
    commitments: list[Commitment] = field(default_factory=list)
    withdrawn_ids: Collection[str] = ()
    # By fleet id: withdrawn trucks that never made a stop.
    grounded: Counter[str] = field(default_factory=Counter)

    def drives(self, day: Day) -> Iterator[PastDrive]:
        fleets = {fleet.id: fleet for fleet in day.fleets}
        for truck, homeward, _ in self.commitments:
            fleet = fleets[truck.fleet_id]
            here, waste = day.depot_of(fleet), UNTYPED
            for stop in truck.stops:
                there = day.site_index[stop.site_id]
                kinds = day.sites[here].kind, day.sites[there].kind
                loaded = kinds[0] == PRODUCTION or kinds == (PROCESSING, BACKFILL)
                yield PastDrive(fleet, here, there, stop.drive_start_interval, waste if loaded else None)
                here, waste = there, stop.waste_type if kinds[1] == PRODUCTION else UNTYPED
            if homeward:
                yield PastDrive(fleet, here, day.depot_of(fleet), truck.home_drive_start_interval, None)

    def tonnes(self, day: Day) -> dict[tuple[Duty, int, str], float]:
        """Tonnes already loaded and tipped, by the duty, site and waste type of their quota."""
        handled: dict[tuple[Duty, int, str], float] = {}

        def add(key: tuple[Duty, int, str], fleet: v1.Fleet) -> None:
            handled[key] = handled.get(key, 0) + fleet.payload_tonnes

        for drive in self.drives(day):
            if drive.waste is not None:
                add((Duty.LOAD, drive.origin, drive.waste), drive.fleet)
                add((Duty.TIP, drive.destination, UNTYPED), drive.fleet)
        fleets = {fleet.id: fleet for fleet in day.fleets}
        for truck, _, _ in self.commitments:
            last = day.site_index[truck.stops[-1].site_id]
            if day.sites[last].kind == PRODUCTION:
                add((Duty.LOAD, last, truck.stops[-1].waste_type), fleets[truck.fleet_id])
        return handled

    def cost(self, day: Day, scheme: v1.Scheme) -> float:
        """What the past has cost the carrier, with earnings counted as negative."""
        posted = {(fee.site_id, fee.fleet_id, fee.waste_type): fee.fee_per_tonne for fee in scheme.fees}
        total = 0.0
        for fleet, origin, destination, start, waste in self.drives(day):
            legs = (np.array(value) for value in (origin, destination, start, waste is not None))
            total += float(charge(day, fleet, *legs).cost)
            if waste is not None and (site := day.sites[destination]).kind == PROCESSING:
                general = posted.get((site.id, fleet.id, UNTYPED), day.scenario.prices.market_fee_per_tonne)
                total += fleet.payload_tonnes * posted.get((site.id, fleet.id, waste), general)
        return total


def past_of(day: Day, trucks: list[v1.Truck], first_free_interval: int, withdrawn_ids: Collection[str]) -> Past:
    """Cuts each truck's day at an interval. The trucks state when each drive starts, as an audit leaves them."""
    past = Past(first_free_interval, withdrawn_ids=withdrawn_ids)
    for truck in trucks:
        withdrawn = truck.id in withdrawn_ids
        stops = [stop for stop in truck.stops if stop.drive_start_interval < first_free_interval]
        homeward = truck.home_drive_start_interval < first_free_interval
        home_start = truck.home_drive_start_interval
        if withdrawn and stops and stops[-1].arrival_interval >= first_free_interval and _arrives_empty(day, stops):
            # A truck that is out of service does not drive on to fetch a load.
            home_start, homeward = stops.pop().drive_start_interval, True
        if stops:
            kept = v1.Truck(id=truck.id, fleet_id=truck.fleet_id, stops=stops, home_drive_start_interval=home_start)
            past.commitments.append(Commitment(kept, homeward, withdrawn))
        elif withdrawn:
            past.grounded[truck.fleet_id] += 1
    return past


def _arrives_empty(day: Day, stops: list[v1.Stop]) -> bool:
    before, last = [DEPOT, *(day.sites[day.site_index[stop.site_id]].kind for stop in stops)][-2:]
    return last != BACKFILL and before != PRODUCTION
