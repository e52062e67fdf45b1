"""What a design concludes, in words that an official can act on."""

import math

from haulplan import v1
from haulplan_server.subsidy.goal import Goal

Verdict = v1.Verdict
NO_FACILITY = Verdict.VERDICT_NO_FACILITY, "No facility takes any of the waste, so there is no fee to set."
CUT_SHORT = " The search was cut short, so a longer one may do better."


def price(subsidy: float, currency: str) -> str:
    """What a scheme costs the city, as the end of a sentence about its cut."""
    money = f"{abs(subsidy):,.{2 * (abs(subsidy) < 10)}f} {currency}".strip()
    if not subsidy:
        return "at no cost"
    return f"for a subsidy of {money}" if subsidy > 0 else f"and bring in {money} more in fees"


def conclude(
    goal: Goal, chosen: v1.Indicators, cleanest: v1.Indicators, currency: str
) -> tuple[Verdict.ValueType, str]:
    """The verdict on the chosen scheme, and the same in words."""

    def offer(point: v1.Indicators) -> str:
        return f"cut pollution by {point.pollution_reduction:.1%} {price(point.subsidy, currency)}"

    if cleanest.pollution_reduction <= 0:
        return Verdict.VERDICT_NO_IMPROVEMENT, "No fees were found that pollute less than the market fee. Keep it."
    if cleanest.pollution_reduction <= cleanest.noise:
        return Verdict.VERDICT_NO_IMPROVEMENT, (
            "No fees were found that cut pollution by more than the noise between two solves, about "
            f"{cleanest.noise:.1%}. "
            "Keep the market fee."
        )
    if chosen.pollution_reduction <= 0:
        message = f"No fees were found that cut pollution within the budget. The cleanest found {offer(cleanest)}."
        return Verdict.VERDICT_OVER_BUDGET, message
    if goal.target is not None and chosen.pollution_reduction < goal.target - 1e-9:
        limit = " within the budget" if goal.budget < math.inf else ""
        message = f"No fees were found that cut pollution by {goal.target:.1%}{limit}. The cleanest {offer(chosen)}."
        return Verdict.VERDICT_TARGET_MISSED, message
    return Verdict.VERDICT_IMPROVED, f"These fees {offer(chosen)}."


def caveats(chosen: v1.Indicators, baseline_pollution: float) -> str:
    """What must follow a cut that was found on one day."""
    if chosen.pollution_reduction <= 0:
        return ""
    if not chosen.HasField("worst_case_pollution"):
        doubt = " The cut is not assured: there was no time to prove a worst case."
    elif chosen.worst_case_pollution >= baseline_pollution:
        doubt = " The cut is not assured: the proven worst case is no cleaner than the market fee."
    else:
        doubt = ""
    return f"{doubt} That holds for this one day; on other days the cut may be far smaller."
