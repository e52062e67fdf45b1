"""Runs subproblems on a Dask cluster, whose workers have haulplan installed and one thread each."""

import contextlib
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

import distributed
import structlog

from haulplan_server import errors
from haulplan_server.carrier.interface import Listener, ignore_progress
from haulplan_server.carrier.stopping import GRACE_SECONDS, Deadline
from haulplan_server.execution.subproblems import Answer, Subproblem

log = structlog.get_logger()

POLL_SECONDS = 0.2


@dataclass(eq=False)
class _Ticket:
    """A subproblem on the cluster. Setting the Dask event named `signal` stops it."""

    deadline: Deadline
    signal: str = field(default_factory=lambda: f"haulplan-stop-{uuid.uuid4().hex}")
    future: Future[Any] = field(default_factory=Future)
    stopped_at: float | None = None


class DaskExecutor:
    """An executor on a Dask cluster.

    Dask itself runs a subproblem again elsewhere if its worker dies, a bounded number of times.
    """

    def __init__(self, scheduler: str) -> None:
        self._client = distributed.Client(scheduler, set_as_default=False, timeout=10)
        self._running: dict[_Ticket, distributed.Future[Any]] = {}
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._watcher = threading.Thread(target=self._watch, name="dask-watcher", daemon=True)
        self._watcher.start()

    @property
    def width(self) -> int:
        """The cluster's workers."""
        return max(1, len(self._client.nthreads()))

    def prepare(self, count: int, is_cancelled: Callable[[], bool]) -> None:
        """Waits for one warm worker. As a task, so that compiling does not block the worker's own heartbeat."""
        warming = [self._client.submit(_warm_up, pure=False) for _ in range(count)]
        while not is_cancelled() and not any(future.done() for future in warming):
            time.sleep(POLL_SECONDS / 4)

    def submit(
        self, subproblem: Subproblem[Answer], deadline: Deadline, listener: Listener = ignore_progress
    ) -> Future[Answer]:
        """The listener hears nothing: studies, which alone come here, do not follow single solves."""
        ticket = _Ticket(deadline)
        remote = self._client.submit(
            _solve, _Sealed(subproblem), time.time() + deadline.seconds_left, ticket.signal, pure=False
        )
        with self._lock:
            self._running[ticket] = remote
        remote.add_done_callback(lambda _: self._collect(ticket))
        return ticket.future

    def close(self) -> None:
        """Leaves the cluster running."""
        self._closed.set()
        self._watcher.join()
        self._client.close()

    def _take(self, ticket: _Ticket) -> "distributed.Future[Any] | None":
        with self._lock:
            return self._running.pop(ticket, None)

    def _collect(self, ticket: _Ticket) -> None:
        if (remote := self._take(ticket)) is None:
            return
        try:
            ticket.future.set_result(remote.result(timeout=ticket.deadline.seconds_left + GRACE_SECONDS))
        except errors.TaskError as refusal:
            ticket.future.set_exception(refusal)
        except TimeoutError:
            ticket.future.set_exception(errors.no_plan_in_time())
        except Exception as cause:
            log.exception("dask_task_failed")
            ticket.future.set_exception(errors.internal(f"The Dask cluster failed: {cause!r}"))

    def _watch(self) -> None:
        """Cancelling a Dask future does not stop its task, so a running one is told through an event."""
        signalled: list[tuple[float, distributed.Event]] = []
        while not self._closed.wait(POLL_SECONDS):
            with self._lock:
                stopped = [ticket for ticket in self._running if ticket.deadline.is_reached()]
            for ticket in stopped:
                if ticket.stopped_at is None:
                    ticket.stopped_at = time.monotonic()
                    signalled.append((ticket.stopped_at, distributed.Event(ticket.signal, self._client)))
                    with contextlib.suppress(Exception):  # If the scheduler is gone, the grace period ends it.
                        signalled[-1][1].set()
                elif time.monotonic() > ticket.stopped_at + GRACE_SECONDS and self._take(ticket):
                    ticket.future.set_exception(
                        errors.cancelled() if ticket.deadline.is_cancelled() else errors.no_plan_in_time()
                    )
            while signalled and time.monotonic() > signalled[0][0] + 60:
                with contextlib.suppress(Exception):
                    signalled.pop(0)[1].clear()


class _Sealed:
    """Keeps Dask from taking a dataclass apart in search of futures."""

    def __init__(self, subproblem: Subproblem[Any]) -> None:
        self.subproblem = subproblem


def _warm_up() -> None:
    from haulplan_server.carrier.warm_up import warm_up

    warm_up()


def _solve(sealed: _Sealed, ends_at: float, signal: str) -> Any:
    from haulplan_server.execution.solving import solve_subproblem

    asked_at, is_set = time.monotonic(), False

    def is_cancelled() -> bool:
        nonlocal asked_at, is_set
        if not is_set and time.monotonic() > asked_at + POLL_SECONDS:
            asked_at, is_set = time.monotonic(), event.is_set()
        return is_set

    event = distributed.Event(signal, distributed.get_client())
    return solve_subproblem(sealed.subproblem, Deadline.after(ends_at - time.time(), is_cancelled))
