"""What a study saves, to go on from after a restart. Job databases hold these, so every key must stay readable."""

import base64
from typing import Any, NamedTuple, Self

import numpy as np
from google.protobuf.message import Message

from haulplan import v1
from haulplan_server.model.arrays import Floats

Checkpoint = dict[str, Any]


class SavedDesign(NamedTuple):
    """`trials` has the baseline, then the front. `promoted` has the estimated objectives of the schemes solved."""

    seconds: float
    swarm: dict[str, Any]
    counts: tuple[int, int]
    promoted: list[Floats]
    trials: list[tuple[Floats, v1.Plan]]
    high_point: v1.Plan | None

    @classmethod
    def read(cls, saved: Checkpoint) -> Self:
        return cls(
            saved["seconds"],
            saved["swarm"],
            tuple(saved["counts"]),
            [np.array(objectives) for objectives in saved["promoted"]],
            [(np.array(fees), v1.Plan.FromString(unpack(plan))) for fees, plan in saved["trials"]],
            saved["high_point"] and v1.Plan.FromString(unpack(saved["high_point"])),
        )

    def write(self) -> Checkpoint:
        return self._asdict() | {
            "promoted": [objectives.tolist() for objectives in self.promoted],
            "trials": [[fees.tolist(), pack(plan)] for fees, plan in self.trials],
            "high_point": self.high_point and pack(self.high_point),
        }


def pack(message: Message) -> str:
    return base64.b64encode(message.SerializeToString()).decode()


def unpack(text: str) -> bytes:
    return base64.b64decode(text)
