"""A result in plain words, for the terminal and for the top of a report."""

from dataclasses import dataclass, field

from haulplan import v1
from haulplan._files.json_files import AnyResult
from haulplan._files.text import some
from haulplan._reporting.tables import Table, cases_table, fee_table, figures_table, leftovers_table, sweep_label

Reason = v1.StopReason

_WHY_STOPPED: dict[int, str] = {
    Reason.STOP_REASON_TIME_LIMIT: " The time limit ended the solve.",
    Reason.STOP_REASON_CANCELLED: " The solve was cancelled.",
}
MOST_NAMES = 12


@dataclass(frozen=True)
class Summary:
    """The first sentence is the headline."""

    title: str
    sentences: list[str]
    tables: list[Table] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def summarise(result: AnyResult) -> Summary:
    """What a reader needs to know of any result."""
    match result:
        case v1.Plan():
            kind, sentences, tables = _plan(result)
        case v1.Design():
            kind, sentences, tables = _design(result)
        case v1.Evaluation():
            kind, sentences, tables = _evaluation(result)
        case v1.Sweep():
            kind, sentences, tables = _sweep(result)
    title = f"{kind}: {result.scenario.name}" if result.scenario.name else kind
    warnings = [f"{warning.field}: {warning.message}" for warning in result.warnings]
    return Summary(title, sentences, [table for table in tables if table.rows], warnings)


Parts = tuple[str, list[str], list[Table]]


def _money(amount: float, scenario: v1.Scenario) -> str:
    return f"{amount:z,.0f} {scenario.currency}".strip()


def _plan(plan: v1.Plan) -> Parts:
    totals, scenario = plan.totals, plan.scenario
    is_high_point = plan.objective == v1.Objective.OBJECTIVE_POLLUTION
    sentences = [
        f"{len(plan.trucks):,} trucks ({totals.diesel_trucks:,} diesel, {totals.electric_trucks:,} electric) haul "
        f"{totals.tonnes:,.0f} t in {totals.loads:,} loads, for a profit of {_money(totals.profit, scenario)} "
        f"and a pollution index of {totals.pollution:,.1f}."
    ]
    if plan.stop_reason == Reason.STOP_REASON_OPTIMAL:
        sentences.append(
            f"Proven in {plan.solve_seconds:.1f} s: no plan {'pollutes less' if is_high_point else 'earns more'}."
        )
    elif plan.objective:
        bound = plan.objective_bound
        claim = f"pollutes less than {bound:,.1f}" if is_high_point else f"earns more than {_money(bound, scenario)}"
        why = _WHY_STOPPED.get(plan.stop_reason, "")
        sentences.append(f"Proven in {plan.solve_seconds:.1f} s: no plan {claim}, a gap of {plan.gap:.2%}.{why}")
    if plan.HasField("revision"):
        changed = list(plan.revision.changed_truck_ids)
        names = some(changed, MOST_NAMES)
        what = f"{len(changed)} trucks have a changed day: {names}" if changed else "No truck's day changes"
        sentences.append(f"Planned anew from {plan.revision.at}; the proof is for plans with the same past. {what}.")
    if totals.overhauled_tonnes:
        sentences.append(f"Loads are full, so {totals.overhauled_tonnes:,.1f} t more are loaded than were listed.")
    if totals.unserved_tonnes:
        sentences.append(
            f"{totals.unserved_tonnes:,.1f} t are left, at a penalty of {_money(totals.unserved_penalty, scenario)}."
        )
    tables = [figures_table({"Plan": totals}, scenario), leftovers_table(plan)]
    return "Least pollution" if is_high_point else "Haulage plan", sentences, tables


def _what_it_buys(result: v1.Design | v1.Evaluation, outcome: v1.Outcome) -> tuple[list[str], list[Table]]:
    figures, scenario, before, after = outcome.indicators, result.scenario, result.baseline.totals, outcome.plan.totals
    sentences = []
    if figures.subsidy or figures.pollution_reduction:
        sentences.append(
            f"Pollution goes from {before.pollution:,.0f} to {after.pollution:,.0f} a day, and electric trucks "
            f"at work from {before.electric_trucks} to {after.electric_trucks}. The carrier's profit "
            f"{'rises' if figures.profit_change >= 0 else 'falls'} by {_money(abs(figures.profit_change), scenario)}."
        )
    if figures.subsidy > 0 and figures.effective_subsidy_rate >= 0 and figures.profit_change >= 0:
        share = figures.effective_subsidy_rate
        sentences.append(f"So {share:.0%} of the subsidy pays for cleaner hauling; the rest is the carrier's gain.")
    proof = f"The carrier's plan is proven to be within {figures.plan_gap:.2%} of the most profitable."
    if figures.HasField("worst_case_pollution"):
        proof += f" No plan as profitable pollutes more than {figures.worst_case_pollution:,.0f}."
    sentences.append(proof)
    columns = {"Market fee": before, "These fees": after}
    if result.HasField("high_point"):
        columns["Cleanest plan"] = result.high_point.totals
        floor = result.high_point.objective_bound
        if not scenario.rules.HasField("unserved_penalty_per_tonne"):
            sentences.append(f"Even a city that dictated every route could not get pollution below {floor:,.0f}.")
    return sentences, [fee_table(outcome.scheme, scenario), figures_table(columns, scenario)]


def _design(design: v1.Design) -> Parts:
    sentences, tables = _what_it_buys(design, design.recommended)
    if not design.confirmed:
        sentences.append("The design was stopped before these fees were confirmed by a fresh solve.")
    sentences.append(
        f"In {design.solve_seconds:.0f} s, {design.schemes_screened:,} schemes were estimated and "
        f"{design.schemes_solved:,} solved in full; the front has {len(design.front)}."
    )
    return "Fee design", [design.statement, *sentences], tables


def _evaluation(evaluation: v1.Evaluation) -> Parts:
    figures = evaluation.outcome.indicators
    sentences, tables = _what_it_buys(evaluation, evaluation.outcome)
    effect = (
        f"{'cut' if figures.pollution_reduction >= 0 else 'raise'} pollution by {abs(figures.pollution_reduction):.1%}"
    )
    price = (
        f"{'cost' if figures.subsidy >= 0 else 'bring'} the city {_money(abs(figures.subsidy), evaluation.scenario)}"
    )
    return "Fee evaluation", [f"Against the market fee, these fees {effect} and {price}.", *sentences], tables


def _sweep(sweep: v1.Sweep) -> Parts:
    solved = [row for row in sweep.rows if row.HasField("recommended")]
    sentences = [f"{len(sweep.rows)} cases in {sweep.solve_seconds:.0f} s.{_WHY_STOPPED.get(sweep.stop_reason, '')}"]
    if solved:
        best = min(solved, key=lambda row: row.recommended.indicators.pollution)
        sentences.append(f"The cleanest case is {sweep_label(sweep).lower()} = {best.value:g}. {best.statement}")
    sentences += [
        f"At {row.value:g}: {row.statement}" for row in sweep.rows if row.verdict != v1.Verdict.VERDICT_IMPROVED
    ]
    return "Sensitivity study", sentences, [cases_table(sweep)]
