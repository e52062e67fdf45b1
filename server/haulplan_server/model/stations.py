"""The kinds of stop that a truck can make, and the tonnages that they count towards."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from haulplan_server.model.arrays import Flags
from haulplan_server.model.day import BACKFILL, PROCESSING, PRODUCTION, UNTYPED, Day, accepts, listed_tonnes


class Duty(Enum):
    LOAD = "load"
    TIP = "tip"
    RESUME = "resume"


class Quota(NamedTuple):
    """A window on the tonnes that some stops handle in the day, and the price of missing the listed amount."""

    duty: Duty
    site: int
    waste: str
    listed: float
    least: float
    most: float
    shortfall_price: float = 0
    excess_price: float = 0


class Station(NamedTuple):
    """A site together with what a truck does there. Stations of one site share its bays."""

    site: int
    waste: str
    tips: bool
    loads: bool
    quotas: tuple[int, ...]


def lay_out(day: Day) -> tuple[list[Station], list[Quota]]:
    stations: list[Station] = []
    quotas: list[Quota] = []

    def quota(duty: Duty, site: int, waste: str, listed: float, most: float) -> tuple[int, ...]:
        if most == math.inf:
            return ()
        unpaid = day.rules.pay_listed_tonnes_only and day.sites[site].kind == PRODUCTION
        excess_price = day.scenario.prices.haulage_per_tonne * unpaid
        least = listed * day.must_serve_all
        quotas.append(Quota(duty, site, waste, listed, least, most, day.rules.unserved_penalty_per_tonne, excess_price))
        return (len(quotas) - 1,)

    for i, site in enumerate(day.sites):
        if site.kind == PRODUCTION:
            for waste, tonnes in listed_tonnes(site).items():
                counted = quota(Duty.LOAD, i, waste, tonnes, day.most_hauled(tonnes))
                stations.append(Station(i, waste, tips=False, loads=True, quotas=counted))
        elif site.kind in (BACKFILL, PROCESSING):
            has_room, has_stock = day.most_tipped(site) > 0, site.kind == PROCESSING and day.stock(site) > 0
            tipping = quota(Duty.TIP, i, UNTYPED, site.tonnes, day.most_tipped(site)) if has_room else ()
            loading = quota(Duty.LOAD, i, UNTYPED, 0, day.stock(site)) if has_stock else ()
            # The rules let a truck call at a stocked facility and do nothing, so a true bound must too.
            stations += [
                Station(i, UNTYPED, tips, loads, tipping * tips + loading * loads)
                for tips in (True, False)
                for loads in (False, True)
                if (has_room if tips else has_stock) and (has_stock or not loads)
            ]
    return stations, quotas


def successors(day: Day, origin: Station, stations: list[Station]) -> Flags:
    """Which stations a truck may drive to next."""
    kind = day.sites[origin.site].kind
    return np.array(
        [
            origin.loads == to.tips and day.sites[to.site].kind != kind and accepts(day.sites[to.site], origin.waste)
            for to in stations
        ],
        dtype=bool,
    )
