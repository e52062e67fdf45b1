"""The server's end of a solver process: starts it, talks to it, and notices when it is lost."""

import multiprocessing
import threading
import time
from typing import Any

from haulplan_server.execution import worker


class WorkerLostError(Exception):
    """The process has crashed or hung."""


class WorkerProcess:
    """A child process, and the pipe to it."""

    def __init__(self, niceness: int, hang_seconds: float) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        self.process = context.Process(target=worker.work, args=(far_end, niceness), daemon=True)
        self.process.start()
        far_end.close()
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

    def receive(self, seconds: float) -> tuple[worker.Tag, Any]:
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

    def end(self) -> None:
        """Kills the process."""
        self.process.kill()
        self.process.join()
        self._pipe.close()
