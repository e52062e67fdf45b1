"""Failures as gRPC statuses."""

from typing import Any, NoReturn

import grpc
from google.rpc import error_details_pb2, status_pb2

from haulplan import v1
from haulplan_server.service.refusals import CODES, Code

Context = grpc.aio.ServicerContext[Any, Any]

# Trailers past 8 KB turn the status into RESOURCE_EXHAUSTED at random. Findings travel three times, and encoded.
FINDINGS_BYTES = 1_000
TEXT_BYTES = 400


def clipped(text: str, size: int = TEXT_BYTES) -> str:
    """The text, cut to so many bytes."""
    data = text.encode()
    return text if len(data) <= size else data[:size].decode(errors="ignore") + "..."


async def abort_with(context: Context, failure: v1.Failure) -> NoReturn:
    """Ends a call with as many of a failure's findings as trailers can hold."""
    brief, size = v1.Failure(kind=failure.kind, message=clipped(failure.message)), 0
    for finding in failure.findings:
        field, message = clipped(finding.field, TEXT_BYTES // 2), clipped(finding.message)
        size += len(f"{field}{message}".encode())
        if size > FINDINGS_BYTES:
            brief.message += (
                f" {len(failure.findings) - len(brief.findings)} more findings did not fit; CheckScenario lists all."
            )
            break
        brief.findings.add(severity=finding.severity, field=field, message=message)

    text = clipped(" ".join([brief.message, *(f"{f.field}: {f.message}" for f in brief.findings)]), 2 * TEXT_BYTES)
    code = CODES[failure.kind]
    status = status_pb2.Status(code=code, message=text)
    status.details.add().Pack(brief)
    if code == Code.INVALID_ARGUMENT:
        violations = [{"field": f.field, "description": f.message} for f in brief.findings]
        status.details.add().Pack(error_details_pb2.BadRequest(field_violations=violations))
    await context.abort(grpc.StatusCode[code.name], text, (("grpc-status-details-bin", status.SerializeToString()),))
