"""Plans the haulage of construction waste, and designs the fees that make it cleaner.

    with haulplan.Client() as client:
        plan = client.plan(haulplan.example("small"))

The messages are in `haulplan.v1`. Modules whose names start with an underscore are not part of the API.
"""

from haulplan import tasks, v1
from haulplan._examples import EXAMPLES, example
from haulplan._files.json_files import (
    AnyResult,
    read_plan,
    read_result,
    read_scenario,
    read_scheme,
    to_json,
    write_json,
)
from haulplan._importing.importer import Imported, import_scenario
from haulplan._importing.mapping import ImportMapping
from haulplan._importing.periods import ImportedSeason, import_season
from haulplan._importing.template import write_workbook
from haulplan._reporting.export import export
from haulplan._reporting.report import write_report
from haulplan._sdk.async_client import AsyncClient, AsyncJobHandle
from haulplan._sdk.client import Client, JobHandle
from haulplan._sdk.connection import Tls
from haulplan._sdk.embedded import EmbeddedServer
from haulplan._version import __version__
from haulplan.errors import (
    AccessDeniedError,
    CallTimeoutError,
    FileError,
    HaulplanError,
    InternalError,
    InvalidInputError,
    JobCancelledError,
    JobNotEndedError,
    JobNotFoundError,
    LimitExceededError,
    NoPlanExistsError,
    NoPlanInTimeError,
    RoutingError,
    ServerUnavailableError,
    TaskError,
    TransportError,
    UnrecognisedListError,
)

__all__ = [
    "EXAMPLES",
    "AccessDeniedError",
    "AnyResult",
    "AsyncClient",
    "AsyncJobHandle",
    "CallTimeoutError",
    "Client",
    "EmbeddedServer",
    "FileError",
    "HaulplanError",
    "ImportMapping",
    "Imported",
    "ImportedSeason",
    "InternalError",
    "InvalidInputError",
    "JobCancelledError",
    "JobHandle",
    "JobNotEndedError",
    "JobNotFoundError",
    "LimitExceededError",
    "NoPlanExistsError",
    "NoPlanInTimeError",
    "RoutingError",
    "ServerUnavailableError",
    "TaskError",
    "Tls",
    "TransportError",
    "UnrecognisedListError",
    "__version__",
    "example",
    "export",
    "import_scenario",
    "import_season",
    "read_plan",
    "read_result",
    "read_scenario",
    "read_scheme",
    "tasks",
    "to_json",
    "v1",
    "write_json",
    "write_report",
    "write_workbook",
]
