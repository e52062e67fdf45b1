"""Keeps the pages of other sites from using a server that needs no token."""

import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers

from haulplan_server.service.refusals import CallError, Code
from haulplan_server.service.settings import Settings


def require_own_site(headers: Headers, settings: Settings) -> None:
    """A browser sends no bearer token unasked. But it reaches loopback, and shows its certificate, for any page.

    `Origin` gives such a page away. So does `Host`, if the page has pointed a name of its own at this machine.
    """
    host, origin = headers.get("host", "").lower(), headers.get("origin")
    if not (settings.tls_cert or _is_own(host, settings)):
        raise CallError(Code.PERMISSION_DENIED, "The Host header is not one of this server's names. See --http-hosts.")
    if origin is not None and origin.lower().partition("://")[2] != host:
        raise CallError(Code.PERMISSION_DENIED, "Pages from other origins may not call this server.")


def _is_own(host: str, settings: Settings) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        own = ("localhost", str(settings.http_address).rpartition(":")[0], *settings.http_hosts.split(","))
        # An address, unlike a name, cannot be pointed elsewhere.
        return bool(name) and (name in (each.strip().lower() for each in own) or bool(ipaddress.ip_address(name)))
    except ValueError:
        return False
