"""The carrier's plan: haulplan against general solvers on the same network, and its growth with size."""

import math
import time
from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from benchmarks.cities import city
from benchmarks.measuring import in_own_process, print_table, ratio, spread
from haulplan import v1
from haulplan_server.model.builder import build_network
from haulplan_server.model.day import Day
from haulplan_server.model.failures import TaskError

CONTENDERS = ("haulplan", "HiGHS, LP alone", "SCIP", "HiGHS", "CP-SAT")
GAPS = (0.01, 0.005)


class Times(NamedTuple):
    """Seconds, with the network's building and without the loading of libraries."""

    first_plan: float
    to_one_percent: float = math.inf
    to_half_percent: float = math.inf


def compare(scenario: v1.Scenario, seeds: int, seconds: float) -> None:
    def rows() -> Iterator[list[str]]:
        ours: list[float] = []
        for name in CONTENDERS:
            runs = [in_own_process(_run, name, scenario, seed, seconds) for seed in range(seeds)]
            columns = list(zip(*(times for times, _ in runs), strict=True))
            ours = ours or list(columns[1])
            cells = [spread(column) for column in columns]
            cells = ["", f"{cells[1]}, bound only", ""] if "LP" in name else cells
            yield [name, *cells, ratio(columns[1], ours), spread([peak for _, peak in runs], 0)]

    header = ["Contender", "First plan (s)", "Proven 1% (s)", "Proven 0.5% (s)", "Time to 1% over ours", "Peak MB"]
    print_table(f"Plan for {scenario.name}: {seeds} seeds, {seconds:g} s each", header, rows())


def growth(seeds: int, seconds: float) -> None:
    def rows() -> Iterator[list[str]]:
        for scale in (1, 3, 10):
            scenario = city(1, scale)
            runs = [in_own_process(_haulplan, scenario, seed, seconds * scale, GAPS[0]) for seed in range(seeds)]
            size = [f"{scale}x", str(len(scenario.sites)), f"{len(build_network(Day(scenario)).arcs.tail):,}"]
            times = [spread([each[column] for each, _ in runs]) for column in (0, 1)]
            yield [*size, *times, spread([peak for _, peak in runs], 0)]

    print_table(
        f"Growth: {seeds} seeds", ["Size", "Sites", "Arcs", "First plan (s)", "Proven 1% (s)", "Peak MB"], rows()
    )


def _run(name: str, scenario: v1.Scenario, seed: int, seconds: float) -> Times:
    return _haulplan(scenario, seed, seconds, GAPS[-1]) if name == "haulplan" else _rival(name, scenario, seed, seconds)


def _haulplan(scenario: v1.Scenario, seed: int, seconds: float, gap: float) -> Times:
    from haulplan_server.carrier.fulfilment import fulfil
    from haulplan_server.carrier.orders import Effort, PlanOrder
    from haulplan_server.carrier.stopping import Stop
    from haulplan_server.carrier.warm_up import warm_up

    def note(news: v1.SolveProgress | v1.Plan) -> None:
        if isinstance(news, v1.SolveProgress) and news.HasField("gap"):
            reached.append((time.monotonic() - started, news.gap))

    warm_up()
    started = time.monotonic()
    reached: list[tuple[float, float]] = []
    try:
        fulfil(PlanOrder(scenario, v1.Scheme(), Effort(gap, seed)), Stop.after(seconds), note)
    except TaskError:
        return Times(math.inf)
    return Times(*(min((at for at, now in reached if now <= goal), default=math.inf) for goal in (math.inf, *GAPS)))


def _rival(name: str, scenario: v1.Scenario, seed: int, seconds: float) -> Times:
    """MathOpt reports no progress from HiGHS, so each milestone is a solve of its own, until one is missed."""
    from ortools.math_opt.python import mathopt

    from haulplan_server.carrier.problem import Problem
    from haulplan_server.carrier.programme import formulate

    started, day = time.monotonic(), Day(scenario)
    problem = Problem.of_profit(build_network(day), day.fee_vector(v1.Scheme()))
    proto = formulate(problem, np.arange(len(problem.costs), dtype=np.int32), with_hulls=False).model
    if is_relaxed := "LP" in name:
        proto.variables.integers[:] = [False] * len(proto.variables.ids)
    model, building = mathopt.Model.from_model_proto(proto), time.monotonic() - started
    solver = {"SCIP": mathopt.SolverType.GSCIP, "CP-SAT": mathopt.SolverType.CP_SAT}.get(name, mathopt.SolverType.HIGHS)

    def time_to(gap: float | None) -> float:
        parameters = mathopt.SolveParameters(
            time_limit=timedelta(seconds=seconds), random_seed=seed, relative_gap_tolerance=gap
        )
        if is_relaxed:
            parameters.lp_algorithm = mathopt.LPAlgorithm.BARRIER
        elif gap is None:
            parameters.solution_limit = 1
        parameters.threads = 2 if name == "CP-SAT" else None
        began = time.monotonic()
        result = mathopt.solve(model, solver, params=parameters)
        is_proven = result.termination.reason == mathopt.TerminationReason.OPTIMAL
        is_reached = is_proven or (gap is None and result.has_primal_feasible_solution())
        return building + time.monotonic() - began if is_reached else math.inf

    if is_relaxed:
        return Times(math.inf, time_to(0))
    times = [time_to(None)]
    for gap in GAPS:
        times.append(time_to(gap) if math.isfinite(times[-1]) else math.inf)
    return Times(*times)
