"""The server's end of a solver process: starts it, talks to it, and notices when it is lost."""

import contextlib
import gc
import multiprocessing
import os
import threading
import time
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from haulplan_server.execution import worker

_ahead: list[tuple[BaseProcess, Connection]] = []


class WorkerLostError(Exception):
    """The process has crashed or hung."""


def start_ahead() -> None:
    """Starts the first solver process while the server is still loading. This module imports little, to allow that."""
    _ahead.append(_start(is_alone=True))


def _start(*, is_alone: bool = False) -> tuple[BaseProcess, Connection]:
    context = multiprocessing.get_context("spawn")
    pipe, far_end = context.Pipe()
    process = context.Process(target=_work, args=(far_end, is_alone), daemon=True)
    process.start()
    far_end.close()
    return process, pipe


def _work(pipe: Connection, is_alone: bool) -> None:
    gc.disable()  # Until the solver is loaded.
    from haulplan_server.execution import worker

    worker.work(pipe, is_alone=is_alone)


def end_unused() -> None:
    """Ends a process that was started ahead, if no job has needed it."""
    while _ahead:
        _ahead.pop()[0].kill()


class WorkerProcess:
    """A child process, and the pipe to it."""

    def __init__(self, niceness: int, hang_seconds: float) -> None:
        try:
            self.process, self._pipe = _ahead.pop()
        except IndexError:
            self.process, self._pipe = _start()
        if hasattr(os, "setpriority"):
            with contextlib.suppress(OSError):
                own = os.getpriority(os.PRIO_PROCESS, 0)
                os.setpriority(os.PRIO_PROCESS, self.process.pid or 0, own + niceness)
        self._hang_seconds, self._heard = hang_seconds, time.monotonic()

    def send(self, message: object) -> None:
        """Raises WorkerLostError if the process does not take it."""
        # A stopped process would block a large write for ever.
        watchdog = threading.Timer(self._hang_seconds, self.process.kill)
        watchdog.start()
        try:
            self._pipe.send(message)
        except OSError as cause:
            raise WorkerLostError("its pipe closed") from cause
        finally:
            watchdog.cancel()

    def receive(self, seconds: float) -> tuple["worker.Tag", Any]:
        """The next message, or "alive" if none comes in that time."""
        try:
            if self._pipe.poll(seconds):
                self._heard = time.monotonic()
                tag, body = self._pipe.recv()
                return tag, body
        except (EOFError, OSError) as cause:
            self.process.join(1)
            raise WorkerLostError(f"it exited with code {self.process.exitcode}") from cause
        if time.monotonic() - self._heard > self._hang_seconds:
            raise WorkerLostError(f"it was silent for {self._hang_seconds:g} s")
        return "alive", None

    def has_spoken(self) -> bool:
        """Whether a message is waiting."""
        return self._pipe.poll()

    def end(self) -> None:
        """Kills the process."""
        self.process.kill()
        self.process.join()
        self._pipe.close()
