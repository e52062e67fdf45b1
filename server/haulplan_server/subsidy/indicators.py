"""What a scheme buys and costs, against the market fee."""

import math

from haulplan import v1
from haulplan_server.subsidy.figures import Figures


def indicators(figures: Figures, market: Figures, noise: float, high_point: v1.Plan | None = None) -> v1.Indicators:
    """RoPR, GAP_F1 and ESR, with the signed subsidy and change in profit."""
    subsidy, profit_change = round(market.revenue - figures.revenue, 6), round(figures.profit - market.profit, 6)
    result = v1.Indicators(
        pollution=figures.pollution,
        subsidy=subsidy,
        profit_change=profit_change,
        plan_gap=figures.gap,
        noise=noise,
        unserved_tonnes=figures.left,
        leaves_more_waste=figures.left_beyond(market) > 0,
    )
    if market.pollution > 0:
        result.pollution_reduction = round(1 - figures.pollution / market.pollution, 9)
    if subsidy:
        result.effective_subsidy_rate = 1 - abs(profit_change / subsidy)
    for name, profit in market.profits.items() if any(market.profits) else ():
        result.carriers.add(
            carrier_id=name, baseline_profit=profit, profit_change=round(figures.profits[name] - profit, 6)
        )
    if high_point is not None and not result.leaves_more_waste:
        if high_point.totals.pollution > 0:
            result.gap_to_high_point = figures.pollution / high_point.totals.pollution - 1
        if high_point.objective_bound > 0:
            result.gap_to_high_point_bound = figures.pollution / high_point.objective_bound - 1
    return result


def add_worst_case(figures: v1.Indicators, worst: float | None) -> None:
    """Adds the proven worst case, if there was time for one."""
    if worst is not None and math.isfinite(worst):
        figures.worst_case_pollution = max(worst, figures.pollution)
