"""Judges the rules that bind trucks together: fleets, bays and tonnages."""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

from haulplan import v1
from haulplan_server.audit.rules import BACKFILL, DEPOT, PROCESSING, PRODUCTION, Rules
from haulplan_server.audit.simulation import Simulation
from haulplan_server.audit.totals import add_up
from haulplan_server.errors import is_warning, path

TOLERANCE_TONNES = 1e-6


class Audit(NamedTuple):
    """A plan with its figures worked out, and what was found in it."""

    plan: v1.Plan
    findings: list[v1.Finding]

    @property
    def faults(self) -> list[v1.Finding]:
        """The findings that make the plan invalid."""
        return [finding for finding in self.findings if not is_warning(finding)]


def audit(scenario: v1.Scenario, plan: v1.Plan, scheme: v1.Scheme) -> Audit:
    """The plan with its figures worked out afresh, and what is wrong with it. The scenario must be valid."""
    simulation = Simulation(Rules(scenario, scheme), plan.revision.first_free_interval)
    for truck in plan.trucks:
        simulation.follow(truck)
    worked_out = add_up(simulation)
    _check_trucks(simulation, plan)
    _check_bays(simulation)
    _check_tonnes(simulation, worked_out)
    for name in ("profit", "pollution", "fee_revenue") if plan.HasField("totals") else ():
        stated, actual = getattr(plan.totals, name), getattr(worked_out.totals, name)
        if not math.isclose(stated, actual, rel_tol=1e-6, abs_tol=0.01):
            simulation.fault(f"totals.{name}", f"The plan states {stated:,.2f}, but its trucks come to {actual:,.2f}.")
    if plan.HasField("revision"):
        worked_out.revision.CopyFrom(plan.revision)
    return Audit(worked_out, simulation.findings)


def _check_trucks(simulation: Simulation, plan: v1.Plan) -> None:
    for truck_id, count in Counter(truck.id for truck in plan.trucks).items():
        if count > 1 or not truck_id:
            simulation.fault(path("trucks", truck_id, "id"), "Every truck needs an id of its own.")
    for fleet in simulation.rules.fleets.values():
        sent = [leg for leg in simulation.legs if leg.fleet.id == fleet.id and leg.origin.kind == DEPOT]
        if len(sent) > fleet.truck_count:
            message = f"The plan uses {len(sent)} trucks of fleet {fleet.id}, which has {fleet.truck_count}."
            simulation.fault(path("fleets", fleet.id), message, is_history=all(leg.is_history for leg in sent))


def _check_bays(simulation: Simulation) -> None:
    visits: dict[tuple[str, int], list[bool]] = defaultdict(list)
    for leg in simulation.legs:
        if leg.destination.kind != DEPOT:
            visits[leg.destination.id, leg.arrival_interval].append(leg.is_history)
    for (site_id, interval), history in visits.items():
        bays = simulation.rules.sites[site_id].trucks_per_interval
        if len(history) > bays:
            message = f"{len(history)} trucks are at {site_id} at {simulation.rules.clock(interval)}; it takes {bays}."
            simulation.fault(path("sites", site_id), message, is_history=all(history))


def _check_tonnes(simulation: Simulation, plan: v1.Plan) -> None:
    rules = simulation.rules
    released: dict[str, float] = defaultdict(float)
    # What was loaded or tipped after any re-plan. A limit passed by earlier stops alone is history.
    loaded_since, tipped_since, loaded_in_history = set(), set(), True
    for leg in simulation.legs:
        if leg.tonnes:
            released[leg.origin.id] += leg.tonnes
            if not (loaded_in_history if leg.origin.kind == PRODUCTION else leg.is_history):
                loaded_since.add((leg.origin.id, leg.waste))
            if not leg.is_history:
                tipped_since.add((leg.destination.id, ""))
        loaded_in_history = leg.is_history

    for balance in plan.balances:
        site = rules.sites[balance.site_id]
        field, label = path("sites", site.id), f"{site.id} {balance.waste_type}".strip()
        most = rules.ceiling(balance.listed_tonnes) if site.kind in (PRODUCTION, BACKFILL) else math.inf
        most = site.capacity_tonnes if site.HasField("capacity_tonnes") else most
        if balance.hauled_tonnes > most + TOLERANCE_TONNES:
            since = loaded_since if site.kind == PRODUCTION else tipped_since
            message = f"{label}: {balance.hauled_tonnes:g} t hauled, more than the {most:.1f} t allowed."
            simulation.fault(field, message, is_history=(site.id, balance.waste_type) not in since)
        if balance.unserved_tonnes > TOLERANCE_TONNES and not rules.switches.HasField("unserved_penalty_per_tonne"):
            simulation.fault(
                field, f"{label}: {balance.hauled_tonnes:g} t hauled of {balance.listed_tonnes:g} t listed."
            )
        if site.kind == PROCESSING and released[site.id] > rules.stock(site) + TOLERANCE_TONNES:
            message = f"{site.id} releases {released[site.id]:g} t from a stock of {rules.stock(site):g} t."
            simulation.fault(field, message, is_history=(site.id, "") not in loaded_since)
