"""Small helps for messages."""

from collections.abc import Sequence

MOST_NAMES = 5


def counted(count: int, noun: str) -> str:
    """Such as "1 truck" or "2 trucks"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listing(names: Sequence[str], conjunction: str = "and") -> str:
    """Such as "A, B and C", cut short if there are many."""
    shown = [*names[:MOST_NAMES], *[counted(len(names) - MOST_NAMES, "other")] * (len(names) > MOST_NAMES)]
    return f" {conjunction} ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
