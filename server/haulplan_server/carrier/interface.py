"""What goes into a solve and what comes out of it. Importing this loads no solver."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from haulplan import v1
from haulplan_server.arrays import Floats

# Hears of each improvement in a solve, and now and then gets the best plan so far.
Listener = Callable[[v1.SolveProgress | v1.Plan], None]


def ignore_progress(_: v1.SolveProgress | v1.Plan) -> None:
    """The listener of a solve that nobody follows."""


@dataclass(frozen=True)
class Effort:
    """How hard to try. The first plan is found in a hurry, so by default one full round follows whatever its gap.

    The limits on rounds and on calls to SCIP hold only once there is a plan.
    """

    gap: float
    seed: int
    least_rounds: int = 1
    most_rounds: int | None = None
    most_mips: int | None = None
    scip_alone: bool = False


class Solved(NamedTuple):
    """An audited plan.

    `prices` give a solve at nearby fees a head start.
    """

    plan: v1.Plan
    prices: Floats | None = None


class Estimate(NamedTuple):
    """The relaxation's answer to a scheme; `tonnes` are those that pay each fee."""

    pollution: float
    tonnes: Floats
    prices: Floats
