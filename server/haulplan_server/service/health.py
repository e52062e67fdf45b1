"""Whether the service can do its work."""

import asyncio
import contextlib
import threading
from collections.abc import Awaitable, Callable, Iterator
from typing import NamedTuple

import structlog

from haulplan_server.jobs.runner import Runner

log = structlog.get_logger()

PROBE_SECONDS = 1


class Troubles(NamedTuple):
    """Why no job can be done, and why no study can. None where all is well."""

    service: str | None = None
    studies: str | None = None


STOPPING = Troubles("The server is shutting down.", "The server is shutting down.")


class Health:
    """Looks at the store, the workers and the background threads."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._dead_thread: str | None = None

    @property
    def troubles(self) -> Troubles:
        """As they stand."""
        runner = self._runner
        service = self._dead_thread or (str(runner.store.trouble) if runner.store.trouble else runner.plans.trouble)
        return Troubles(service, service or runner.studies.trouble)

    @contextlib.contextmanager
    def noticing_dead_threads(self) -> Iterator[None]:
        """A thread that dies has left some work undone, which only a restart takes up again."""

        def notice(death: threading.ExceptHookArgs) -> None:
            log.error("thread_died", exc_info=(death.exc_type, death.exc_value, death.exc_traceback))
            self._dead_thread = f"A background thread has died of {death.exc_type.__name__}. Restart the server."

        before, threading.excepthook = threading.excepthook, notice
        try:
            yield
        finally:
            threading.excepthook = before

    async def watch(self, on_change: Callable[[Troubles], Awaitable[None]]) -> None:
        """Probes the store now and then, and reports each change."""
        last = Troubles()
        while True:
            await asyncio.sleep(PROBE_SECONDS)
            await asyncio.to_thread(self._runner.store.probe)
            if (troubles := self.troubles) != last:
                last = troubles
                (log.warning if troubles.studies else log.info)("health", **troubles._asdict())
                await on_change(troubles)
