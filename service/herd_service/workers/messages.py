"""What the service and a worker say to each other: pickles, each after its length."""

import pickle
import struct
from dataclasses import dataclass
from enum import Enum
from typing import Any, Literal

HEADER = struct.Struct("!Q")


PageJob = Literal["open", "step", "save"]
"""What the live page asks for."""


class Stage(bytes, Enum):
    """How far the fork server is with the kernels. It sends each as one byte."""

    LOADING = b"l"
    COMPILING = b"c"
    PARTLY = b"p"
    FINISHING = b"f"
    COMPLETE = b"!"


@dataclass(frozen=True)
class Job:
    kind: Literal["control", "rollout", "ping"] | PageJob
    body: bytes = b""
    arrival: float = 0.0
    """By `time.monotonic`, which all processes of a machine share."""
    hurry: bool = False
    """Give the best safe plan that needs no optimising."""


@dataclass(frozen=True)
class Reply:
    status: int
    content: dict[str, Any]
    final: bool = True
    """Otherwise this is the answer to fall back on, and a better one may follow."""


def frame(message: object) -> bytes:
    payload = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return HEADER.pack(len(payload)) + payload
