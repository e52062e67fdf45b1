"""The command that becomes a server."""

import os
import subprocess
import sys

import click

from haulplan._sdk.embedded import server_command


@click.command(add_help_option=False, context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def serve(arguments: tuple[str, ...]) -> None:
    """Run the gRPC server."""
    command = [*server_command(), *arguments]
    if sys.platform == "win32":  # There, exec starts another process and lets this one end.
        sys.exit(subprocess.call(command))
    # The same process id, so that a supervisor's signals reach the server itself.
    os.execv(command[0], command)
