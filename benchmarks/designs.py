"""Fee design: the default method against the paper's, and against NSGA-II over the same lower level, at equal time."""

import contextlib
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.evaluator import Evaluator
from pymoo.core.problem import Problem
from pymoo.indicators.hv import HV
from pymoo.problems.static import StaticProblem

from benchmarks.measuring import counted, memory_of_children, print_table, ratio, spread
from haulplan import tasks, v1
from haulplan_server.carrier.orders import Effort, PlanOrder
from haulplan_server.carrier.stopping import Stop
from haulplan_server.jobs.local_pool import LocalPool
from haulplan_server.jobs.tasks import run_task
from haulplan_server.model.arrays import Floats
from haulplan_server.model.day import Day
from haulplan_server.rpc.settings import Settings
from haulplan_server.subsidy.carrier_model import UNKNOWN, CarrierModel
from haulplan_server.subsidy.context import Context

POPULATION = 20
FRESH_SEEDS = (1_000, 1_001, 1_002)


class Run(NamedTuple):
    seconds: float
    objectives: Floats
    peak_mb: float


def compare(scenario: v1.Scenario, seeds: int) -> None:
    """The default method runs to its own end, and the rivals then get as long as it took."""
    runs: dict[str, list[Run]] = {"haulplan": [], "--method paper": [], "NSGA-II": []}
    promises = []
    with contextlib.closing(LocalPool("benchmark", Settings.workers, 0, 600)) as pool:
        pool.prepare(pool.width, lambda: False)
        market = _afresh(pool, scenario, [v1.Scheme()])[0]
        for seed in range(seeds):
            seconds = None
            for name, results in runs.items():
                started = time.monotonic()
                with memory_of_children() as memory:
                    if name == "NSGA-II":
                        schemes = _nsga2(pool, Day(scenario), seed, Stop.after(seconds or 0))
                    else:
                        design = _design(pool, scenario, seed, seconds, "default" if name == "haulplan" else "paper")
                        schemes = [outcome.scheme for outcome in design.front]
                took = time.monotonic() - started
                results.append(Run(took, _afresh(pool, scenario, schemes) - [0, market[1]], max(memory)))
                if name == "haulplan":
                    seconds = took
                    promises.append(_promise(pool, scenario, seed, design))

    # Scaled so that 1 is the market fee's pollution, and the largest subsidy that any contender offered.
    scale = np.array([market[0], max(1, *(run.objectives[:, 1].max() for each in runs.values() for run in each))])
    volume = HV(ref_point=np.array([1, 1.1]))

    def rows() -> Iterator[list[str]]:
        volumes = {name: [100 * float(volume(run.objectives / scale)) for run in each] for name, each in runs.items()}
        for name, each in runs.items():
            yield [
                *(name, spread([run.seconds for run in each], 0), spread([len(run.objectives) for run in each], 0)),
                *(spread(volumes[name]), ratio(volumes[name], volumes["haulplan"])),
                spread([run.objectives[:, 0].min() for run in each], 0),
                spread([run.peak_mb for run in each], 0),
            ]

    header = ["Contender", "Seconds", "Schemes", "Hypervolume (%)", "Over ours", "Least pollution", "Workers' peak MB"]
    print_table(
        f"Design for {scenario.name}: {counted(seeds)}; the market fee pollutes {market[0]:,.0f}", header, rows()
    )
    header = ["Seed", "Subsidy", "Promised pollution", "Fresh plans", "Their mean over the promise", "Worst case"]
    print_table("haulplan's recommendations", header, promises)


def _design(
    pool: LocalPool, scenario: v1.Scenario, seed: int, seconds: float | None, method: tasks.DesignMethod
) -> v1.Design:
    work = tasks.design(scenario, seed=seed, time_limit=seconds, method=method)
    return run_task(work.task, Context(pool, lambda: False, lambda _: None, lambda *_: None)).design


def _promise(pool: LocalPool, scenario: v1.Scenario, seed: int, design: v1.Design) -> list[str]:
    figures = design.recommended.indicators
    fresh = [_afresh(pool, scenario, [design.recommended.scheme], each + 10 * seed)[0, 0] for each in FRESH_SEEDS]
    return [
        *(f"{figure:,.0f}" for figure in (seed, figures.subsidy, figures.pollution)),
        "; ".join(f"{pollution:,.0f}" for pollution in fresh),
        f"{np.mean(fresh) / figures.pollution - 1:+.1%}",
        f"{figures.worst_case_pollution:,.0f}",
    ]


def _nsga2(pool: LocalPool, day: Day, seed: int, stop: Stop) -> list[v1.Scheme]:
    carrier, prices = CarrierModel(day, pool, 0.01, seed), day.scenario.prices
    baseline = pool.submit(PlanOrder(day.scenario, v1.Scheme(), Effort(0.01, seed)), stop).result()
    carrier.pool.add(day.fee_vector(v1.Scheme()), baseline.plan)
    problem = Problem(n_var=len(day.fee_keys), n_obj=2, xl=prices.min_fee_per_tonne, xu=prices.max_fee_per_tonne)
    algorithm: Any = NSGA2(pop_size=POPULATION)
    algorithm.setup(problem, seed=seed, termination=("n_gen", 10**6))
    while not stop():
        population = algorithm.ask()
        trials = carrier.solve(population.get("X"), stop)
        objectives = np.array([carrier.pool.objectives(trial) if trial else UNKNOWN for trial in trials])
        Evaluator().eval(StaticProblem(problem, F=objectives.clip(max=1e12)), population)
        algorithm.tell(infills=population)
    return [day.scheme(trial.fees) for trial in carrier.pool.front()]


def _afresh(
    pool: LocalPool, scenario: v1.Scenario, schemes: list[v1.Scheme], fresh_seed: int = FRESH_SEEDS[0]
) -> Floats:
    """What the carrier does under each scheme, by a solve that knows nothing of the search."""
    effort = Effort(0.01, fresh_seed, most_rounds=5)
    futures = [pool.submit(PlanOrder(scenario, scheme, effort), Stop.after(3_600)) for scheme in schemes]
    totals = [future.result().plan.totals for future in futures]
    return np.array([(each.pollution, -each.fee_revenue) for each in totals])
