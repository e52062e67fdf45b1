"""The pieces of work that a solver process can be given. Importing them loads no solver."""

from concurrent.futures import Future
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from haulplan import v1
from haulplan_server.arrays import Floats
from haulplan_server.carrier.interface import Effort, Estimate, Listener, Solved, ignore_progress
from haulplan_server.carrier.stopping import Deadline

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Subproblem(Generic[Answer]):
    """Work on one day, typed by its answer."""

    scenario: v1.Scenario


@dataclass(frozen=True)
class ProfitSubproblem(Subproblem[Solved]):
    """The carrier's best plan under a scheme.

    `known` is a plan for the same day under any fees; the answer is at least as profitable.
    """

    scheme: v1.Scheme
    effort: Effort
    prices: Floats | None = None
    known: v1.Plan | None = None


@dataclass(frozen=True)
class HighPointSubproblem(Subproblem[Solved]):
    """The least polluting plan."""

    effort: Effort


@dataclass(frozen=True)
class ReplanSubproblem(Subproblem[Solved]):
    """The best rest of a day.

    `old_plan` has been through the audit, so it states when each drive starts.
    """

    scheme: v1.Scheme
    effort: Effort
    old_plan: v1.Plan
    revision: v1.Revision


@dataclass(frozen=True)
class EstimateSubproblem(Subproblem[Estimate]):
    """The relaxation's response to a vector of fees."""

    fees: Floats
    prices: Floats | None


@dataclass(frozen=True)
class WorstCaseSubproblem(Subproblem[float]):
    """A bound on the pollution of any plan with this much profit."""

    fees: Floats
    profit: float


class Executor(Protocol):
    """Somewhere to run subproblems. One that has no answer when it is stopped fails with a TaskError."""

    @property
    def width(self) -> int:
        """Subproblems that can run at once."""

    def submit(
        self, subproblem: Subproblem[Answer], deadline: Deadline, listener: Listener = ignore_progress
    ) -> Future[Answer]:
        """Queues a subproblem."""
