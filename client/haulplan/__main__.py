"""The `haulplan` command, which `python -m haulplan` is too."""

import gc
import os
import sys

_SOLVING = ("plan", "bound", "replan", "evaluate", "design", "sweep")


def main() -> None:
    """An embedded server takes as long to start as the command line does, so the two start together."""
    command, *options = sys.argv[1:] or [""]
    is_elsewhere = "HAULPLAN_SERVER" in os.environ or any(
        each.startswith(("--server", "--help", "-h")) for each in options
    )
    if command in _SOLVING and not is_elsewhere:
        from haulplan._sdk.launching import launch_ahead

        launch_ahead()
    gc.disable()  # Importing makes much that lasts, and no garbage.
    import haulplan.cli

    gc.freeze()
    gc.enable()
    haulplan.cli.main()


if __name__ == "__main__":
    main()
