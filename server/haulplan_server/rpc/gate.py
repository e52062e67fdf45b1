"""What every call passes through: authentication, limits, logs, metrics, and errors as statuses."""

import asyncio
import contextlib
import time
import uuid
from collections.abc import AsyncIterator, Awaitable, Callable
from contextvars import ContextVar
from typing import Any

import grpc
import structlog
from google.protobuf.message import DecodeError
from prometheus_client import Counter, Gauge, Histogram

from haulplan_server.model.checks.limits import require_within
from haulplan_server.model.failures import TaskError
from haulplan_server.rpc.auth import ANYONE, Caller, Role, Tokens
from haulplan_server.rpc.status import CODES, CallError, Code, Context, abort_with, clipped

log = structlog.get_logger()

CALLS = Counter("haulplan_rpcs", "Calls that have ended.", ["method", "code"])
CALL_SECONDS = Histogram("haulplan_rpc_seconds", "Time from a call's start to its end.", ["method"])
OPEN_STREAMS = Gauge("haulplan_open_streams", "Calls that are following a job.")

CALLER: ContextVar[Caller] = ContextVar("caller")
OWN_SERVICE = "/haulplan."


class StreamLimit:
    def __init__(self, most: int) -> None:
        self._most, self._open = most, 0
        OPEN_STREAMS.set_function(lambda: self._open)

    def __enter__(self) -> None:
        require_within("open streams", self._open + 1, self._most)
        self._open += 1

    def __exit__(self, *_: object) -> None:
        self._open -= 1


class Gate(grpc.aio.ServerInterceptor):
    """Health and reflection tell nothing of any job, and pass freely."""

    def __init__(self, tokens: Tokens | None) -> None:
        self._tokens = tokens

    async def intercept_service(
        self,
        continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]],
        handler_call_details: grpc.HandlerCallDetails,
    ) -> Any:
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
        started, code = time.monotonic(), Code.OK
        headers = {key: str(value) for key, value in context.invocation_metadata() or ()}
        structlog.contextvars.bind_contextvars(request_id=headers.get("x-request-id", uuid.uuid4().hex)[:128])
        try:
            CALLER.set(caller := self._identify(headers.get("authorization", ""), context))
            structlog.contextvars.bind_contextvars(caller=caller.name)
            yield
        except TaskError as error:
            code = CODES[error.failure.kind]
            await abort_with(context, error.failure)
        except CallError as error:
            code = error.code
            await context.abort(code, clipped(str(error)))
        except asyncio.CancelledError:
            code = Code.CANCELLED
            raise
        except Exception:
            code = Code.CANCELLED if context.done() else Code.INTERNAL
            if code == Code.INTERNAL:
                log.exception("rpc_fault", method=method)
                await context.abort(code, "The server failed. Its log has the cause.")
        finally:
            seconds = time.monotonic() - started
            CALLS.labels(method, code.name).inc()
            CALL_SECONDS.labels(method).observe(seconds)
            log.info("rpc", method=method, code=code.name, seconds=round(seconds, 4))

    def _identify(self, authorization: str, context: Context) -> Caller:
        if self._tokens is not None:
            scheme, _, token = authorization.partition(" ")
            if scheme.lower() == "bearer" and (caller := self._tokens.caller(token.strip())):
                return caller
            raise CallError(Code.UNAUTHENTICATED, "A valid bearer token is required.")
        certificate = context.auth_context()
        # TLS has verified any certificate that gets this far.
        for name in (*certificate.get("x509_common_name", ()), *(context.peer_identities() or ())):
            return Caller(name.decode(errors="replace"), Role.USER)
        if certificate.get("x509_pem_cert"):
            raise CallError(Code.UNAUTHENTICATED, "The client certificate has no name.")
        return ANYONE


def _parse(handler: Any, data: bytes) -> Any:
    try:
        return handler.request_deserializer(data)
    except DecodeError as cause:
        raise CallError(Code.INVALID_ARGUMENT, f"The request cannot be decoded: {cause}") from cause
