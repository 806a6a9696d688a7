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
    """How far the fork server is with the kernels. It sends each stage as one byte."""

    LOADING = b"l"
    COMPILING = b"c"
    PARTLY = b"p"
    FINISHING = b"f"
    COMPLETE = b"!"


@dataclass(frozen=True)
class Job:
    """One piece of work for a worker, with the request's unparsed body."""

    kind: Literal["control", "rollout", "ping"] | PageJob
    body: bytes = b""
    arrival: float = 0.0
    """When the request arrived, by `time.monotonic`, which all processes of a machine share."""
    hurry: bool = False
    """Whether to give the best safe plan that needs no optimising."""


@dataclass(frozen=True)
class Reply:
    """A worker's answer: an HTTP status, and the content of its JSON."""

    status: int
    content: dict[str, Any]
    final: bool = True
    """False for an answer to fall back on, which a better one may follow."""


def frame(message: object) -> bytes:
    """The bytes that carry a message: its length, and then its pickle."""
    payload = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return HEADER.pack(len(payload)) + payload
