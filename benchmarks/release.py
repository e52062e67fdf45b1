"""Whole commands, side by side with those of another installation, such as the last release."""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from pymoo.indicators.hv import HV

import haulplan
from benchmarks.designs import FRESH_SEEDS, afresh
from benchmarks.measuring import counted, print_table, ratio, spread
from haulplan import v1
from haulplan_server.execution.local import LocalExecutor
from haulplan_server.service.settings import usable_cores

OURS = (sys.executable, "-m", "haulplan")


def compare_plans(scenario: v1.Scenario, other: Sequence[str], seeds: int, gap: float, seconds: float) -> None:
    options = [f"--gap={gap}", f"--time-limit={seconds}"]
    runs = _take_turns(scenario, other, seeds, ["plan", *options])

    def rows() -> Iterator[list[str]]:
        for name, each in runs.items():
            plans = [plan for _, plan in each if isinstance(plan, v1.Plan)]
            firsts = [next(step.elapsed_seconds for step in plan.history if step.HasField("value")) for plan in plans]
            times = [took for took, _ in each]
            yield [
                name,
                spread(times),
                ratio(times, [took for took, _ in runs["other"]]),
                spread(firsts),
                spread([100 * plan.gap for plan in plans], 2),
            ]

    header = ["Command", "Seconds", "Over the other's", "First plan (s)", "Gap (%)"]
    print_table(f"plan {scenario.name} {' '.join(options)}: {counted(seeds)}", header, rows())


def compare_designs(scenario: v1.Scenario, other: Sequence[str], seeds: int) -> None:
    """Every scheme is judged by a fresh plan, and the recommendation by three."""
    runs = _take_turns(scenario, other, seeds, ["design"])
    designs = {name: [design for _, design in each if isinstance(design, v1.Design)] for name, each in runs.items()}
    with contextlib.closing(LocalExecutor("benchmark", usable_cores(), 0, 600)) as executor:
        market = afresh(executor, scenario, [v1.Scheme()])[0]
        fronts = {
            name: [
                afresh(executor, scenario, [point.scheme for point in design.front]) - [0, market[1]] for design in each
            ]
            for name, each in designs.items()
        }

        def miss(design: v1.Design) -> float:
            fresh = [afresh(executor, scenario, [design.recommended.scheme], seed)[0, 0] for seed in FRESH_SEEDS]
            return 100 * (float(np.mean(fresh)) / design.recommended.indicators.pollution - 1)

        scale = [market[0], max(1, *(front[:, 1].max() for each in fronts.values() for front in each))]
        volume = HV(ref_point=np.array([1, 1.1]))
        rows = (
            [
                name,
                spread(times := [took for took, _ in runs[name]], 0),
                ratio(times, [took for took, _ in runs["other"]]),
                spread([100 * float(volume(front / scale)) for front in fronts[name]]),
                spread([front[:, 0].min() for front in fronts[name]], 0),
                spread(list(map(miss, designs[name]))),
            ]
            for name in runs
        )
        header = [
            "Command",
            "Seconds",
            "Over the other's",
            "Hypervolume (%)",
            "Least pollution",
            "Fresh over promise (%)",
        ]
        print_table(f"design {scenario.name}: {counted(seeds)}", header, rows)


def _take_turns(
    scenario: v1.Scenario, other: Sequence[str], seeds: int, words: list[str]
) -> dict[str, list[tuple[float, haulplan.AnyResult]]]:
    runs: dict[str, list[tuple[float, haulplan.AnyResult]]] = {"ours": [], "other": []}
    with tempfile.TemporaryDirectory() as folder:
        given, out = Path(folder, "day.json"), Path(folder, "result.json")
        haulplan.write_json(scenario, given)
        for seed in range(seeds):
            for name, command in (("ours", OURS), ("other", other)):
                started = time.monotonic()
                subprocess.run(
                    [*command, *words, given, f"--seed={seed}", f"--out={out}"], capture_output=True, check=True
                )
                runs[name].append((time.monotonic() - started, haulplan.read_result(out)))
    return runs
