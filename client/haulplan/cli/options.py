"""Options that several commands share."""

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from haulplan import Client, Tls
from haulplan._files.encoding import decode
from haulplan._files.storage import read_bytes, require_writable

Command = Callable[..., Any]
FILE = click.Path(path_type=Path, readable=False)
COUNT = click.IntRange(0, 2**31 - 1)


def together(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    return lambda command: functools.reduce(lambda inner, decorator: decorator(inner), reversed(decorators), command)


def out_option(text: str, *, required: bool = False) -> Callable[[Command], Command]:
    def check(_context: click.Context, _parameter: click.Parameter, path: Path | None) -> Path | None:
        if path is not None:
            require_writable(path)
        return path

    return click.option("--out", type=FILE, required=required, callback=check, help=text)


@dataclass(frozen=True)
class Server:
    """Where to connect. Without an address, an embedded server is started."""

    address: str | None
    token: str | None
    tls: Tls | None

    def connect(self) -> Client:
        return Client(self.address, token=self.token, tls=self.tls)


def server_options(*, required: bool = False) -> Callable[[Command], Command]:
    """Hands the command one `server` argument. The token is never a flag, which any user of the machine could read."""

    def bundle(command: Command) -> Command:
        @functools.wraps(command)
        def bundled(
            server: str | None,
            token_from: Path | None,
            tls: bool,
            ca: Path | None,
            cert: Path | None,
            key: Path | None,
            **rest: Any,
        ) -> Any:
            token = (
                decode(read_bytes(token_from), token_from).text if token_from else os.environ.get("HAULPLAN_TOKEN", "")
            )
            security = Tls(ca, cert, key) if tls or ca or cert or key else None
            return command(server=Server(server, token.strip() or None, security), **rest)

        return bundled

    def option(name: str, text: str, **settings: Any) -> Callable[[Command], Command]:
        variable = f"HAULPLAN_{name.upper().replace('-', '_')}"
        return click.option(f"--{name}", envvar=variable, show_envvar=True, help=text, **settings)

    fallback = "" if required else " Default: an embedded one."
    return together(
        option("server", f"The server's address.{fallback}", metavar="HOST:PORT", required=required),
        option("token-from", "A file with the bearer token. Default: HAULPLAN_TOKEN.", type=FILE),
        option("tls", "Use TLS, trusting the public authorities.", is_flag=True),
        option("ca", "Use TLS, trusting this authority.", type=FILE),
        option("cert", "The client's certificate, for mutual TLS.", type=FILE),
        option("key", "The client's private key.", type=FILE),
        bundle,
    )


class Fraction(click.ParamType):  # type: ignore[type-arg]
    name = "fraction"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        text = str(value).strip()
        try:
            number = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            number = -1
        if not 0 <= number <= 1:
            self.fail(
                f"Give a fraction from 0 to 1, such as 0.1, or a percentage, such as 10%; not {text!r}.", param, ctx
            )
        return number


class Values(click.ParamType):  # type: ignore[type-arg]
    """Numbers as a list, `10,20,50`, or as a range, `3:7:0.5`."""

    name = "values"
    MOST = 10_000

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> list[float]:
        try:
            if ":" not in value:
                return [float(part) for part in value.split(",")]
            first, last, step = map(float, value.split(":"))
            if 0 <= (steps := (last - first) / step + 1e-9) < self.MOST:
                return [round(first + n * step, 9) for n in range(int(steps) + 1)]
        except (ValueError, ZeroDivisionError):
            pass
        raise click.BadParameter(f"Give a list such as 10,20,50 or FIRST:LAST:STEP such as 3:7:0.5; not {value!r}.")


def spare_inputs(out: Path | None, *inputs: Path | None) -> None:
    if out and out.exists() and any(path and path.exists() and out.samefile(path) for path in inputs):
        raise click.UsageError(f"--out would overwrite the input {out}.")
