"""Times every subproblem of a design on one core, and predicts from that how long more workers would take."""

import heapq
import time
from concurrent.futures import Future
from typing import Any

from benchmarks.measuring import print_table
from haulplan import tasks, v1
from haulplan_server.carrier.interface import Listener, ignore_progress
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.carrier.warm_up import warm_up
from haulplan_server.execution.solving import solve_subproblem
from haulplan_server.execution.subproblems import Answer, Subproblem
from haulplan_server.jobs.tasks import run_task
from haulplan_server.subsidy.context import JobContext


class Stopwatch:
    """An executor that runs subproblems at once, and notes which were submitted together."""

    width = 2

    def __init__(self) -> None:
        self.batches: list[list[float]] = []
        self.is_collecting = True

    def submit(
        self, subproblem: Subproblem[Answer], deadline: Deadline, listener: Listener = ignore_progress
    ) -> Future[Answer]:
        if self.is_collecting:
            self.batches.append([])
            self.is_collecting = False
        future, started = _Awaited(self), time.monotonic()
        future.set_result(solve_subproblem(subproblem, deadline))
        self.batches[-1].append(time.monotonic() - started)
        return future


class _Awaited(Future[Any]):
    def __init__(self, stopwatch: Stopwatch) -> None:
        super().__init__()
        self._stopwatch = stopwatch

    def result(self, timeout: float | None = None) -> Any:
        self._stopwatch.is_collecting = True
        return super().result(timeout)


def predict(scenario: v1.Scenario) -> None:
    warm_up()
    stopwatch, started = Stopwatch(), time.monotonic()
    run_task(
        tasks.design(scenario, time_limit=86_400).task,
        [],
        JobContext(stopwatch, lambda: False, lambda _: None, lambda *_: None),
    )
    total = time.monotonic() - started
    serial = total - sum(map(sum, stopwatch.batches))
    rows = []
    for workers in (1, 2, 8, 40):
        amdahl = serial + (total - serial) / workers
        replayed = serial + sum(_makespan(batch, workers) for batch in stopwatch.batches)
        rows.append([str(workers), f"{amdahl:.1f}", f"{replayed:.1f}"])
    title = f"Design for {scenario.name} on one core: {total:.0f} s, of which {serial / total:.2%} is serial"
    print_table(title, ["Workers", "Predicted by Amdahl's law (s)", "Predicted by replaying its batches (s)"], rows)


def _makespan(seconds: list[float], workers: int) -> float:
    free_at = [0.0] * workers
    for duration in seconds:
        heapq.heapreplace(free_at, free_at[0] + duration)
    return max(free_at)
