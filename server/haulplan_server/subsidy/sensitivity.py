"""The paper's sensitivity studies: a design for each fee range, or for each size of a fleet."""

import time
from collections.abc import Iterator
from dataclasses import replace

from haulplan import v1
from haulplan_server.errors import Kind, TaskError
from haulplan_server.instance.instance import Instance
from haulplan_server.subsidy.checkpoint import pack, unpack
from haulplan_server.subsidy.context import JobContext
from haulplan_server.subsidy.design import Designer
from haulplan_server.subsidy.fee_space import FeeSpace
from haulplan_server.subsidy.settings import DesignSettings

DEFAULT_MAX_FEES = [3 + half / 2 for half in range(9)]
DEFAULT_FEE_WIDTH = 10
DEFAULT_TRUCK_COUNTS = [10, 20, 30, 40, 50]


def study_of(task: v1.SweepTask) -> v1.Sweep:
    """A sweep with no rows yet, and the study's defaults filled in. The fleet stays empty if there is no telling."""
    if task.HasField("fee_range"):
        given = task.fee_range
        width = given.width_per_tonne if given.HasField("width_per_tonne") else DEFAULT_FEE_WIDTH
        fees = given.max_fees_per_tonne or DEFAULT_MAX_FEES
        return v1.Sweep(fee_range=v1.FeeRangeStudy(max_fees_per_tonne=fees, width_per_tonne=width))
    electric = [fleet.id for fleet in task.scenario.fleets if fleet.powertrain == v1.Powertrain.POWERTRAIN_ELECTRIC]
    fleet_id = task.fleet_size.fleet_id or (electric[0] if len(electric) == 1 else "")
    counts = task.fleet_size.truck_counts or DEFAULT_TRUCK_COUNTS
    return v1.Sweep(fleet_size=v1.FleetSizeStudy(fleet_id=fleet_id, truck_counts=counts))


def cases(scenario: v1.Scenario, sweep: v1.Sweep, settings: DesignSettings) -> Iterator[tuple[float, FeeSpace]]:
    """Each case's value, and the fees open to its design."""
    instance, prices = Instance(scenario), scenario.prices
    for highest in sweep.fee_range.max_fees_per_tonne:
        yield highest, FeeSpace([instance], highest - sweep.fee_range.width_per_tonne, highest, settings)
    for count in sweep.fleet_size.truck_counts:
        varied = v1.Scenario()
        varied.CopyFrom(scenario)
        next(fleet for fleet in varied.fleets if fleet.id == sweep.fleet_size.fleet_id).truck_count = count
        yield count, FeeSpace([Instance(varied)], prices.min_fee_per_tonne, prices.max_fee_per_tonne, settings)


def run_sweep(task: v1.SweepTask, context: JobContext) -> v1.Sweep:
    """Designs each case in turn, and saves after each."""
    sweep = v1.Sweep.FromString(unpack(context.saved["sweep"])) if context.saved else study_of(task)
    settings, started = (
        DesignSettings.for_day(task.options, Instance(task.scenario)),
        time.monotonic() - sweep.solve_seconds,
    )
    # A case's own fronts and iterations would be mistaken for the sweep's, so only its phases are passed on.
    quiet = replace(
        context,
        emit=lambda event: context.emit(event) if event.HasField("phase") else None,
        save=lambda *_: None,
        saved=None,
    )
    earlier: Designer | None = None
    sweep.stop_reason = v1.StopReason.STOP_REASON_ITERATION_LIMIT
    for value, space in list(cases(task.scenario, sweep, settings))[len(sweep.rows) :]:
        designer = Designer(space, settings, quiet)
        if earlier is not None:
            designer.inherit(earlier)
        row = _run_case(value, designer)
        if context.is_cancelled():
            sweep.stop_reason = v1.StopReason.STOP_REASON_CANCELLED
            break
        earlier = designer if row.HasField("recommended") else earlier
        sweep.rows.append(row)
        sweep.solve_seconds = time.monotonic() - started
        if row.HasField("recommended"):
            row.recommended.ClearField("plan")
        context.save({"sweep": pack(sweep)}, v1.Event(row=row))
    return sweep


def _run_case(value: float, designer: Designer) -> v1.SweepRow:
    try:
        design = designer.run()
    except TaskError as error:
        if error.failure.kind == Kind.FAILURE_KIND_INTERNAL:
            raise
        reasons = [error.failure.message, *(finding.message for finding in error.failure.findings[:1])]
        return v1.SweepRow(value=value, statement=" ".join(reasons))
    return v1.SweepRow(
        value=value,
        baseline=design.baseline.totals,
        recommended=design.recommended,
        verdict=design.verdict,
        statement=design.statement,
    )
