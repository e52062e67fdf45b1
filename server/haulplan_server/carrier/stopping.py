"""When work must end."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

# A worker that has not answered this long after it should have stopped is given up on.
GRACE_SECONDS = 1.2


@dataclass(frozen=True)
class Stop:
    """Call it to ask whether to stop."""

    deadline: float
    is_cancelled: Callable[[], bool]

    @classmethod
    def after(cls, seconds: float, is_cancelled: Callable[[], bool] = lambda: False) -> Self:
        return cls(time.monotonic() + seconds, is_cancelled)

    def __call__(self) -> bool:
        return time.monotonic() >= self.deadline or self.is_cancelled()

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def within(self, seconds: float) -> Self:
        return replace(self, deadline=min(self.deadline, time.monotonic() + seconds))
