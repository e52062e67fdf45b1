"""What drives cost the carrier and the air."""

from typing import NamedTuple

import numpy as np

from haulplan import v1
from haulplan_server.arrays import Flags, Floats, Ints
from haulplan_server.instance.emissions import diesel_litres
from haulplan_server.instance.instance import DEPOT, Instance


class DriveCosts(NamedTuple):
    """Figures for an array of drives.

    `cost` is money before fees, with earnings counted as negative.
    """

    intervals: Ints
    cost: Floats
    pollution: Floats


def drive_costs(
    instance: Instance, fleet: v1.Fleet, origin: Ints, destination: Ints, start: Ints, loaded: Flags
) -> DriveCosts:
    """Figures for each drive. The arguments broadcast against each other, and every drive has a road."""
    is_depot = np.array([site.kind == DEPOT for site in instance.sites])
    pollution_per_tonne = np.array([site.pollution_per_tonne for site in instance.sites])
    km, tonnes = instance.km[origin, destination], fleet.payload_tonnes * loaded.astype(float)
    drives = instance.traffic.drive(km, start)
    counts = ~((is_depot[origin] | is_depot[destination]) & instance.rules.ignore_depot_legs)
    driving = counts * drives.intervals * fleet.cost_per_driving_hour * instance.scenario.horizon.interval_minutes / 60
    litres = counts * diesel_litres(fleet, km, drives.hours, drives.drag_km, tonnes)
    return DriveCosts(
        drives.intervals,
        driving + fleet.fixed_cost * is_depot[origin] - tonnes * instance.scenario.prices.haulage_per_tonne,
        litres + tonnes * pollution_per_tonne[destination],
    )
