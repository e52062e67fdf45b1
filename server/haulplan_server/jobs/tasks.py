"""Runs each kind of task to its result."""

from dataclasses import replace

from haulplan import v1
from haulplan_server.carrier.interface import Effort, Solved
from haulplan_server.carrier.stopping import Deadline
from haulplan_server.execution.subproblems import HighPointSubproblem, ProfitSubproblem, ReplanSubproblem, Subproblem
from haulplan_server.instance.instance import Instance
from haulplan_server.jobs.admission import admit, fee_space_of, scheme_of
from haulplan_server.replanning.revision import changed_trucks, driven_plan, revision_of
from haulplan_server.subsidy.context import JobContext
from haulplan_server.subsidy.design import Designer
from haulplan_server.subsidy.evaluation import evaluate
from haulplan_server.subsidy.sensitivity import run_sweep
from haulplan_server.subsidy.settings import DEFAULT_GAP, DesignSettings

DEFAULT_SECONDS = 60


def run_task(task: v1.Task, context: JobContext) -> v1.Result:
    """The task's result, with its scenario and warnings. Raises TaskError if there is none."""
    # Admitted again, for its warnings, and because a stored job may have been accepted by an earlier release.
    warnings, kind = admit(task), str(task.WhichOneof("kind"))
    scenario, scheme = getattr(task, kind).scenario, scheme_of(task)
    if kind == "design":
        designer = Designer(fee_space_of(task.design), DesignSettings.of(task.design.options), context)
        result = v1.Result(design=designer.run())
    elif kind == "sweep":
        result = v1.Result(sweep=run_sweep(task.sweep, context))
    else:
        options: v1.SolveOptions = getattr(task, kind).options
        deadline = Deadline.after(options.time_limit_seconds or DEFAULT_SECONDS, context.is_cancelled)
        gap = options.gap if options.HasField("gap") else DEFAULT_GAP
        effort = Effort(gap, options.seed, scip_alone=options.method == v1.SolveMethod.SOLVE_METHOD_SCIP)
        if kind == "evaluate":
            result = v1.Result(
                evaluation=evaluate(Instance(scenario), scheme, replace(effort, least_rounds=4), deadline, context)
            )
        elif kind == "replan":
            result = v1.Result(plan=_replan(task.replan, scheme, effort, deadline, context))
        else:
            subproblem = (
                ProfitSubproblem(scenario, scheme, effort) if kind == "plan" else HighPointSubproblem(scenario, effort)
            )
            result = v1.Result(plan=_solve(subproblem, deadline, context))
        if result.HasField("plan") and scheme.fees:
            result.plan.scheme.CopyFrom(scheme)
    answer = getattr(result, str(result.WhichOneof("kind")))
    answer.scenario.CopyFrom(scenario)
    answer.warnings.extend(warnings)
    return result


def _solve(subproblem: Subproblem[Solved], deadline: Deadline, context: JobContext) -> v1.Plan:
    def listener(news: v1.SolveProgress | v1.Plan) -> None:
        if isinstance(news, v1.SolveProgress):
            context.emit(v1.Event(progress=news))

    context.emit(v1.Event(phase=v1.Phase.PHASE_SOLVING))
    return context.executor.submit(subproblem, deadline, listener).result().plan


def _replan(task: v1.ReplanTask, scheme: v1.Scheme, effort: Effort, deadline: Deadline, context: JobContext) -> v1.Plan:
    old_plan, revision = driven_plan(task)[0], revision_of(task)
    # An old plan that still meets the gap is kept as it is.
    plan = _solve(
        ReplanSubproblem(task.scenario, scheme, replace(effort, least_rounds=0), old_plan, revision), deadline, context
    )
    plan.revision.CopyFrom(revision)
    changed = changed_trucks(old_plan, plan)
    unsent = {truck.id for truck in task.plan.trucks} - {truck.id for truck in (*old_plan.trucks, *plan.trucks)}
    plan.revision.changed_truck_ids.extend([*changed, *sorted(unsent)])
    return plan
