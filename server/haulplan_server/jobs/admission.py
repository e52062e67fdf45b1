"""Checks a task before it becomes a job."""

from collections.abc import Iterator

from haulplan import v1
from haulplan_server.errors import error, invalid
from haulplan_server.instance import time_windows
from haulplan_server.instance.instance import Instance
from haulplan_server.instance.validation import check, fields, limits, require_solvable
from haulplan_server.instance.validation.ranges import AMOUNT, SIGNED, out_of_range
from haulplan_server.replanning.revision import driven_plan
from haulplan_server.subsidy.fee_space import FeeSpace
from haulplan_server.subsidy.sensitivity import cases, study_of
from haulplan_server.subsidy.settings import DesignSettings

Findings = Iterator[v1.Finding]


def admit(task: v1.Task) -> list[v1.Finding]:
    """Raises if the task cannot be run. Returns the warnings that its result should carry."""
    if (kind := task.WhichOneof("kind")) is None:
        raise invalid([error("task", "Is required.")])
    work = getattr(task, kind)
    # A re-plan's past may break the new rules, and a sweep of fleet sizes may have cases that are possible.
    whole_day = kind != "replan" and not task.sweep.HasField("fleet_size")
    findings = check(work.scenario, scheme_of(task), whole_day=whole_day)
    findings += out_of_range(work.options, "options")
    if isinstance(work.options, v1.DesignOptions):
        findings += out_of_range(work.options.swarm, "options.swarm")
        limits.require_within("particles", work.options.swarm.particles, limits.MOST_PARTICLES)
        limits.require_within("points in the archive", work.options.swarm.archive_size, limits.MOST_ARCHIVED)
    require_solvable(findings)

    if kind == "design":
        findings += _postable(fee_space_of(task.design))
    elif kind == "sweep":
        findings += _sweep(task.sweep)
    elif kind == "replan":
        findings += _replan(task.replan)
    return require_solvable(findings)


def scheme_of(task: v1.Task) -> v1.Scheme:
    """The fees that a task is solved under."""
    if task.HasField("replan"):
        return task.replan.scheme if task.replan.HasField("scheme") else task.replan.plan.scheme
    return task.evaluate.scheme if task.HasField("evaluate") else task.plan.scheme


def fee_space_of(task: v1.DesignTask) -> FeeSpace:
    """The schemes that a design may choose from."""
    prices, step = task.scenario.prices, DesignSettings.of(task.options).fee_step
    return FeeSpace(Instance(task.scenario), prices.min_fee_per_tonne, prices.max_fee_per_tonne, step)


def _postable(space: FeeSpace) -> Findings:
    if not space.is_postable:
        yield error(
            "options.fee_step", f"No multiple of {space.step:g} lies from {space.lowest:g} to {space.highest:g}."
        )


def _sweep(task: v1.SweepTask) -> Findings:
    if task.WhichOneof("study") is None:
        yield error("study", "Is required: fee_range or fleet_size.")
        return
    sweep = study_of(task)
    fees, counts = sweep.fee_range.max_fees_per_tonne, sweep.fleet_size.truck_counts
    limits.require_within("cases in a sweep", len(fees) + len(counts), limits.MOST_SWEEP_CASES)
    limits.require_within("trucks", max(counts, default=0), limits.MOST_TRUCKS)
    faults = list(out_of_range(sweep.fee_range, "fee_range"))
    faults += [error("fee_range.max_fees_per_tonne", text) for text in map(SIGNED.complaint, fees) if text]
    faults += [error("fleet_size.truck_counts", text) for text in map(AMOUNT.complaint, counts) if text]
    if fleet_id := sweep.fleet_size.fleet_id:
        faults += fields.reference("fleet_size.fleet_id", fleet_id, [f.id for f in task.scenario.fleets], "fleet")
    elif counts:
        faults.append(error("fleet_size.fleet_id", "Is required, unless exactly one fleet is electric."))
    yield from faults
    for _, space in () if faults else cases(task.scenario, sweep, DesignSettings.of(task.options).fee_step):
        yield from _postable(space)


def _replan(task: v1.ReplanTask) -> Findings:
    horizon, old_horizon = task.scenario.horizon, task.plan.scenario.horizon
    if not task.HasField("plan"):
        yield error("plan", "Is required.")
    if not time_windows.is_clock_time(task.at):
        yield from fields.clock_time("at", task.at)
    elif time_windows.minutes_after(horizon.start, task.at) > horizon.interval_count * horizon.interval_minutes:
        yield error("at", f"{task.at} lies outside the horizon, which starts at {horizon.start or '00:00'}.")
    is_shifted = time_windows.is_clock_time(old_horizon.start) and time_windows.minutes_after(
        horizon.start, old_horizon.start
    )
    if task.plan.HasField("scenario") and (is_shifted or old_horizon.interval_minutes != horizon.interval_minutes):
        yield error("horizon", "Must have the start and the interval_minutes that the plan was made with.")
    known = [truck.id for truck in task.plan.trucks]
    for truck_id in set(task.out_of_service_truck_ids) - set(task.plan.revision.out_of_service_truck_ids):
        yield from fields.reference("out_of_service_truck_ids", truck_id, known, "truck in the plan called")
    if time_windows.is_clock_time(task.at):
        yield from driven_plan(task)[1]
