"""Plans the haulage of construction waste, and designs the fees that make it cleaner.

    with haulplan.Client() as client:
        plan = client.plan(haulplan.example("small"))

The messages are in `haulplan.v1`. Modules whose names start with an underscore are not part of the API.
"""

import importlib
from typing import TYPE_CHECKING

from haulplan._version import __version__ as __version__

if TYPE_CHECKING:
    from haulplan import errors as errors
    from haulplan import tasks as tasks
    from haulplan import v1 as v1
    from haulplan._exports import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        """Loads the SDK at its first use. A solver process needs only the messages, and starts the sooner."""
        if name in ("errors", "tasks", "v1"):
            return importlib.import_module(f"haulplan.{name}")
        if name == "__all__" or not name.startswith("_"):
            exports = importlib.import_module("haulplan._exports")
            globals().update({each: getattr(exports, each) for each in exports.__all__})
            globals()["__all__"] = [*exports.__all__, "__version__", "tasks", "v1"]
        if name not in globals():
            raise AttributeError(f"module 'haulplan' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__getattr__("__all__"), *globals()})
