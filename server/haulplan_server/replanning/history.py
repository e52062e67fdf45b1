"""The part of a day that a re-plan cannot change."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from haulplan import v1
from haulplan_server.instance.costs import drive_costs
from haulplan_server.instance.instance import BACKFILL, DEPOT, PROCESSING, PRODUCTION, UNTYPED, Instance


class Commitment(NamedTuple):
    """A truck with the stops that it has made or is driving to."""

    truck: v1.Truck
    homeward: bool
    withdrawn: bool


class DrivenLeg(NamedTuple):
    """A drive that started before the re-plan."""

    fleet: v1.Fleet
    origin: int
    destination: int
    start: int
    waste: str | None  # None when empty.


class Handled(NamedTuple):
    """Tonnes by site and waste type."""

    loaded: dict[tuple[int, str], float]
    tipped: dict[tuple[int, str], float]


@dataclass(frozen=True)
class History:
    """What the trucks have done or begun.

    By default there is none, and the whole day is free.
    """

    first_free_interval: int = 0
    commitments: list[Commitment] = field(default_factory=list)
    withdrawn_ids: Collection[str] = ()
    # By fleet id: withdrawn trucks that never made a stop.
    grounded: Counter[str] = field(default_factory=Counter)

    def drives(self, instance: Instance) -> Iterator[DrivenLeg]:
        """Every drive that cannot be taken back."""
        fleets = {fleet.id: fleet for fleet in instance.fleets}
        for truck, homeward, _ in self.commitments:
            fleet = fleets[truck.fleet_id]
            here, waste = instance.depot_of(fleet), UNTYPED
            for stop in truck.stops:
                there = instance.site_index[stop.site_id]
                kinds = instance.sites[here].kind, instance.sites[there].kind
                loaded = kinds[0] == PRODUCTION or kinds == (PROCESSING, BACKFILL)
                yield DrivenLeg(fleet, here, there, stop.drive_start_interval, waste if loaded else None)
                here, waste = there, stop.waste_type if kinds[1] == PRODUCTION else UNTYPED
            if homeward:
                yield DrivenLeg(fleet, here, instance.depot_of(fleet), truck.home_drive_start_interval, None)

    def tonnes(self, instance: Instance) -> Handled:
        """What has been loaded and tipped already."""
        handled = Handled(defaultdict(float), defaultdict(float))
        for leg in self.drives(instance):
            if leg.waste is not None:
                handled.loaded[leg.origin, leg.waste] += leg.fleet.payload_tonnes
                handled.tipped[leg.destination, UNTYPED] += leg.fleet.payload_tonnes
        fleets = {fleet.id: fleet for fleet in instance.fleets}
        for truck, _, _ in self.commitments:
            last = instance.site_index[truck.stops[-1].site_id]
            if instance.sites[last].kind == PRODUCTION:
                handled.loaded[last, truck.stops[-1].waste_type] += fleets[truck.fleet_id].payload_tonnes
        return handled

    def cost(self, instance: Instance, scheme: v1.Scheme) -> float:
        """What the past has cost the carrier, with earnings counted as negative."""
        posted = {(fee.site_id, fee.fleet_id, fee.waste_type): fee.fee_per_tonne for fee in scheme.fees}
        total = 0.0
        for fleet, origin, destination, start, waste in self.drives(instance):
            legs = (np.array(value) for value in (origin, destination, start, waste is not None))
            total += float(drive_costs(instance, fleet, *legs).cost)
            if waste is not None and (site := instance.sites[destination]).kind == PROCESSING:
                general = posted.get((site.id, fleet.id, UNTYPED), instance.scenario.prices.market_fee_per_tonne)
                total += fleet.payload_tonnes * posted.get((site.id, fleet.id, waste), general)
        return total


def history_of(
    instance: Instance, trucks: list[v1.Truck], first_free_interval: int, withdrawn_ids: Collection[str]
) -> History:
    """Cuts each truck's day at an interval. The trucks state when each drive starts, as an audit leaves them."""
    history = History(first_free_interval, withdrawn_ids=withdrawn_ids)
    for truck in trucks:
        withdrawn = truck.id in withdrawn_ids
        stops = [stop for stop in truck.stops if stop.drive_start_interval < first_free_interval]
        homeward = truck.home_drive_start_interval < first_free_interval
        home_start = truck.home_drive_start_interval
        if (
            withdrawn
            and stops
            and stops[-1].arrival_interval >= first_free_interval
            and _arrives_empty(instance, stops)
        ):
            # A truck that is out of service does not drive on to fetch a load.
            home_start, homeward = stops.pop().drive_start_interval, True
        if stops:
            kept = v1.Truck(id=truck.id, fleet_id=truck.fleet_id, stops=stops, home_drive_start_interval=home_start)
            history.commitments.append(Commitment(kept, homeward, withdrawn))
        elif withdrawn:
            history.grounded[truck.fleet_id] += 1
    return history


def _arrives_empty(instance: Instance, stops: list[v1.Stop]) -> bool:
    before, last = [DEPOT, *(instance.sites[instance.site_index[stop.site_id]].kind for stop in stops)][-2:]
    return last != BACKFILL and before != PRODUCTION
