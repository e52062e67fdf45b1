"""Scenarios that come with the package. Their geography is synthetic."""

from pathlib import Path

from haulplan import v1
from haulplan._files.json_files import read_scenario
from haulplan.errors import FileError

EXAMPLES = ("small", "chengdu", "dispatch")


def example(name: str) -> v1.Scenario:
    """One of `EXAMPLES`."""
    if name not in EXAMPLES:
        raise FileError(f'There is no example "{name}". There are: {", ".join(EXAMPLES)}.')
    return read_scenario(Path(__file__).with_name(f"{name}.json"))
