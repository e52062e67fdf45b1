"""`python -m benchmarks` runs the suites."""

import logging
from pathlib import Path

import click
import structlog

import haulplan
from benchmarks.rivals import RIVALS

SUITES = ("plans", "growth", "designs", "service", "scaling")


@click.command()
@click.argument("files", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option("--suite", "suites", multiple=True, type=click.Choice(SUITES), default=SUITES)
@click.option("--rival", "rivals", multiple=True, type=click.Choice(list(RIVALS)), default=list(RIVALS))
@click.option("--seeds", type=click.IntRange(1), default=3, show_default=True)
@click.option("--seconds", type=click.FloatRange(1), default=60, show_default=True, help="Time limit of each plan.")
def bench(
    files: tuple[Path, ...], suites: tuple[str, ...], rivals: tuple[str, ...], seeds: int, seconds: float
) -> None:
    """Benchmark haulplan on scenario FILES, by default the Chengdu example. Run nothing else meanwhile."""
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.WARNING))
    from benchmarks import designs, plans, scaling, service  # Each contender's process imports this file too.

    for scenario in [haulplan.read_scenario(path) for path in files] or [haulplan.example("chengdu")]:
        if "plans" in suites:
            plans.compare(scenario, seeds, seconds, rivals)
        if "designs" in suites:
            designs.compare(scenario, seeds)
        if "scaling" in suites:
            scaling.predict(scenario)
    if "growth" in suites:
        plans.growth(seeds, seconds)
    if "service" in suites:
        service.measure()


if __name__ == "__main__":
    bench()
