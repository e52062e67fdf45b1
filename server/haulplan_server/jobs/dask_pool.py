"""Runs orders on a Dask cluster, whose workers have haulplan installed and one thread each."""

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

from haulplan_server.carrier.orders import Answer, Listener, Order, unheard
from haulplan_server.carrier.stopping import GRACE_SECONDS, Stop
from haulplan_server.model import failures

log = structlog.get_logger()

POLL_SECONDS = 0.2


@dataclass(eq=False)
class _Ticket:
    stop: Stop
    signal: str = field(default_factory=lambda: f"haulplan-stop-{uuid.uuid4().hex}")
    future: Future[Any] = field(default_factory=Future)
    stopped_at: float | None = None


class DaskPool:
    """Dask itself runs an order again elsewhere if its worker dies, a bounded number of times."""

    def __init__(self, scheduler: str) -> None:
        self._client = distributed.Client(scheduler, set_as_default=False, timeout=10)
        self._running: dict[_Ticket, distributed.Future[Any]] = {}
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._watcher = threading.Thread(target=self._watch, name="dask-watcher", daemon=True)
        self._watcher.start()

    @property
    def width(self) -> int:
        return max(1, len(self._client.nthreads()))

    def prepare(self, count: int, is_cancelled: Callable[[], bool]) -> None:
        """Waits for one warm worker. As a task, so that compiling does not block the worker's own heartbeat."""
        warming = [self._client.submit(_warm_up, pure=False) for _ in range(count)]
        while not is_cancelled() and not any(future.done() for future in warming):
            time.sleep(POLL_SECONDS / 4)

    def submit(self, order: Order[Answer], stop: Stop, listener: Listener = unheard) -> Future[Answer]:
        """The listener hears nothing: studies, which alone come here, do not follow single solves."""
        ticket = _Ticket(stop)
        remote = self._client.submit(
            _fulfil, _Sealed(order), time.time() + stop.seconds_left, ticket.signal, pure=False
        )
        with self._lock:
            self._running[ticket] = remote
        remote.add_done_callback(lambda _: self._collect(ticket))
        return ticket.future

    def close(self) -> None:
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
            ticket.future.set_result(remote.result(timeout=ticket.stop.seconds_left + GRACE_SECONDS))
        except failures.TaskError as refusal:
            ticket.future.set_exception(refusal)
        except TimeoutError:
            ticket.future.set_exception(failures.no_plan_in_time())
        except Exception as cause:
            log.exception("dask_task_failed")
            ticket.future.set_exception(failures.internal(f"The Dask cluster failed: {cause!r}"))

    def _watch(self) -> None:
        """Cancelling a Dask future does not stop its task, so a running one is told through an event."""
        signalled: list[tuple[float, distributed.Event]] = []
        while not self._closed.wait(POLL_SECONDS):
            with self._lock:
                stopped = [ticket for ticket in self._running if ticket.stop()]
            for ticket in stopped:
                if ticket.stopped_at is None:
                    ticket.stopped_at = time.monotonic()
                    signalled.append((ticket.stopped_at, distributed.Event(ticket.signal, self._client)))
                    with contextlib.suppress(Exception):  # If the scheduler is gone, the grace period ends it.
                        signalled[-1][1].set()
                elif time.monotonic() > ticket.stopped_at + GRACE_SECONDS and self._take(ticket):
                    ticket.future.set_exception(
                        failures.cancelled() if ticket.stop.is_cancelled() else failures.no_plan_in_time()
                    )
            while signalled and time.monotonic() > signalled[0][0] + 60:
                with contextlib.suppress(Exception):
                    signalled.pop(0)[1].clear()


class _Sealed:
    """Keeps Dask from taking a dataclass apart in search of futures."""

    def __init__(self, order: Order[Any]) -> None:
        self.order = order


def _warm_up() -> None:
    from haulplan_server.carrier.warm_up import warm_up

    warm_up()


def _fulfil(sealed: _Sealed, deadline: float, signal: str) -> Any:
    from haulplan_server.carrier.fulfilment import fulfil

    asked_at, is_set = time.monotonic(), False

    def is_cancelled() -> bool:
        nonlocal asked_at, is_set
        if not is_set and time.monotonic() > asked_at + POLL_SECONDS:
            asked_at, is_set = time.monotonic(), event.is_set()
        return is_set

    event = distributed.Event(signal, distributed.get_client())
    return fulfil(sealed.order, Stop.after(deadline - time.time(), is_cancelled))
