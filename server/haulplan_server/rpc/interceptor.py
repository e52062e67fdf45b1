"""Takes each gRPC call through the service's front door, and turns its refusals into statuses."""

import contextlib
import math
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextvars import ContextVar
from typing import Any

import grpc
from google.protobuf.message import DecodeError

from haulplan_server.errors import TaskError
from haulplan_server.rpc.status import Context, abort_with, clipped
from haulplan_server.service.access import Caller, Tokens
from haulplan_server.service.calls import Call, admitted
from haulplan_server.service.refusals import CallError, Code
from haulplan_server.service.schema import require_known_fields

CALLER: ContextVar[Caller] = ContextVar("caller")
OWN_SERVICE = "/haulplan."


class Interceptor(grpc.aio.ServerInterceptor):
    """Wraps the handler of each of haulplan's own RPCs.

    Health and reflection tell nothing of any job, and pass freely.
    """

    def __init__(self, tokens: Tokens | None) -> None:
        self._tokens = tokens

    async def intercept_service(
        self,
        continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]],
        handler_call_details: grpc.HandlerCallDetails,
    ) -> Any:
        """Called by gRPC for each call."""
        handler, path = await continuation(handler_call_details), handler_call_details.method
        if handler is None or not path.startswith(OWN_SERVICE):
            return handler
        method = path.rpartition("/")[2]

        async def unary(data: bytes, context: Context) -> Any:
            async with self._call(method, context):
                return await handler.unary_unary(_parse(handler, data), context)

        async def stream(data: bytes, context: Context) -> None:
            async with (
                self._call(method, context),
                contextlib.aclosing(handler.unary_stream(_parse(handler, data), context)) as responses,
            ):
                async for response in responses:
                    await context.write(response)

        # Requests stay bytes until the caller is known.
        if handler.response_streaming:
            return grpc.unary_stream_rpc_method_handler(stream, response_serializer=handler.response_serializer)
        return grpc.unary_unary_rpc_method_handler(unary, response_serializer=handler.response_serializer)

    @contextlib.asynccontextmanager
    async def _call(self, method: str, context: Context) -> AsyncIterator[None]:
        headers = {key: str(value) for key, value in context.invocation_metadata() or ()}
        seconds = context.time_remaining()
        # The caller's clock ends the call a moment before ours would.
        late_at = math.inf if seconds is None else time.monotonic() + 0.98 * seconds - 0.05
        call = Call(method, headers, _certified_name(context), context.done, lambda: time.monotonic() >= late_at)
        try:
            with admitted(call, self._tokens) as caller:
                CALLER.set(caller)
                yield
        except TaskError as error:
            await abort_with(context, error.failure)
        except CallError as error:
            await context.abort(grpc.StatusCode[error.code.name], clipped(str(error)))


def _certified_name(context: Context) -> str | None:
    """The name in the client's certificate: empty if it has none, and None without a certificate."""
    certificate = context.auth_context()
    for name in (*certificate.get("x509_common_name", ()), *(context.peer_identities() or ())):
        return name.decode(errors="replace")
    return "" if certificate.get("x509_pem_cert") else None


def _parse(handler: Any, data: bytes) -> Any:
    try:
        request = handler.request_deserializer(data)
    except DecodeError as cause:
        raise CallError(Code.INVALID_ARGUMENT, f"The request cannot be decoded: {cause}") from cause
    require_known_fields(request)
    return request
