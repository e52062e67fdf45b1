"""Adds up a day's legs."""

from collections import Counter, defaultdict

from haulplan import v1
from haulplan_server.audit.rules import BACKFILL, DEPOT, PROCESSING, PRODUCTION, Rules
from haulplan_server.audit.simulation import Leg, Simulation


def add_up(simulation: Simulation) -> v1.Plan:
    """The simulated trucks as a plan, with its flows, balances and totals."""
    rules = simulation.rules
    plan = v1.Plan(trucks=simulation.trucks, flows=_flows(simulation.legs), balances=_balances(rules, simulation.legs))
    by_fleet = {fleet_id: plan.fleet_totals.add(fleet_id=fleet_id) for fleet_id in rules.fleets}
    totals = plan.totals
    totals.SetInParent()
    for leg in simulation.legs:
        _add_leg(rules, leg, totals, by_fleet[leg.fleet.id])
    for fleet in plan.fleet_totals:
        if rules.fleets[fleet.fleet_id].powertrain == v1.Powertrain.POWERTRAIN_DIESEL:
            totals.diesel_trucks += fleet.trucks
            totals.diesel_tonnes += fleet.tonnes
        else:
            totals.electric_trucks += fleet.trucks
            totals.electric_tonnes += fleet.tonnes
        totals.loads += fleet.loads
        totals.tonnes += fleet.tonnes
        totals.diesel_litres += fleet.diesel_litres
        totals.co2_kg += fleet.diesel_litres * rules.cmem[fleet.fleet_id]["co2_kg_per_litre"]
    for balance in plan.balances:
        totals.unserved_tonnes += balance.unserved_tonnes
        totals.overhauled_tonnes += balance.overhauled_tonnes * (rules.sites[balance.site_id].kind == PRODUCTION)

    paid_tonnes = totals.tonnes - totals.overhauled_tonnes * rules.switches.pay_listed_tonnes_only
    totals.haulage_revenue = paid_tonnes * rules.scenario.prices.haulage_per_tonne
    totals.unserved_penalty = totals.unserved_tonnes * rules.switches.unserved_penalty_per_tonne
    outlay = totals.fee_revenue + totals.fixed_cost + totals.driving_cost + totals.unserved_penalty
    totals.profit = totals.haulage_revenue - outlay
    totals.pollution = totals.diesel_litres + totals.processing_pollution
    return plan


def _add_leg(rules: Rules, leg: Leg, totals: v1.Totals, fleet: v1.FleetTotals) -> None:
    kinds = leg.origin.kind, leg.destination.kind
    if leg.origin.kind == DEPOT:
        fleet.trucks += 1
        totals.fixed_cost += leg.fleet.fixed_cost
    if not (rules.switches.ignore_depot_legs and DEPOT in kinds):
        totals.driving_cost += leg.fleet.cost_per_driving_hour * leg.intervals * rules.interval_minutes / 60
        fleet.diesel_litres += leg.litres
    fleet.km += leg.km
    if not leg.tonnes:
        totals.empty_km += leg.km
        return
    fleet.loads += 1
    fleet.tonnes += leg.tonnes
    totals.loaded_km += leg.km
    if kinds == (PRODUCTION, PROCESSING):
        totals.production_to_processing_tonnes += leg.tonnes
        totals.fee_revenue += leg.tonnes * rules.fee(leg.destination, leg.fleet, leg.waste)
        totals.processing_pollution += leg.tonnes * leg.destination.pollution_per_tonne
    elif kinds == (PRODUCTION, BACKFILL):
        totals.production_to_backfill_tonnes += leg.tonnes
    else:
        totals.processing_to_backfill_tonnes += leg.tonnes


def _flows(legs: list[Leg]) -> list[v1.Flow]:
    trips = Counter((leg.origin.id, leg.destination.id, leg.fleet.id, leg.waste, leg.tonnes, leg.km) for leg in legs)
    return [
        v1.Flow(from_site_id=origin, to_site_id=to, fleet_id=fleet, waste_type=waste, trips=n, tonnes=n * tonnes, km=km)
        for (origin, to, fleet, waste, tonnes, km), n in sorted(trips.items())
    ]


def _balances(rules: Rules, legs: list[Leg]) -> list[v1.SiteBalance]:
    hauled: dict[str, dict[str, float]] = {site_id: defaultdict(float) for site_id in rules.sites}
    for leg in legs:
        if leg.tonnes:
            hauled[leg.destination.id][""] += leg.tonnes
            if leg.origin.kind == PRODUCTION:
                hauled[leg.origin.id][leg.waste] += leg.tonnes
    balances = []
    for site in rules.sites.values():
        listed = rules.production(site) or {"": site.tonnes}
        for waste in sorted({*listed, *hauled[site.id]}) if site.kind != DEPOT else ():
            tonnes = hauled[site.id][waste]
            surplus = round(tonnes - listed.get(waste, 0), 9) if site.kind != PROCESSING else 0
            balances.append(
                v1.SiteBalance(
                    site_id=site.id,
                    waste_type=waste,
                    listed_tonnes=listed.get(waste, 0),
                    hauled_tonnes=tonnes,
                    overhauled_tonnes=max(0, surplus),
                    unserved_tonnes=max(0, -surplus),
                )
            )
    return balances
