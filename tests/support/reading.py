"""The model's rules as the tests read them. It imports nothing from the server, so it can catch a misread rule."""

import math
from functools import cache

from tests.support.days import BACKFILL, DEPOT, DIESEL, PROCESSING, PRODUCTION


def minute(clock):
    return int(clock[:-3] or 0) * 60 + int(clock[-2:] or 0)


class Reading:
    """Takes days with a matrix of distances, whole minutes and the paper's fuel constants."""

    def __init__(self, scenario, scheme):
        self.scenario, self.scheme, self.rules = scenario, scheme, scenario.rules
        self.sites = {site.id: site for site in scenario.sites}
        self.step, self.count = int(scenario.horizon.interval_minutes), scenario.horizon.interval_count
        self.dawn = minute(scenario.horizon.start)
        self.roads = {
            (row.from_site_id, to): km
            for row in scenario.travel.rows
            for to, km in zip(self.sites, row.distances_km, strict=True)
        }
        for pair in scenario.travel.unreachable:
            self.roads.pop((pair.from_site_id, pair.to_site_id), None)
        self.drive, self.is_open = cache(self.drive), cache(self.is_open)

    def of_kind(self, kind):
        return [site for site in self.sites.values() if site.kind == kind]

    def listed(self, site):
        return dict(site.tonnes_by_waste_type) or {"": site.tonnes}

    def takes(self, site, waste):
        return waste in (site.accepted_waste_types or [waste]) or not waste

    def stock(self, facility):
        if facility.HasField("stock_tonnes"):
            return facility.stock_tonnes
        backfills = self.of_kind(BACKFILL)
        amounts = [item for site in self.of_kind(PRODUCTION) for item in self.listed(site).items()]
        offered = sum(tonnes for waste, tonnes in amounts if any(self.takes(site, waste) for site in backfills))
        return math.inf if sum(site.tonnes for site in backfills) - offered > 1e-6 else 0

    def most(self, tonnes):
        tolerance = self.rules.overhaul_tolerance if self.rules.HasField("overhaul_tolerance") else 0.05
        load = max(fleet.payload_tonnes for fleet in self.scenario.fleets)
        return tonnes and tonnes + max(tolerance * tonnes, load) - 1e-4

    def leg(self, here, there):
        """Loaded, empty, or None where no truck goes."""
        kinds = here.kind, there.kind
        if (here.id, there.id) not in self.roads or here.kind == there.kind:
            return None
        if here.kind == PRODUCTION:
            return "loaded" if there.kind in (BACKFILL, PROCESSING) else None
        if there.kind == BACKFILL:
            return "loaded" if kinds == (PROCESSING, BACKFILL) and self.stock(here) else None
        return "empty" if there.kind != PROCESSING or self.stock(there) else None

    def covers(self, span, first_minute, end_minute):
        """Whether one occurrence of a daily span holds these minutes of the horizon."""
        length = (minute(span.end) - minute(span.start)) % 1440 or 1440
        return (self.dawn + first_minute - minute(span.start)) % 1440 + end_minute - first_minute <= length

    def is_open(self, site_id, interval):
        hours, minutes = self.sites[site_id].opening_hours, range(interval * self.step, (interval + 1) * self.step)
        return interval < self.count and all(not hours or any(self.covers(h, m, m + 1) for h in hours) for m in minutes)

    def drive(self, origin, destination, start):
        """Intervals taken, and the drive minute by minute as (km, km/h)."""
        travel, left, now, parts = self.scenario.travel, self.roads[origin, destination], start * self.step, []
        while left > 1e-9:
            speed = next((p.speed_kmh for p in travel.speed_periods if self.covers(p, now, now + 1)), travel.speed_kmh)
            parts.append((min(left, speed / 60), speed))
            left, now = left - speed / 60, now + 1
        return -(-len(parts) // self.step), parts

    def fee(self, site, fleet, waste):
        posted = {
            f.waste_type: f.fee_per_tonne for f in self.scheme.fees if (f.site_id, f.fleet_id) == (site.id, fleet.id)
        }
        return posted.get(waste, posted.get("", self.scenario.prices.market_fee_per_tonne))

    def figures(self, fleet, here, there, start, waste):
        """Profit and pollution of one drive, with the stop that it reaches."""
        intervals, parts = self.drive(here.id, there.id, start)
        tonnes = fleet.payload_tonnes if self.leg(here, there) == "loaded" else 0
        profit, pollution = tonnes * self.scenario.prices.haulage_per_tonne, tonnes * there.pollution_per_tonne
        if there.kind == PROCESSING:
            profit -= tonnes * self.fee(there, fleet, waste)
        if not (self.rules.ignore_depot_legs and DEPOT in (here.kind, there.kind)):
            profit -= fleet.cost_per_driving_hour * intervals * self.step / 60
            if fleet.powertrain == DIESEL:
                pollution += sum(km * litres_per_km(speed, fleet.empty_tonnes + tonnes) for km, speed in parts)
        return profit, pollution


def litres_per_km(kmh, tonnes):
    seconds, newtons = 3600 / kmh, tonnes * 98.1 + 0.35 * 1.2041 * 8.9 * (kmh / 3.6) ** 2
    return (80.256 * seconds + newtons / 0.36) / 32_428
