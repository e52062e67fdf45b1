"""The audit's own reading of a scenario."""

import math
from typing import NamedTuple

from haulplan import v1

Kind = v1.SiteKind
DEPOT, PRODUCTION = Kind.SITE_KIND_DEPOT, Kind.SITE_KIND_PRODUCTION
BACKFILL, PROCESSING = Kind.SITE_KIND_BACKFILL, Kind.SITE_KIND_PROCESSING

_CMEM_DEFAULTS = {
    "fuel_air_ratio": 1.0,
    "engine_friction": 0.2,
    "engine_speed_rps": 32.0,
    "displacement_litres": 12.54,
    "heating_value_kj_per_g": 44.0,
    "fuel_grams_per_litre": 737.0,
    "engine_efficiency": 0.9,
    "drivetrain_efficiency": 0.4,
    "drag_coefficient": 0.7,
    "rolling_resistance": 0.01,
    "air_density_kg_per_m3": 1.2041,
    "frontal_area_m2": 8.9,
    "acceleration_m_per_s2": 0.0,
    "road_angle_degrees": 0.0,
    "gravity_m_per_s2": 9.81,
    "co2_kg_per_litre": 2.68,
}


class Stretch(NamedTuple):
    """Part of a drive, at one speed."""

    minutes: float
    speed_kmh: float


def _minute_of_day(clock: str) -> int:
    hours, _, minutes = clock.partition(":")
    return int(hours or 0) * 60 + int(minutes or 0)


