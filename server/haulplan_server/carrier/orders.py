"""The pieces of work that a solver process can be given. Importing them loads no solver."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

from haulplan import v1
from haulplan_server.carrier.stopping import Stop
from haulplan_server.model.arrays import Floats

Answer = TypeVar("Answer")
# Hears of each improvement in a solve, and now and then gets the best plan so far.
Listener = Callable[[v1.SolveProgress | v1.Plan], None]


def unheard(_: v1.SolveProgress | v1.Plan) -> None:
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
    """`prices` give a solve at nearby fees a head start."""

    plan: v1.Plan
    prices: Floats | None = None


class Estimate(NamedTuple):
    """The relaxation's answer to a scheme; `tonnes` are those that pay each fee."""

    pollution: float
    tonnes: Floats
    prices: Floats


@dataclass(frozen=True)
class Order(Generic[Answer]):
    scenario: v1.Scenario


@dataclass(frozen=True)
class PlanOrder(Order[Solved]):
    """`known` is a plan for the same day under any fees; the answer is at least as profitable."""

    scheme: v1.Scheme
    effort: Effort
    prices: Floats | None = None
    known: v1.Plan | None = None


@dataclass(frozen=True)
class HighPointOrder(Order[Solved]):
    effort: Effort


@dataclass(frozen=True)
class ReplanOrder(Order[Solved]):
    """`old_plan` has been through the audit, so it states when each drive starts."""

    scheme: v1.Scheme
    effort: Effort
    old_plan: v1.Plan
    revision: v1.Revision


@dataclass(frozen=True)
class EstimateOrder(Order[Estimate]):
    fees: Floats
    prices: Floats | None


@dataclass(frozen=True)
class WorstCaseOrder(Order[float]):
    fees: Floats
    profit: float


class Executor(Protocol):
    """Somewhere to run orders. One that has no answer when it is stopped fails with a TaskError."""

    @property
    def width(self) -> int:
        """Orders that can run at once."""

    def submit(self, order: Order[Answer], stop: Stop, listener: Listener = unheard) -> Future[Answer]: ...
