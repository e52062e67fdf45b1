"""When a list is not understood: what was seen in it, and the options that would probably read it."""

from collections.abc import Callable, Sequence

from haulplan._files.text import some
from haulplan._importing.headings import split_unit
from haulplan._importing.numbers import readings
from haulplan._importing.table import Table
from haulplan._importing.vocabulary import UNITS, plain
from haulplan.errors import UnrecognisedListError

MOST_COLUMNS, MOST_VALUES = 30, 3
# Parts of headings that hint at a field.
_HINTS = {
    "id": ("id", "name", "ref", "no", "nom", "号", "名"),
    "kind": ("type", "kind", "cat", "class", "art", "类"),
    "latitude": ("lat", "breit", "纬"),
    "longitude": ("lon", "lng", "läng", "经"),
    "tonnes": ("ton", "demand", "waste", "weight", "amount", "qty", "menge", "量"),
    "from": ("from", "start", "orig", "src", "起"),
    "to": ("to", "end", "dest", "dst", "终"),
    "km": ("dist", "km", "len", "距"),
}
_KIND_HINTS = {
    "depot": ("depot", "yard", "garage"),
    "backfill": ("fill", "dump", "tip", "quarry", "填"),
    "processing": ("plant", "recycl", "crush", "transfer", "treat", "厂"),
    "production": ("site", "work", "demol", "excav", "dig", "build", "工"),
}


def unrecognised(problems: Sequence[str], tables: Sequence[Table], options: Sequence[str]) -> UnrecognisedListError:
    """The error for all that is missing at once, so that one more command will do."""
    lines = list(problems)
    for table in tables:
        lines.append(f"Columns seen in {table.sheet.label}:")
        headings = [(index, table.text_at(table.header_row, index)) for index in range(len(table.header))]
        for index, heading in [each for each in headings if each[1]][:MOST_COLUMNS]:
            values = [value[:30] for value in table.values(index)[:MOST_VALUES]]
            lines.append(f"  {heading[:60]}: {', '.join(values) or '(empty)'}")
    return UnrecognisedListError("\n".join(lines), list(dict.fromkeys(options)))


def column_options(table: Table, field: str) -> list[str]:
    """`--column` with the likeliest of the unused headings, or with a placeholder."""
    fits: Callable[[list[str]], bool] = {
        "kind": lambda values: len(values) <= 12,
        "latitude": lambda values: _are_numbers(values, 90),
        "longitude": lambda values: _are_numbers(values, 180),
        "tonnes": _are_numbers,
        "km": _are_numbers,
    }.get(field, lambda _: True)
    candidates = [
        heading for index, heading in table.unused.items() if table.values(index) and fits(table.values(index))
    ]
    weighed = [heading for heading in candidates if UNITS.get(plain(split_unit(heading)[1]))]
    hinted = [heading for heading in candidates if any(hint in heading.casefold() for hint in _HINTS.get(field, ()))]
    parts = [heading for heading in weighed if "total" not in heading.casefold()]
    chosen = (parts or weighed[:1] or hinted[:1]) if field == "tonnes" else hinted[:1]
    return [
        f"--column={field}={heading}" for heading in chosen or [candidates[0] if len(candidates) == 1 else "HEADER"]
    ]


def kind_options(values: Sequence[str]) -> list[str]:
    """`--kind` for each value, with a guess or a placeholder."""

    def guess(value: str) -> str:
        return next((kind for kind, hints in _KIND_HINTS.items() if any(h in value.casefold() for h in hints)), "KIND")

    return [f"--kind={value}={guess(value)}" for value in values[:12]]


def quoted(values: Sequence[str]) -> str:
    """The first few, each in quotes."""
    return some([f'"{value}"' for value in values])


def has_numbers(table: Table) -> bool:
    """Whether any column that is not used could hold an amount."""
    return any(_are_numbers(values) for index in table.unused if (values := table.values(index)))


def _are_numbers(values: list[str], most: float = float("inf")) -> bool:
    numbers = [found for value in values[:20] if (found := readings(value))]
    return len(numbers) > len(values[:20]) / 2 and all(min(map(abs, each.values())) <= most for each in numbers)
