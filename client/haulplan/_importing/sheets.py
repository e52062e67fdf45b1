"""Grids of cells, and what a file's format knows about them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

Cell = str | float
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff\x1a"))


@dataclass(frozen=True, eq=False)
class Sheet:
    """A grid of cells.

    `rows` count from `first_row`, under the name `row_word`, as the person who made the file would count them.
    `flaws` says, by row and column from 0, why a cell has no value that can be trusted. A `merged` cell shares its
    value with those above or below.
    """

    label: str
    rows: list[list[Cell]]
    title: str = ""
    delimiter: str = ""
    row_word: str = "row"
    first_row: int = 1
    is_hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()
    flaws: Mapping[tuple[int, int], str] = field(default_factory=dict)
    merged: frozenset[tuple[int, int]] = frozenset()


def tidy(text: str) -> str:
    """Without what a person does not see in the cell."""
    # ="007" is how people keep Excel from eating an id's zeros.
    return re.sub(r'^="(.*)"$', r"\1", text.translate(_INVISIBLE).strip())


def as_text(cell: Cell) -> str:
    """A cell as a spreadsheet would show it."""
    return f"{cell:.15g}" if isinstance(cell, float) else cell
