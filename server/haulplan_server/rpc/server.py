"""Starts the service, and drains it."""

import asyncio
import contextlib
import ssl
import tempfile
from collections.abc import AsyncIterator
from pathlib import Path

import grpc
import prometheus_client
import structlog
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from haulplan.v1.service_pb2_grpc import add_HaulplanServiceServicer_to_server
from haulplan_server.jobs.local_pool import LocalPool
from haulplan_server.jobs.runner import Pool, Runner
from haulplan_server.jobs.store import Store
from haulplan_server.model.failures import TaskError
from haulplan_server.rpc.auth import Tokens
from haulplan_server.rpc.feed import Feed
from haulplan_server.rpc.gate import Gate, StreamLimit
from haulplan_server.rpc.servicer import Servicer
from haulplan_server.rpc.settings import Settings, is_loopback, split_address

log = structlog.get_logger()

SERVICE_NAME = "haulplan.v1.HaulplanService"
# The server answers before any solver runs, and a dispatcher's plan runs before a study.
PLAN_NICENESS, STUDY_NICENESS = 3, 12


class StartError(Exception):
    pass


@contextlib.asynccontextmanager
async def serving(settings: Settings, tokens: Tokens | None, *, warm: bool) -> AsyncIterator[int]:
    """Yields the port. With `warm`, solver processes start now instead of with the first job."""
    async with contextlib.AsyncExitStack() as stack:
        options = [
            ("grpc.so_reuseport", 0),
            ("grpc.max_receive_message_length", settings.max_message_mb << 20),
            ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
        ]
        server = grpc.aio.server(interceptors=[Gate(tokens)], options=options)
        port = _listen(server, settings)
        _serve_metrics(settings, stack)
        directory = settings.data_dir or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="haulplan-")))
        store = stack.enter_context(contextlib.closing(Store(directory)))
        plans = LocalPool("plans", settings.workers, PLAN_NICENESS, settings.hang_seconds)
        stack.callback(plans.close)
        studies = stack.enter_context(contextlib.closing(_study_pool(settings)))
        for pool in (plans, studies) if warm else ():
            if isinstance(pool, LocalPool):
                pool.grow(pool.width)

        feed = Feed(settings.heartbeat_seconds)
        runner = Runner(store, plans, studies, settings.max_queued_jobs, feed.ring)
        servicer, vitals = Servicer(runner, feed, StreamLimit(settings.max_streams)), health.aio.HealthServicer()
        add_HaulplanServiceServicer_to_server(servicer, server)
        health_pb2_grpc.add_HealthServicer_to_server(vitals, server)
        reflection.enable_server_reflection([SERVICE_NAME, health.SERVICE_NAME, reflection.SERVICE_NAME], server)
        await vitals.set(SERVICE_NAME, health_pb2.HealthCheckResponse.SERVING)
        runner.resume()
        await server.start()
        sweeper = asyncio.create_task(_expire_jobs(store, settings.retention_days * 86_400))
        log.info("serving", address=settings.address, port=port, data_dir=str(directory), workers=settings.workers)
        if settings.data_dir is None:
            log.warning("jobs_are_temporary", advice="Set --data-dir to keep jobs across restarts.")
        if tokens and not (settings.tls_cert or is_loopback(settings.address)):
            log.warning("tokens_travel_in_clear", advice="Set --tls-cert, or end TLS at a proxy on this host.")
        try:
            yield port
        finally:
            log.info("draining", seconds=settings.drain_seconds)
            servicer.is_draining = True
            sweeper.cancel()
            await vitals.enter_graceful_shutdown()
            await asyncio.to_thread(runner.drain, settings.drain_seconds)
            await server.stop(grace=0.5)
    log.info("stopped")


def _listen(server: grpc.aio.Server, settings: Settings) -> int:
    credentials = None
    if settings.tls_cert and settings.tls_key:
        authority = settings.tls_client_ca
        try:  # gRPC would only say that it cannot bind.
            trial = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            trial.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
            if authority:
                trial.load_verify_locations(authority)
        except ssl.SSLError as cause:
            raise StartError(
                f"The TLS files are not PEM certificates and a matching, unencrypted key: {cause}"
            ) from cause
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


def _serve_metrics(settings: Settings, stack: contextlib.AsyncExitStack) -> None:
    if settings.metrics_address:
        host, port = split_address(settings.metrics_address)
        try:
            http, _ = prometheus_client.start_http_server(port, host)
        except OSError as cause:
            raise StartError(f"Cannot serve metrics on {settings.metrics_address}: {cause.strerror}.") from cause
        stack.callback(http.shutdown)
        log.info("serving_metrics", port=http.server_port)


def _study_pool(settings: Settings) -> Pool:
    if settings.dask_scheduler is None:
        return LocalPool("studies", settings.workers, STUDY_NICENESS, settings.hang_seconds)
    try:
        from haulplan_server.jobs.dask_pool import DaskPool
    except ImportError as cause:
        raise StartError("--dask-scheduler needs haulplan's dask extra.") from cause
    try:
        return DaskPool(settings.dask_scheduler)
    except (OSError, ValueError) as cause:
        raise StartError(f"Cannot reach the Dask scheduler at {settings.dask_scheduler}: {cause}") from cause


async def _expire_jobs(store: Store, seconds: float) -> None:
    while True:
        with contextlib.suppress(TaskError):  # A full disk; the next turn tries again.
            if count := await asyncio.to_thread(store.expire, seconds):
                log.info("jobs_expired", count=count)
        await asyncio.sleep(min(max(seconds / 10, 0.1), 600))
