"""Reads the plan that a re-plan starts from, and says afterwards what changed."""

from collections import Counter

from haulplan import v1
from haulplan_server.audit import audit
from haulplan_server.errors import error, path
from haulplan_server.instance import time_windows
from haulplan_server.instance.instance import DEPOT, PRODUCTION, Instance
from haulplan_server.instance.validation.fields import of_scenario


def revision_of(task: v1.ReplanTask) -> v1.Revision:
    """When the re-plan takes over, and which trucks are out."""
    horizon = task.scenario.horizon
    return v1.Revision(
        at=task.at,
        first_free_interval=time_windows.first_interval_from(
            horizon, time_windows.minutes_after(horizon.start, task.at)
        ),
        out_of_service_truck_ids=sorted({*task.out_of_service_truck_ids, *task.plan.revision.out_of_service_truck_ids}),
    )


def driven_plan(task: v1.ReplanTask) -> tuple[v1.Plan, list[v1.Finding]]:
    """The old plan with the start of every drive stated, and what keeps its past from being read."""
    first_free = revision_of(task).first_free_interval
    # Drives started as the old scenario had them, if the plan still carries it.
    has_own = task.plan.HasField("scenario") and not any(of_scenario(task.plan.scenario))
    scenario = task.plan.scenario if has_own else task.scenario
    known = {site.id for site in scenario.sites}
    given = [_without_unknown_future(truck, known, first_free) for truck in task.plan.trucks]
    checked = audit(scenario, v1.Plan(trucks=[truck for truck in given if truck.stops]), v1.Scheme())
    plan, instance = v1.Plan(trucks=checked.plan.trucks), Instance(task.scenario)

    faults = [
        error(path("plan.trucks", name), "Every truck needs an id of its own.")
        for name, count in Counter(truck.id for truck in given).items()
        if count > 1 or not name
    ]
    legible = {truck.id for truck in plan.trucks}
    for truck in given:
        if truck.stops and truck.id not in legible:
            field = path("trucks", truck.id)
            faults += [error(f"plan.{f.field}", f.message) for f in checked.faults if f.field.startswith(field)]
    for truck in plan.trucks:
        if message := _unreadable_past(instance, truck, first_free):
            faults.append(error(path("plan.trucks", truck.id), message))
    if first_free < task.plan.revision.first_free_interval:
        faults.append(error("at", f"Is before {task.plan.revision.at}, when the plan was last revised."))
    return plan, faults


def _without_unknown_future(truck: v1.Truck, known: set[str], first_free: int) -> v1.Truck:
    """A site may have left the scenario before the truck set off for it."""
    for n, stop in enumerate(truck.stops):
        sets_off = stop.drive_start_interval or (
            truck.stops[n - 1].arrival_interval + 1 if n else stop.arrival_interval
        )
        if stop.site_id not in known and sets_off >= first_free:
            return v1.Truck(
                id=truck.id, fleet_id=truck.fleet_id, stops=truck.stops[:n], home_drive_start_interval=sets_off
            )
    return truck


def _unreadable_past(instance: Instance, truck: v1.Truck, first_free: int) -> str | None:
    stops = [stop for stop in truck.stops if stop.drive_start_interval < first_free]
    if stops and all(fleet.id != truck.fleet_id for fleet in instance.fleets):
        return f'Has already left, so keep fleet "{truck.fleet_id}" in the scenario.'
    kinds = [DEPOT]
    for stop in stops:
        if stop.site_id not in instance.site_index:
            return f'Has set off for "{stop.site_id}", so keep that site in the scenario. Close it with opening_hours.'
        if stop.arrival_interval >= instance.intervals:
            return f"Is due at {stop.site_id} after the new horizon's end."
        kinds.append(instance.sites[instance.site_index[stop.site_id]].kind)
        if kinds[-1] in (DEPOT, kinds[-2]):
            return f"Its stop at {stop.site_id} cannot follow the one before it."
    if kinds[-1] == PRODUCTION and truck.home_drive_start_interval < first_free:
        return "Drives home with a load aboard."
    return None


def changed_trucks(old: v1.Plan, new: v1.Plan) -> list[str]:
    """The ids of the trucks whose stops differ."""

    def days(plan: v1.Plan) -> dict[str, list[tuple[str, int, str]]]:
        return {truck.id: [(s.site_id, s.arrival_interval, s.waste_type) for s in truck.stops] for truck in plan.trucks}

    before, after = days(old), days(new)
    return [truck_id for truck_id in before | after if before.get(truck_id) != after.get(truck_id)]
