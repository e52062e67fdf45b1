"""What drives cost the carrier and the air."""

from typing import NamedTuple

import numpy as np

from haulplan import v1
from haulplan_server.model.arrays import Flags, Floats, Ints
from haulplan_server.model.day import DEPOT, Day
from haulplan_server.model.emissions import diesel_litres


class Charges(NamedTuple):
    """`cost` is money before fees, with earnings counted as negative."""

    intervals: Ints
    cost: Floats
    pollution: Floats


def charge(day: Day, fleet: v1.Fleet, origin: Ints, destination: Ints, start: Ints, loaded: Flags) -> Charges:
    """Figures for each drive. The arguments broadcast against each other, and every drive has a road."""
    is_depot = np.array([site.kind == DEPOT for site in day.sites])
    pollution_per_tonne = np.array([site.pollution_per_tonne for site in day.sites])
    km, tonnes = day.km[origin, destination], fleet.payload_tonnes * loaded.astype(float)
    drives = day.traffic.drive(km, start)
    counts = ~((is_depot[origin] | is_depot[destination]) & day.rules.ignore_depot_legs)
    driving = counts * drives.intervals * fleet.cost_per_driving_hour * day.scenario.horizon.interval_minutes / 60
    litres = counts * diesel_litres(fleet, km, drives.hours, drives.drag_km, tonnes)
    return Charges(
        drives.intervals,
        driving + fleet.fixed_cost * is_depot[origin] - tonnes * day.scenario.prices.haulage_per_tonne,
        litres + tonnes * pollution_per_tonne[destination],
    )
