"""When work must end."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

# A worker that has not answered this long after it should have stopped is given up on.
GRACE_SECONDS = 1.2


@dataclass(frozen=True)
class Deadline:
    """A moment on the monotonic clock, which a cancellation brings forward to now."""

    at: float
    is_cancelled: Callable[[], bool]

    @classmethod
    def after(cls, seconds: float, is_cancelled: Callable[[], bool] = lambda: False) -> Self:
        """So many seconds from now."""
        return cls(time.monotonic() + seconds, is_cancelled)

    def is_reached(self) -> bool:
        """Whether to stop."""
        return time.monotonic() >= self.at or self.is_cancelled()

    @property
    def seconds_left(self) -> float:
        """Unless it is cancelled first."""
        return max(0.0, self.at - time.monotonic())

    def within(self, seconds: float) -> Self:
        """The same, but at most so many seconds from now."""
        return replace(self, at=min(self.at, time.monotonic() + seconds))


NEVER = Deadline.after(math.inf)
