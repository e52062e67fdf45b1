"""What a study saves, to go on from after a restart. Job databases hold these, so every key must stay readable."""

import base64
from typing import Any, NamedTuple, Self

import numpy as np
from google.protobuf.message import Message

from haulplan import v1
from haulplan_server.arrays import Floats

Checkpoint = dict[str, Any]


class SavedDesign(NamedTuple):
    """A design after an iteration of its swarm.

    `candidates` has the baseline, then the front. `promoted` has the estimated objectives of the schemes solved.
    `noise` is 0 if the baseline is proven. Release 1.0.0 saved none.
    """

    seconds: float
    swarm: dict[str, Any]
    counts: tuple[int, int]
    promoted: list[Floats]
    candidates: list[tuple[Floats, v1.Plan]]
    high_point: v1.Plan | None
    noise: float | None

    @classmethod
    def read(cls, saved: Checkpoint) -> Self:
        """From what `write` gave, in any release."""
        return cls(
            saved["seconds"],
            saved["swarm"],
            tuple(saved["counts"]),
            [np.array(objectives) for objectives in saved["promoted"]],
            [(np.array(fees), v1.Plan.FromString(unpack(plan))) for fees, plan in saved["trials"]],
            saved["high_point"] and v1.Plan.FromString(unpack(saved["high_point"])),
            saved.get("noise"),
        )

    def write(self) -> Checkpoint:
        """As values that JSON can hold."""
        return {
            "seconds": self.seconds,
            "swarm": self.swarm,
            "counts": self.counts,
            "promoted": [objectives.tolist() for objectives in self.promoted],
            "trials": [[fees.tolist(), pack(plan)] for fees, plan in self.candidates],
            "high_point": self.high_point and pack(self.high_point),
            "noise": self.noise,
        }


def pack(message: Message) -> str:
    """A message as text."""
    return base64.b64encode(message.SerializeToString()).decode()


def unpack(text: str) -> bytes:
    """The bytes that `pack` was given."""
    return base64.b64decode(text)
