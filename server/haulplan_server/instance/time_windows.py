"""Clock times as minutes from the start of the horizon."""

import math
import re
from collections.abc import Iterable

import numpy as np

from haulplan import v1
from haulplan_server.arrays import Flags

DAY_MINUTES = 24 * 60
SLACK = 1e-9
_CLOCK = re.compile(r"([01]?[0-9]|2[0-3]):([0-5][0-9])|24:00")

Span = v1.TimeSpan | v1.SpeedPeriod


def is_clock_time(text: str) -> bool:
    """Whether the text is HH:MM."""
    return _CLOCK.fullmatch(text) is not None


def minutes_after(start: str, time: str) -> int:
    """Minutes from one clock time to the next occurrence of another."""

    def of_day(text: str) -> int:
        hours, minutes = (text or "00:00").split(":")
        return int(hours) * 60 + int(minutes)

    return (of_day(time) - of_day(start)) % DAY_MINUTES


def occurrences(horizon: v1.Horizon, span: Span) -> list[tuple[int, int]]:
    """A daily span yesterday, today and tomorrow, in minutes from the horizon's start."""
    start = minutes_after(horizon.start, span.start)
    length = minutes_after(span.start, span.end) or DAY_MINUTES
    return [(start + day * DAY_MINUTES, start + day * DAY_MINUTES + length) for day in (-1, 0, 1)]


def open_intervals(horizon: v1.Horizon, spans: Iterable[Span]) -> Flags:
    """Which intervals lie wholly inside the spans, taken together; all of them if there are none."""
    is_open = np.full(DAY_MINUTES + 1, not spans)
    for span in spans:
        for start, end in occurrences(horizon, span):
            is_open[max(start, 0) : max(end, 0)] = True
    edges = np.arange(horizon.interval_count + 1) * horizon.interval_minutes
    closed_before = np.concatenate([[0], np.cumsum(~is_open)])
    first, last = np.floor(edges[:-1] + SLACK).astype(int), np.ceil(edges[1:] - SLACK).astype(int)
    return np.asarray(closed_before[first] == closed_before[last])


def shift_intervals(horizon: v1.Horizon, fleet: v1.Fleet) -> tuple[int, float]:
    """The first interval in which a fleet's trucks may leave, and the one by whose start they are home."""
    if not fleet.HasField("shift"):
        return 0, math.inf
    day = horizon.interval_count * horizon.interval_minutes
    start, end = max(occurrences(horizon, fleet.shift)[:2], key=lambda span: min(span[1], day) - max(span[0], 0))
    return max(0, first_interval_from(horizon, start)), math.floor(end / horizon.interval_minutes + SLACK)


def first_interval_from(horizon: v1.Horizon, minutes: float) -> int:
    """The first interval that starts no earlier than so many minutes into the horizon."""
    return math.ceil(minutes / horizon.interval_minutes - SLACK)
