"""Starts an embedded server's process. It imports next to nothing, so that this can be a command's first act."""

import contextlib
import importlib.util
import os
import subprocess
import sys
import tempfile

SERVER_PACKAGE = "haulplan_server"
# -P keeps a stray numpy.py in the working directory from being imported.
SERVER_COMMAND = (sys.executable, "-P", "-m", SERVER_PACKAGE)


class Launch:
    """A server that has been given its token, and will print its port. It ends when its input closes."""

    def __init__(self, workers: int | None = None) -> None:
        command = [*SERVER_COMMAND, "--embedded", "--address=127.0.0.1:0", "--drain-seconds=0"]
        command += ["--log-level=warning", "--log-format=console", *[f"--workers={workers}"] * (workers is not None)]
        self.token = os.urandom(24).hex()
        # In append mode, reading it cannot move the place where the server writes.
        self.log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self.process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.log,
            env={name: value for name, value in os.environ.items() if not name.startswith("HAULPLAN_")},
            # Ctrl-C is for the caller, who may want the best answer so far.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self.process.stdin
        with contextlib.suppress(OSError):  # It has ended already.
            os.write(self.process.stdin.fileno(), f"{self.token}\n".encode())


_ahead: list[Launch] = []


def has_server() -> bool:
    """Whether more than the client is installed."""
    return importlib.util.find_spec(SERVER_PACKAGE) is not None


def launch_ahead() -> None:
    """Starts the server that the next `launch` will give."""
    if has_server():
        _ahead.append(Launch())


def launch(workers: int | None) -> Launch:
    """The one started ahead, or a new one."""
    return _ahead.pop() if _ahead and workers is None else Launch(workers)
