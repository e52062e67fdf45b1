"""Listens for gRPC calls to a running service."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

import grpc
import structlog
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from haulplan.v1.service_pb2_grpc import add_HaulplanServiceServicer_to_server
from haulplan_server.rpc.interceptor import Interceptor
from haulplan_server.rpc.servicer import Servicer
from haulplan_server.service.access import Tokens
from haulplan_server.service.health import Troubles
from haulplan_server.service.lifecycle import StartError, running
from haulplan_server.service.settings import Settings, is_loopback
from haulplan_server.service.tls import require_usable_tls

log = structlog.get_logger()

SERVICE_NAME = "haulplan.v1.HaulplanService"
# A name for health alone. Studies also need their own workers, or the Dask cluster.
STUDIES = "haulplan.studies"


@contextlib.asynccontextmanager
async def serving(settings: Settings, tokens: Tokens | None, *, warm: bool) -> AsyncIterator[int]:
    """Yields the port, and drains the service on the way out."""
    options = [
        ("grpc.so_reuseport", 0),
        ("grpc.max_receive_message_length", settings.max_message_mb << 20),
        ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
        # Past a thousand calls that are waiting to be read, gRPC would cancel some at random.
        ("grpc.server.max_pending_requests", settings.max_streams + 1_000),
        ("grpc.server.max_pending_requests_hard_limit", settings.max_streams + 3_000),
    ]
    server = grpc.aio.server(interceptors=[Interceptor(tokens)], options=options)
    port = _listen(server, settings)
    async with running(settings, warm=warm) as service:
        vitals = health.aio.HealthServicer()
        add_HaulplanServiceServicer_to_server(Servicer(service), server)
        health_pb2_grpc.add_HealthServicer_to_server(vitals, server)
        reflection.enable_server_reflection([SERVICE_NAME, health.SERVICE_NAME, reflection.SERVICE_NAME], server)
        await _publish(vitals, Troubles())
        watching = asyncio.create_task(service.health.watch(lambda troubles: _publish(vitals, troubles)))
        await server.start()
        log.info(
            "serving", address=settings.address, port=port, data_dir=str(service.data_dir), workers=settings.workers
        )
        if settings.data_dir is None and warm:
            log.warning("jobs_are_temporary", advice="Set --data-dir to keep jobs across restarts.")
        if tokens and not (settings.tls_cert or is_loopback(settings.address)):
            log.warning("tokens_travel_in_clear", advice="Set --tls-cert, or end TLS at a proxy on this host.")
        try:
            yield port
        finally:
            log.info("draining", seconds=settings.drain_seconds)
            watching.cancel()
            await vitals.enter_graceful_shutdown()
            await service.drain(settings.drain_seconds)
            await server.stop(grace=0.5)
    log.info("stopped")


async def _publish(vitals: health.aio.HealthServicer, troubles: Troubles) -> None:
    status = health_pb2.HealthCheckResponse
    for name, trouble in (("", troubles.service), (SERVICE_NAME, troubles.service), (STUDIES, troubles.studies)):
        await vitals.set(name, status.NOT_SERVING if trouble else status.SERVING)


def _listen(server: grpc.aio.Server, settings: Settings) -> int:
    require_usable_tls(settings)
    credentials = None
    if settings.tls_cert and settings.tls_key:
        authority = settings.tls_client_ca
        pair = (settings.tls_key.read_bytes(), settings.tls_cert.read_bytes())
        credentials = grpc.ssl_server_credentials(
            [pair], authority.read_bytes() if authority else None, bool(authority)
        )
    try:
        # With a name of several addresses, gRPC is content to get any one of them.
        address = settings.address.replace("localhost:", "127.0.0.1:")
        return server.add_secure_port(address, credentials) if credentials else server.add_insecure_port(address)
    except RuntimeError as cause:
        raise StartError(
            f"Cannot listen on {settings.address}: the port is taken, or the host is not this one."
        ) from cause
