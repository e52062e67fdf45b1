"""What a scheme buys and costs, against the market fee."""

import math

from haulplan import v1


def indicators(totals: v1.Totals, plan_gap: float, baseline: v1.Totals, high_point: v1.Plan | None) -> v1.Indicators:
    """RoPR, GAP_F1 and ESR, with the signed subsidy and change in profit."""
    subsidy, profit_change = (
        round(baseline.fee_revenue - totals.fee_revenue, 6),
        round(totals.profit - baseline.profit, 6),
    )
    result = v1.Indicators(pollution=totals.pollution, subsidy=subsidy, profit_change=profit_change, plan_gap=plan_gap)
    if baseline.pollution > 0:
        result.pollution_reduction = round(1 - totals.pollution / baseline.pollution, 9)
    if subsidy:
        result.effective_subsidy_rate = 1 - abs(profit_change / subsidy)
    if high_point is not None:
        if high_point.totals.pollution > 0:
            result.gap_to_high_point = totals.pollution / high_point.totals.pollution - 1
        # The high point's bound covers any penalty too, so it is compared with the same sum.
        if high_point.objective_bound > 0:
            result.gap_to_high_point_bound = (
                totals.pollution + totals.unserved_penalty
            ) / high_point.objective_bound - 1
    return result


def outcome(scheme: v1.Scheme, plan: v1.Plan, baseline: v1.Plan, high_point: v1.Plan | None) -> v1.Outcome:
    """A scheme with its plan and indicators."""
    return v1.Outcome(
        scheme=scheme, plan=plan, indicators=indicators(plan.totals, plan.gap, baseline.totals, high_point)
    )


def add_worst_case(figures: v1.Indicators, worst: float | None) -> None:
    """Adds the proven worst case, if there was time for one."""
    if worst is not None and math.isfinite(worst):
        figures.worst_case_pollution = max(worst, figures.pollution)
