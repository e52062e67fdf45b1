"""The carrier's problem as a mixed-integer programme (M1) on some or all of the arcs, solved by SCIP."""

import contextlib
import math
import threading
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import NamedTuple

import numpy as np
from ortools.math_opt.python import mathopt
from ortools.util.python.solve_interrupter import SolveInterrupter

from haulplan_server.arrays import Ints
from haulplan_server.carrier.mip.formulation import formulate
from haulplan_server.carrier.problem import Problem
from haulplan_server.carrier.stopping import Deadline


class Settings(NamedTuple):
    """A limit on nodes, unlike one on time, gives the same answer on every run."""

    seed: int
    gap: float = 0
    nodes: int | None = None


def solve_mip(
    problem: Problem,
    arcs: Ints,
    settings: Settings,
    deadline: Deadline,
    on_flow: Callable[[Ints], object],
    *,
    start: Ints | None = None,
    with_hulls: bool = True,
) -> float:
    """Reports each flow found. Returns a bound that holds for these arcs alone: infinite if they allow no flow."""
    formulation = formulate(problem, arcs, with_hulls=with_hulls)
    model = mathopt.Model.from_model_proto(formulation.model)
    variables = list(model.variables())
    hints = []
    if start is not None:
        values = zip(variables, formulation.values_of(start).tolist(), strict=False)
        hints.append(mathopt.SolutionHint(variable_values=dict(values)))

    def report(values: dict[mathopt.Variable, float]) -> None:
        trucks = np.zeros(len(variables), dtype=np.int32)
        for variable, value in values.items():
            trucks[variable.id] = round(min(value, 2**30))
        on_flow(np.repeat(arcs, trucks[: len(arcs)]))

    def on_solution(data: mathopt.CallbackData) -> mathopt.CallbackResult:
        report(data.solution or {})
        return mathopt.CallbackResult()

    if deadline.is_reached():
        return -math.inf
    non_zero = mathopt.VariableFilter(skip_zero_values=True)
    with _interrupter(deadline) as interrupter:
        result = mathopt.solve(
            model,
            mathopt.SolverType.GSCIP,
            params=mathopt.SolveParameters(
                time_limit=timedelta(seconds=deadline.seconds_left),
                node_limit=settings.nodes,
                random_seed=settings.seed % 2**30,
                relative_gap_tolerance=settings.gap,
            ),
            model_params=mathopt.ModelSolveParameters(solution_hints=hints, variable_values_filter=non_zero),
            callback_reg=mathopt.CallbackRegistration(
                events={mathopt.Event.MIP_SOLUTION}, mip_solution_filter=non_zero
            ),
            cb=on_solution,
            interrupter=interrupter,
        )
    if result.has_primal_feasible_solution():
        report(result.variable_values())
    # Every variable is bounded, so "or unbounded" can only mean infeasible.
    no_flow = (mathopt.TerminationReason.INFEASIBLE, mathopt.TerminationReason.INFEASIBLE_OR_UNBOUNDED)
    return math.inf if result.termination.reason in no_flow else float(result.termination.objective_bounds.dual_bound)


@contextlib.contextmanager
def _interrupter(deadline: Deadline) -> Iterator[SolveInterrupter]:
    interrupter, done = SolveInterrupter(), threading.Event()

    def watch() -> None:
        while not done.wait(0.05):
            if deadline.is_reached():
                interrupter.interrupt()
                return

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield interrupter
    finally:
        done.set()
