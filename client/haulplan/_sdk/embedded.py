"""A private server in a child process, for people who have none."""

import contextlib
import importlib.util
import os
import secrets
import subprocess
import sys
import tempfile
from typing import Self

from haulplan.errors import ServerUnavailableError

SERVER_PACKAGE = "haulplan_server"
LOG_LINES = 20


def server_command() -> list[str]:
    """What starts a server with this interpreter."""
    if importlib.util.find_spec(SERVER_PACKAGE) is None:
        raise ServerUnavailableError("Only haulplan's client is installed. Install haulplan itself, or name a server.")
    # -P keeps a stray numpy.py in the working directory from being imported.
    return [sys.executable, "-P", "-m", SERVER_PACKAGE]


class EmbeddedServer:
    """Listens on loopback behind a random token, keeps its jobs in a temporary folder, and ends with this process."""

    def __init__(self, *, workers: int | None = None) -> None:
        command = [*server_command(), "--embedded", "--address=127.0.0.1:0", "--drain-seconds=0"]
        command += ["--log-level=warning", "--log-format=console", *[f"--workers={workers}"] * (workers is not None)]
        self.token = secrets.token_urlsafe()
        # In append mode, reading it cannot move the place where the server writes.
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env={name: value for name, value in os.environ.items() if not name.startswith("HAULPLAN_")},
            # Ctrl-C is for the caller, who may want the best answer so far.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin and self._process.stdout
        with contextlib.suppress(OSError):  # It has ended already.
            os.write(self._process.stdin.fileno(), f"{self.token}\n".encode())
        port = self._process.stdout.readline().strip()
        if not port.isdigit():
            self._process.kill()
            log = self.log()
            self.close()
            raise ServerUnavailableError(f"The embedded server did not start.\n{log}")
        self.address = f"127.0.0.1:{int(port)}"

    def log(self) -> str:
        """The last lines of the server's warnings and errors."""
        if self._log.closed:
            return ""
        self._log.seek(0)
        return "\n".join(self._log.read().decode(errors="replace").splitlines()[-LOG_LINES:])

    def close(self) -> None:
        """Stops the server, and waits for it."""
        if self._process.returncode is None:
            try:
                self._process.communicate(timeout=10)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()
        self._log.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
