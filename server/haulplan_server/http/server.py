"""Listens for HTTP calls to a running service, on the same event loop."""

import asyncio
import contextlib
import logging
import socket
import ssl
from typing import Any

import structlog
import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from haulplan_server.http.app import application
from haulplan_server.service.access import Tokens
from haulplan_server.service.lifecycle import StartError
from haulplan_server.service.operations import Service
from haulplan_server.service.settings import Settings, split_address

log = structlog.get_logger()


class HttpServer:
    """Has its `port` from the start, and answers once it is opened."""

    def __init__(self, settings: Settings, tokens: Tokens | None) -> None:
        self._settings, self._tokens = settings, tokens
        host, port = split_address(str(settings.http_address))
        try:
            self._socket = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        except OSError as cause:
            raise StartError(
                f"Cannot listen on {settings.http_address}: {cause.strerror}. Give another --http-address."
            ) from cause
        # asyncio sets this only on sockets of its own. Without it, each answer waits 40 ms for an acknowledgement.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.port: int = self._socket.getsockname()[1]
        shown = "localhost" if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        self.url = f"http{'s' * bool(settings.tls_cert)}://{shown}:{self.port}/"

    async def open(self, service: Service) -> None:
        """Starts to answer."""
        settings, logger = self._settings, logging.getLogger("uvicorn")
        logger.handlers, logger.propagate = [_ToOurLog(logging.WARNING)], False
        config = uvicorn.Config(
            application(service, settings, self._tokens),
            http=_CertifiedProtocol,
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            backlog=settings.max_streams + 100,
            ssl_certfile=settings.tls_cert,
            ssl_keyfile=settings.tls_key,
            ssl_ca_certs=settings.tls_client_ca and str(settings.tls_client_ca),
            ssl_cert_reqs=ssl.CERT_REQUIRED if settings.tls_client_ca else ssl.CERT_NONE,
        )
        self._server = _GuestServer(config)
        self._serving = asyncio.create_task(self._server.serve([self._socket]))

    async def close(self, grace: float) -> None:
        """Hangs up on the calls that last longer than that. Their callers resume at the next start."""
        self._server.should_exit = True
        await asyncio.wait([self._serving], timeout=grace)
        for connection in list(self._server.server_state.connections):
            connection.transport.abort()
        await self._serving


class _GuestServer(uvicorn.Server):
    """Leaves signals to the process that it runs in."""

    capture_signals: Any = contextlib.nullcontext


class _CertifiedProtocol(H11Protocol):
    """Tells the application the name in the client's certificate, which uvicorn keeps to itself."""

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        if certificate := transport.get_extra_info("peercert"):
            common = [value for part in certificate["subject"] for key, value in part if key == "commonName"]
            names = [*common, *(value for _, value in certificate.get("subjectAltName", ())), ""]
            self.app_state = {"certified_name": names[0]}


class _ToOurLog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        (log.error if record.levelno >= logging.ERROR else log.warning)(
            "http", message=record.getMessage(), exc_info=record.exc_info
        )
