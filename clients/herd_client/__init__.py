"""The service's Python client, the robot's loop and the simulator."""

from typing import TYPE_CHECKING, Any

from herd_client.client import Client, ServiceError, ServiceUnavailableError
from herd_client.remote import RemoteController
from herd_client.robot.pilot import Command, Pilot
from herd_client.simulation.scenario import Scenario

if TYPE_CHECKING:
    from herd_client.simulation.loop import Run, simulate

__all__ = [
    "Client",
    "Command",
    "Pilot",
    "RemoteController",
    "Run",
    "Scenario",
    "ServiceError",
    "ServiceUnavailableError",
    "simulate",
]


def __getattr__(name: str) -> Any:
    """The simulator loads Numba, which a client of the service does without."""
    if name not in ("Run", "simulate"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from herd_client.simulation import loop

    return getattr(loop, name)
