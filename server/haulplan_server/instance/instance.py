"""A valid scenario with its defaults settled, in the form that the network is built from."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from haulplan import v1
from haulplan_server.arrays import Flags, Floats
from haulplan_server.instance.time_windows import open_intervals
from haulplan_server.instance.travel import Traffic, road_km

DEPOT = v1.SiteKind.SITE_KIND_DEPOT
PRODUCTION = v1.SiteKind.SITE_KIND_PRODUCTION
BACKFILL = v1.SiteKind.SITE_KIND_BACKFILL
PROCESSING = v1.SiteKind.SITE_KIND_PROCESSING

UNTYPED = ""
DEFAULT_OVERHAUL_TOLERANCE = 0.05
# The paper's upper limit on tonnes is strict; this much below it is allowed.
STRICT_MARGIN_TONNES = 1e-4


class FeeKey(NamedTuple):
    """One fee that a city can set."""

    site_id: str
    fleet_id: str
    waste_type: str


def listed_tonnes(site: v1.Site) -> dict[str, float]:
    """What a production site has to be rid of, by waste type."""
    amounts = dict(site.tonnes_by_waste_type) or {UNTYPED: site.tonnes}
    return {waste: tonnes for waste, tonnes in sorted(amounts.items()) if tonnes > 0}


def accepts(site: v1.Site, waste: str) -> bool:
    """Whether a site takes a waste type. Untyped waste goes anywhere."""
    return not site.accepted_waste_types or waste == UNTYPED or waste in site.accepted_waste_types


def admits(site: v1.Site, fleet: v1.Fleet) -> bool:
    """Whether a fleet may enter a site."""
    return not site.allowed_fleet_ids or fleet.id in site.allowed_fleet_ids


class Instance:
    """One day. Sites and fleets are indexed in the scenario's order."""

    def __init__(self, scenario: v1.Scenario) -> None:
        self.scenario = scenario
        self.sites = list(scenario.sites)
        self.fleets = list(scenario.fleets)
        self.rules = scenario.rules
        self.intervals = scenario.horizon.interval_count
        self.site_index = {site.id: i for i, site in enumerate(self.sites)}
        self.must_serve_all = not self.rules.HasField("unserved_penalty_per_tonne")

    def of_kind(self, kind: int) -> list[v1.Site]:
        """The sites of one kind."""
        return [site for site in self.sites if site.kind == kind]

    def depot_of(self, fleet: v1.Fleet) -> int:
        """The index of a fleet's depot."""
        return self.site_index[fleet.depot_id or self.of_kind(DEPOT)[0].id]

    @cached_property
    def km(self) -> Floats:
        """By origin and destination; infinite where there is no road."""
        return road_km(self.scenario)

    @cached_property
    def traffic(self) -> Traffic:
        """Drive times by time of day."""
        return Traffic(self.scenario)

    @cached_property
    def is_open(self) -> Flags:
        """By site and interval."""
        return np.array([open_intervals(self.scenario.horizon, site.opening_hours) for site in self.sites])

    @cached_property
    def waste_types(self) -> list[str]:
        """Those that some site produces (C in the paper)."""
        return sorted({waste for site in self.of_kind(PRODUCTION) for waste in listed_tonnes(site)})

    @cached_property
    def fill_on_offer(self) -> float:
        """Tonnes of production that some backfill site accepts."""
        usable = {waste for waste in self.waste_types if any(accepts(j, waste) for j in self.of_kind(BACKFILL))}
        amounts = (item for site in self.of_kind(PRODUCTION) for item in listed_tonnes(site).items())
        return sum(tonnes for waste, tonnes in amounts if waste in usable)

    @cached_property
    def has_shortage(self) -> bool:
        """Whether backfill sites need more than production can give them."""
        return self.fill_on_offer < sum(site.tonnes for site in self.of_kind(BACKFILL))

    def stock(self, facility: v1.Site) -> float:
        """Tonnes of fill that a facility may release."""
        if facility.HasField("stock_tonnes"):
            return facility.stock_tonnes
        return math.inf if self.has_shortage else 0

    def most_hauled(self, listed: float) -> float:
        """The top of a site's window: the listed tonnes, and a margin of at least one load."""
        if not listed:
            return 0
        stated = self.rules.HasField("overhaul_tolerance")
        tolerance = self.rules.overhaul_tolerance if stated else DEFAULT_OVERHAUL_TOLERANCE
        largest_load = max(fleet.payload_tonnes for fleet in self.fleets)
        return max((1 + tolerance) * listed, listed + largest_load) - STRICT_MARGIN_TONNES

    def most_tipped(self, site: v1.Site) -> float:
        """Tonnes that a backfill site or facility may take."""
        if site.HasField("capacity_tonnes"):
            return site.capacity_tonnes
        return self.most_hauled(site.tonnes) if site.kind == BACKFILL else math.inf

    @cached_property
    def fee_keys(self) -> list[FeeKey]:
        """Every fee that some load could pay. A vector of fees is in this order."""
        return [
            FeeKey(facility.id, fleet.id, waste)
            for facility in self.of_kind(PROCESSING)
            for fleet in self.fleets
            for waste in self.waste_types
            if accepts(facility, waste) and admits(facility, fleet) and self.most_tipped(facility) > 0
        ]

    def fee_vector(self, scheme: v1.Scheme) -> Floats:
        """A scheme's fees in the order of `fee_keys`, with the market fee wherever it lists none."""
        posted = {FeeKey(fee.site_id, fee.fleet_id, fee.waste_type): fee.fee_per_tonne for fee in scheme.fees}
        market = self.scenario.prices.market_fee_per_tonne
        general = [posted.get(key._replace(waste_type=UNTYPED), market) for key in self.fee_keys]
        return np.array([posted.get(key, fee) for key, fee in zip(self.fee_keys, general, strict=True)], dtype=float)

    def scheme(self, fees: Floats) -> v1.Scheme:
        """The inverse of `fee_vector`."""
        pairs = zip(self.fee_keys, fees.tolist(), strict=True)
        # Adding 0 turns a negative zero into a plain one.
        return v1.Scheme(fees=[v1.Fee(**key._asdict(), fee_per_tonne=fee + 0.0) for key, fee in pairs])
