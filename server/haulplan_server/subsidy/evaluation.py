"""One given scheme against the market fee, on one day."""

from dataclasses import replace

from haulplan import v1
from haulplan_server.carrier.interface import Effort, Solved
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.execution.subproblems import HighPointSubproblem, ProfitSubproblem, WorstCaseSubproblem
from haulplan_server.instance.instance import Instance
from haulplan_server.instance.tariff import Tariff
from haulplan_server.subsidy import noise
from haulplan_server.subsidy.context import JobContext, gather
from haulplan_server.subsidy.indicators import add_worst_case, indicators
from haulplan_server.subsidy.solution_pool import SolutionPool

# The shares of the time left that the two plans get, and then their repeats.
PLANS_SHARE, REPEATS_SHARE = 0.6, 0.5


def evaluate(
    instance: Instance, scheme: v1.Scheme, effort: Effort, deadline: Deadline, context: JobContext
) -> v1.Evaluation:
    """Plans the day under the scheme and at the market fee, and compares the best plan known under each."""
    tariff, submit, scenario = Tariff(instance), context.executor.submit, instance.scenario
    pool, rates = SolutionPool(tariff), tariff.rates(scheme)
    context.emit(v1.Event(phase=v1.Phase.PHASE_SOLVING))
    sides = [tariff.market] if (rates == tariff.market).all() else [tariff.market, rates]
    schemes = [tariff.scheme(side) for side in sides]
    solved = _first_plans(instance, schemes, effort, deadline.within(PLANS_SHARE * deadline.seconds_left), context)
    for side, each in zip(sides, solved, strict=True):
        candidate = pool.add(side, side, each.plan, is_settled=each.is_settled)

    context.emit(v1.Event(phase=v1.Phase.PHASE_CONFIRMING))
    chance = 0.0
    if len(sides) > 1 and not all(each.is_settled for each in solved):
        plans, until = [[each.plan] for each in solved], deadline.within(REPEATS_SHARE * deadline.seconds_left)
        again = [(n % 2, noise.ordinary(effort.gap, effort.seed + 1 + n)) for n in range(4)]
        repeats = gather(submit(ProfitSubproblem(scenario, schemes[side], each), until) for side, each in again)
        for (n, _), repeat in zip(again, repeats, strict=True):
            if repeat:
                plans[n].append(repeat.plan)
                pool.learn(sides[n], repeat.plan)
        chance = noise.noise_between(*plans)

    baseline, figures = pool.plan(pool.baseline), pool.figures(candidate)
    worst_case = (
        None if candidate.is_settled else submit(WorstCaseSubproblem(scenario, rates, figures.profit), deadline)
    )
    (cleanest,) = gather([submit(HighPointSubproblem(scenario, replace(effort, least_rounds=1), baseline), deadline)])
    high_point = cleanest and cleanest.plan
    result = indicators(figures, pool.figures(pool.baseline), chance, high_point)
    add_worst_case(result, figures.pollution if worst_case is None else gather([worst_case])[0])
    outcome = v1.Outcome(scheme=schemes[-1], plan=pool.plan(candidate), indicators=result)
    return v1.Evaluation(baseline=baseline, high_point=high_point, outcome=outcome)


def _first_plans(
    instance: Instance, schemes: list[v1.Scheme], effort: Effort, deadline: Deadline, context: JobContext
) -> list[Solved]:
    if noise.is_small(instance) and effort.method != v1.SolveMethod.SOLVE_METHOD_COLD_SCIP:
        effort = noise.settling(effort.seed)
    seconds, futures = deadline.seconds_left, []
    for n, scheme in enumerate(schemes):
        # If they cannot all run at once, each must leave time for the rest.
        share = 1 if context.executor.width >= len(schemes) else (n + 1) / len(schemes)
        futures.append(
            context.executor.submit(
                ProfitSubproblem(instance.scenario, scheme, effort), deadline.within(seconds * share)
            )
        )
    return [future.result() for future in futures]
