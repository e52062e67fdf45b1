"""Follows a job's events from the store, so that a slow reader holds up nothing and buffers nothing."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator
from weakref import WeakValueDictionary

from haulplan import v1
from haulplan_server.jobs.runner import Runner
from haulplan_server.jobs.store import ENDED
from haulplan_server.service.refusals import no_such_job

EVENTS_PER_READ = 16


class EventFeed:
    """Wakes those who follow a job when it has news."""

    def __init__(self, heartbeat_seconds: float) -> None:
        self._loop, self._heartbeat_seconds = asyncio.get_running_loop(), heartbeat_seconds
        self._bells: WeakValueDictionary[str, asyncio.Event] = WeakValueDictionary()

    def ring(self, job_id: str) -> None:
        """Wakes the job's watchers. Any thread may call it."""
        self._loop.call_soon_threadsafe(lambda: self._bells.pop(job_id, asyncio.Event()).set())

    async def follow(
        self, runner: Runner, job_id: str, after: int, *, with_result: bool = True
    ) -> AsyncGenerator[v1.Event, None]:
        """The events after a sequence number, with heartbeats, until the job ends."""
        store = runner.store
        while True:
            # Taken before reading, so that no event can fall between the read and the wait.
            bell, job = self._bells.setdefault(job_id, asyncio.Event()), store.job(job_id)
            if job is None:
                raise no_such_job(job_id)
            events = store.events(job_id, after, EVENTS_PER_READ)
            for event in events:
                if event.HasField("finished"):
                    if with_result:
                        await asyncio.to_thread(store.attach_result, event.finished)
                    yield event
                    return
                yield event
                after = event.sequence
            if len(events) == EVENTS_PER_READ:
                continue
            if job.state in ENDED:
                return
            if error := runner.storage_error(job_id):
                raise error
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(self._heartbeat_seconds):
                    await bell.wait()
                continue
            heartbeat = v1.Event(job_id=job_id, heartbeat=v1.Heartbeat())
            heartbeat.time.GetCurrentTime()
            yield heartbeat
