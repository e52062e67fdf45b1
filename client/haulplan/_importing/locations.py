"""Where sites are: from latitude and longitude, from both in one cell, or from x and y."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from haulplan import v1
from haulplan._importing.record import Record
from haulplan._importing.table import Table
from haulplan._importing.vocabulary import plain

_DECIMAL = r"([+-]?\d+(?:{0}\d+)?)°?\s*([NSEW]?)"
_PAIRS = [
    re.compile(
        rf"(?:POINT)?\s*[(\[]?\s*{_DECIMAL.format(mark)}\s*{gap}\s*{_DECIMAL.format(mark)}\s*[)\]]?", re.IGNORECASE
    )
    for mark, gap in ((r"\.", r"[,;/\s]"), (",", r"(?:[;/\s]|, )"))
]


class Metres(NamedTuple):
    """A place on a projected grid."""

    east: float
    north: float


Place = v1.Location | Metres | None


def has_places(table: Table) -> bool:
    """Whether any columns say where sites are."""
    return any(table.columns.keys() >= set(group) for group in (["latitude", "longitude"], ["location"], ["x", "y"]))


def read_places(table: Table, records: Sequence[Record], near: Sequence[float] | None, notes: list[str]) -> list[Place]:
    """Each record's place. `near` is the latitude and longitude of any place that is known to be in the area."""
    if table.columns.keys() & {"latitude", "longitude"} or not has_places(table):
        return [_location(record, _pair(record, "latitude", "longitude"), "latitude") for record in records]
    if table.columns.keys() >= {"x", "y"}:
        field, pairs = "y", [_pair(record, "y", "x") for record in records]
        usual, reverse = "y is the latitude and x the longitude", "x is the latitude and y the longitude"
    else:
        field, heading = "location", table.columns["location"].heading
        is_lon_first = plain(heading).startswith(("lon", "lng", "经", "wkt", "geometry"))
        pairs = [_pair_in_cell(record, is_lon_first) for record in records]
        usual, reverse = (
            f'"{heading}" has the {first} first' for first in ("latitude", "longitude")[:: -1 if is_lon_first else 1]
        )
    known = list(filter(None, pairs))
    if field == "y" and any(max(map(abs, pair)) > 180 for pair in known):
        notes.append(
            f"In {table.sheet.label}, x and y are metres on a grid. They give distances, but no places on a map."
        )
        return [pair and Metres(pair[1], pair[0]) for pair in pairs]

    is_reversed, why = _is_reversed(known, near)
    if known and (is_reversed or field == "y"):
        notes.append(f"In {table.sheet.label}, {reverse if is_reversed else usual}{why}.")
    turned = (pair and (pair[1], pair[0]) if is_reversed else pair for pair in pairs)
    return [_location(record, pair, field) for record, pair in zip(records, turned, strict=True)]


def _is_reversed(pairs: list[tuple[float, float]], near: Sequence[float] | None) -> tuple[bool, str]:
    """Whether pairs that should be latitude and longitude are the other way round, and how that is known."""
    first_beyond, second_beyond = (sum(abs(pair[axis]) > 90 for pair in pairs) for axis in range(2))
    if first_beyond or second_beyond:
        return first_beyond > second_beyond, ", since no latitude is beyond 90"
    if near and pairs:
        as_given, turned = (
            sum(abs(a - near[0]) + abs(b - near[1]) for a, b in each) for each in (pairs, (p[::-1] for p in pairs))
        )
        return turned < as_given, ", since that puts the sites near the depot"
    return False, "; the numbers would fit either way, so check a site on the map"


def _pair(record: Record, first: str, second: str) -> tuple[float, float] | None:
    a, b = record.number_in(first), record.number_in(second)
    if a is None and b is None:
        return None
    if a is None or b is None:
        raise record.error(first if a is None else second, f"A location needs both {first} and {second}.")
    return a, b


def _pair_in_cell(record: Record, is_lon_first: bool) -> tuple[float, float] | None:
    """Latitude, then longitude. Well-known text, and letters of the compass, say their own order."""
    if not record.has("location"):
        return None
    text = unicodedata.normalize("NFKC", record.text("location")).replace("−", "-")
    if not (match := next(filter(None, (pattern.fullmatch(text) for pattern in _PAIRS)), None)):
        raise record.error("location", f'"{text}" is not a pair of coordinates such as "30.57, 104.25".')
    letters = match[2].upper(), match[4].upper()
    a, b = (
        float(n.replace(",", ".")) * (-1 if letter in ("S", "W") else 1)
        for n, letter in zip((match[1], match[3]), letters, strict=True)
    )
    is_lon_first = letters[0] in ("E", "W") if letters[0] else is_lon_first or text.upper().startswith("POINT")
    return (b, a) if is_lon_first else (a, b)


def _location(record: Record, pair: tuple[float, float] | None, field: str) -> v1.Location | None:
    if pair is None:
        return None
    latitude, longitude = pair
    if max(abs(latitude), abs(longitude)) > 180:
        column = "longitude" if field == "latitude" and abs(longitude) > 180 else field
        raise record.error(column, "Is not in degrees. Give WGS 84 coordinates, or metres on a grid as x and y.")
    if abs(latitude) > 90:
        raise record.error(field, f"{latitude:g} is beyond a pole. Are latitude and longitude swapped?")
    return v1.Location(latitude=latitude, longitude=longitude)
