"""What the benchmarks share: isolation, memory and tables of medians."""

import contextlib
import math
import multiprocessing
import re
import statistics
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import psutil

Value = TypeVar("Value")


def in_own_process(function: Callable[..., Value], *arguments: Any) -> tuple[Value, float]:
    """The function's value, and the process's peak memory in MB."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as process:
        return process.submit(_with_peak, function, *arguments).result()


def _with_peak(function: Callable[..., Value], *arguments: Any) -> tuple[Value, float]:
    value = function(*arguments)
    # Not getrusage, whose peak is inherited from the parent process.
    (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return value, int(kilobytes) / 1024


def megabytes(processes: Iterable[psutil.Process]) -> float:
    total = 0
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total / 2**20


@contextlib.contextmanager
def memory_of_children() -> Iterator[list[float]]:
    """Samples the total memory of this process's descendants."""
    samples, done = [0.0], threading.Event()

    def sample() -> None:
        while not done.wait(0.25):
            samples.append(megabytes(psutil.Process().children(recursive=True)))

    threading.Thread(target=sample, daemon=True).start()
    try:
        yield samples
    finally:
        done.set()


def spread(values: Sequence[float], digits: int = 1) -> str:
    """The median and the range. Infinity stands for a run that did not get there."""

    def show(value: float) -> str:
        return f"{value:,.{digits}f}" if math.isfinite(value) else "never"

    low, high = show(min(values)), show(max(values))
    return low if low == high else f"{show(statistics.median(values))} ({low} to {high})"


def ratio(values: Sequence[float], ours: Sequence[float]) -> str:
    quotient = statistics.median(values) / (statistics.median(ours) or math.nan)
    return f"{quotient:.2f}" if math.isfinite(quotient) else ""


def counted(seeds: int) -> str:
    return f"{seeds} seed{'s' * (seeds != 1)}"


def print_table(title: str, header: list[str], rows: Iterable[list[str]]) -> None:
    """As Markdown, each row as soon as it is measured."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
