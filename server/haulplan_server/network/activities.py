"""The kinds of stop that a truck can make, and the tonnages that they count towards."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from haulplan_server.arrays import Flags
from haulplan_server.instance.instance import (
    BACKFILL,
    PROCESSING,
    PRODUCTION,
    UNTYPED,
    Instance,
    accepts,
    listed_tonnes,
)


class Duty(Enum):
    """What a quota counts."""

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


class Activity(NamedTuple):
    """A site together with what a truck does there. Stations of one site share its bays."""

    site: int
    waste: str
    tips: bool
    loads: bool
    quotas: tuple[int, ...]


def activities_and_quotas(instance: Instance) -> tuple[list[Activity], list[Quota]]:
    """Everything that a truck can do at a stop, and the tonnage windows that it counts towards."""
    activities: list[Activity] = []
    quotas: list[Quota] = []

    def quota(duty: Duty, site: int, waste: str, listed: float, most: float) -> tuple[int, ...]:
        if most == math.inf:
            return ()
        unpaid = instance.rules.pay_listed_tonnes_only and instance.sites[site].kind == PRODUCTION
        excess_price = instance.scenario.prices.haulage_per_tonne * unpaid
        least = listed * instance.must_serve_all
        quotas.append(
            Quota(duty, site, waste, listed, least, most, instance.rules.unserved_penalty_per_tonne, excess_price)
        )
        return (len(quotas) - 1,)

    for i, site in enumerate(instance.sites):
        if site.kind == PRODUCTION:
            for waste, tonnes in listed_tonnes(site).items():
                counted = quota(Duty.LOAD, i, waste, tonnes, instance.most_hauled(tonnes))
                activities.append(Activity(i, waste, tips=False, loads=True, quotas=counted))
        elif site.kind in (BACKFILL, PROCESSING):
            has_room, has_stock = instance.most_tipped(site) > 0, site.kind == PROCESSING and instance.stock(site) > 0
            tipping = quota(Duty.TIP, i, UNTYPED, site.tonnes, instance.most_tipped(site)) if has_room else ()
            loading = quota(Duty.LOAD, i, UNTYPED, 0, instance.stock(site)) if has_stock else ()
            # The rules let a truck call at a stocked facility and do nothing, so a true bound must too.
            activities += [
                Activity(i, UNTYPED, tips, loads, tipping * tips + loading * loads)
                for tips in (True, False)
                for loads in (False, True)
                if (has_room if tips else has_stock) and (has_stock or not loads)
            ]
    return activities, quotas


def successors(instance: Instance, origin: Activity, activities: list[Activity]) -> Flags:
    """Which activities a truck may drive to next."""
    kind = instance.sites[origin.site].kind
    return np.array(
        [
            origin.loads == to.tips
            and instance.sites[to.site].kind != kind
            and accepts(instance.sites[to.site], origin.waste)
            for to in activities
        ],
        dtype=bool,
    )
