"""Options that several commands share."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from haulplan._files.disk import require_writable

Command = Callable[..., Any]
FILE = click.Path(path_type=Path, readable=False)
COUNT = click.IntRange(0, 2**31 - 1)


def together(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """Several decorators as one."""
    return lambda command: functools.reduce(lambda inner, decorator: decorator(inner), reversed(decorators), command)


def out_option(text: str, *, required: bool = False) -> Callable[[Command], Command]:
    """`--out`, tested for being writable before any work starts."""

    def check(_context: click.Context, _parameter: click.Parameter, path: Path | None) -> Path | None:
        if path is not None:
            require_writable(path)
        return path

    return click.option("--out", type=FILE, required=required, callback=check, help=text)


class Fraction(click.ParamType):  # type: ignore[type-arg]
    """0.1 or 10%."""

    name = "fraction"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        """Click's hook."""
        text = str(value).strip()
        try:
            number = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            number = -1
        if not 0 <= number <= 1:
            raise click.BadParameter(
                f"Give a fraction from 0 to 1, such as 0.1, or a percentage, such as 10%; not {text!r}."
            )
        return number


class Values(click.ParamType):  # type: ignore[type-arg]
    """Numbers as a list, `10,20,50`, or as a range, `3:7:0.5`."""

    name = "values"
    MOST = 10_000

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> list[float]:
        """Click's hook."""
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
    """Refuses an output that is one of the inputs."""
    if out and out.exists() and any(path and path.exists() and out.samefile(path) for path in inputs):
        raise click.UsageError(f"--out would overwrite the input {out}.")