class Rules:
    """Answers questions about one scenario under one scheme."""

    def __init__(self, scenario: v1.Scenario, scheme: v1.Scheme) -> None:
        self.scenario, self.switches = scenario, scenario.rules
        self.sites = {site.id: site for site in scenario.sites}
        self.fleets = {fleet.id: fleet for fleet in scenario.fleets}
        self.interval_minutes = scenario.horizon.interval_minutes
        self._dawn = _minute_of_day(scenario.horizon.start)
        self._column = {site_id: column for column, site_id in enumerate(self.sites)}
        self._rows = {row.from_site_id: row.distances_km for row in scenario.travel.rows}
        self._no_road = {(pair.from_site_id, pair.to_site_id) for pair in scenario.travel.unreachable}
        self._fees = {(fee.site_id, fee.fleet_id, fee.waste_type): fee.fee_per_tonne for fee in scheme.fees}
        self._periods = [(*self._span(period), period.speed_kmh) for period in scenario.travel.speed_periods]
        self.cmem = {
            fleet.id: _CMEM_DEFAULTS | {field.name: value for field, value in fleet.emission_model.ListFields()}
            for fleet in scenario.fleets
        }
        backfills = [site for site in scenario.sites if site.kind == BACKFILL]
        usable = sum(
            tonnes
            for site in scenario.sites
            for waste, tonnes in self.production(site).items()
            if any(self.takes(backfill, waste) for backfill in backfills)
        )
        self._default_stock = math.inf if usable < sum(site.tonnes for site in backfills) else 0

    def clock(self, interval: int) -> str:
        """The clock time at which an interval starts."""
        minute = round(self._dawn + interval * self.interval_minutes) % 1440
        return f"{minute // 60:02d}:{minute % 60:02d}"

    def depot(self, fleet: v1.Fleet) -> v1.Site:
        """Where a fleet's trucks start and end."""
        return next(s for s in self.sites.values() if s.kind == DEPOT and fleet.depot_id in ("", s.id))

    def production(self, site: v1.Site) -> dict[str, float]:
        """Listed tonnes by waste type; none unless it is a production site."""
        return (dict(site.tonnes_by_waste_type) or {"": site.tonnes}) if site.kind == PRODUCTION else {}

    def takes(self, site: v1.Site, waste: str) -> bool:
        """Whether a site accepts a waste type."""
        return not waste or not site.accepted_waste_types or waste in site.accepted_waste_types

    def stock(self, site: v1.Site) -> float:
        """Tonnes that a facility may release."""
        return site.stock_tonnes if site.HasField("stock_tonnes") else self._default_stock

    def ceiling(self, listed: float) -> float:
        """The most that may be hauled for so many listed tonnes."""
        tolerance = self.switches.overhaul_tolerance if self.switches.HasField("overhaul_tolerance") else 0.05
        margin = max(tolerance * listed, *(fleet.payload_tonnes for fleet in self.fleets.values()))
        return listed + margin - 1e-4 if listed else 0

    def fee(self, site: v1.Site, fleet: v1.Fleet, waste: str) -> float:
        """What a facility charges for a tonne."""
        for key in ((site.id, fleet.id, waste), (site.id, fleet.id, "")):
            if key in self._fees:
                return self._fees[key]
        return self.scenario.prices.market_fee_per_tonne

    def is_loaded(self, origin: v1.Site, destination: v1.Site) -> bool:
        """Whether a truck on this leg carries a load."""
        return destination.kind in {PRODUCTION: (BACKFILL, PROCESSING), PROCESSING: (BACKFILL,)}.get(origin.kind, ())

    def may_drive(self, origin: v1.Site, destination: v1.Site) -> bool:
        """Whether the model has this kind of leg."""
        if origin.kind == destination.kind:
            return False
        if origin.kind == PRODUCTION:
            return destination.kind != DEPOT
        if destination.kind == BACKFILL:
            return origin.kind == PROCESSING and self.stock(origin) > 0
        return destination.kind != PROCESSING or self.stock(destination) > 0

    def has_road(self, origin: v1.Site, destination: v1.Site) -> bool:
        """Whether the pair is not listed as unreachable."""
        return (origin.id, destination.id) not in self._no_road

    def km(self, origin: v1.Site, destination: v1.Site) -> float:
        """The road's length."""
        if self._rows:
            return self._rows[origin.id][self._column[destination.id]]
        a, b, travel = origin.location, destination.location, self.scenario.travel
        north, east = math.radians(b.latitude - a.latitude), math.radians(b.longitude - a.longitude)
        narrowing = math.cos(math.radians(a.latitude)) * math.cos(math.radians(b.latitude))
        angle = 2 * math.asin(min(1, math.sqrt(math.sin(north / 2) ** 2 + narrowing * math.sin(east / 2) ** 2)))
        return angle * 6371.0088 * (travel.detour_factor if travel.HasField("detour_factor") else 1.3)

    def stretches(self, km: float, start_interval: int) -> list[Stretch]:
        """A drive, cut wherever the speed changes."""
        now, stretches = start_interval * self.interval_minutes, []
        while km > 1e-12:
            speed, until = self.scenario.travel.speed_kmh, math.inf
            for start, length, period_speed in self._periods if now < 2880 else ():
                into = (now - start + 1e-9) % 1440
                if into < length:
                    speed = period_speed
                until = min(until, (length if into < length else 1440) - into + 1e-9)
            minutes = min(60 * km / speed, until)
            stretches.append(Stretch(minutes, speed))
            now, km = now + minutes, 0 if minutes < until else km - speed * minutes / 60
        return stretches

    def intervals(self, stretches: list[Stretch]) -> int:
        """A drive's duration, rounded up."""
        return math.ceil(sum(stretch.minutes for stretch in stretches) / self.interval_minutes - 1e-9)

    def litres(self, fleet: v1.Fleet, stretches: list[Stretch], load_tonnes: float) -> float:
        """Fuel rate times time, by the paper's equations for engine power."""
        if fleet.powertrain == v1.Powertrain.POWERTRAIN_ELECTRIC:
            return 0
        c, kg, grams = self.cmem[fleet.id], 1000 * (fleet.empty_tonnes + load_tonnes), 0.0
        angle = math.radians(c["road_angle_degrees"])
        resistance = kg * c["gravity_m_per_s2"] * (math.sin(angle) + c["rolling_resistance"] * math.cos(angle))
        for minutes, speed_kmh in stretches:
            speed = speed_kmh / 3.6
            drag = c["drag_coefficient"] * c["air_density_kg_per_m3"] * c["frontal_area_m2"] * speed**2 / 2
            engine_kw = (
                (kg * c["acceleration_m_per_s2"] + resistance + drag) * speed / 1000 / c["drivetrain_efficiency"]
            )
            idle_kw = c["engine_friction"] * c["engine_speed_rps"] * c["displacement_litres"]
            rate = c["fuel_air_ratio"] * (idle_kw + engine_kw / c["engine_efficiency"]) / c["heating_value_kj_per_g"]
            grams += rate * minutes * 60
        return grams / c["fuel_grams_per_litre"]

    def is_open(self, site: v1.Site, interval: int) -> bool:
        """Whether a site is open throughout an interval."""
        spans = [self._span(span) for span in site.opening_hours]
        start = interval * self.interval_minutes
        minutes = range(math.floor(start + 1e-9), math.ceil(start + self.interval_minutes - 1e-9))
        return not spans or all(any((m - opens) % 1440 < length for opens, length in spans) for m in minutes)

    def shift(self, fleet: v1.Fleet) -> tuple[float, float]:
        """Minutes from the horizon's start. Of a shift that it meets twice, the part that it shares more of."""
        if not fleet.HasField("shift"):
            return 0, math.inf
        start, length = self._span(fleet.shift)
        day = self.scenario.horizon.interval_count * self.interval_minutes
        if min(start - 1440 + length, day) >= min(start + length, day) - start:
            start -= 1440
        return start, start + length

    def _span(self, span: v1.TimeSpan | v1.SpeedPeriod) -> tuple[int, int]:
        """Start, in minutes after the horizon's, and length."""
        start = _minute_of_day(span.start)
        return (start - self._dawn) % 1440, (_minute_of_day(span.end) - start - 1) % 1440 + 1
