"""`herd-mpc fly`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from herd_client.commands.console import console, plain_errors


def fly(
    scenario: Annotated[str, Argument(help="A scenario's JSON file, in lonlat, with a team.")],
    vehicle: Annotated[
        list[str],
        Option(
            metavar="NAME=ADDRESS",
            help="One of the team, and its MAVLink address, such as tcp:127.0.0.1:5760, "
            "udpin:127.0.0.1:14540 or /dev/ttyUSB0,57600. Give this once for each vehicle.",
        ),
    ],
    take_off: Annotated[
        bool, Option("--take-off", help="Arm the vehicles and take off, if the checks pass.")
    ] = False,
    rehearse: Annotated[
        bool, Option("--rehearse", help="Fly against the scenario's simulated herd.")
    ] = False,
    url: Annotated[
        str | None, Option(help="The URL of a service to ask. Default: start one here.")
    ] = None,
    host: Annotated[
        str, Option(help="Where the map listens. Beyond loopback it needs HERD_MPC_API_KEY.")
    ] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="The map's port, or 0 for any.")] = 8100,
    log: Annotated[Path | None, Option(help="A file to record the flight in, for replay.")] = None,
) -> None:
    """Fly ArduPilot and PX4 multirotors, with an operator's map. Ctrl-C brings them to rest."""
    from herd_service.config import Config

    with plain_errors():
        addresses = _addresses(vehicle)
        try:
            from herd_client.flying import session
        except ModuleNotFoundError as missing:
            if missing.name != "pymavlink":
                raise
            raise OSError("fly needs pymavlink: install herd-mpc with its extra [fly]") from None
        web = Config(host=host, port=port)
        session.fly(session.Options(scenario, addresses, web, take_off, rehearse, url, log), _say)


def _addresses(vehicles: list[str]) -> dict[str, str]:
    addresses: dict[str, str] = {}
    for given in vehicles:
        name, _, address = given.rpartition("=")
        if not (name and address):
            example = "drone1=tcp:127.0.0.1:5760"
            raise ValueError(f"provided --vehicle {given}, expected NAME=ADDRESS, like {example}")
        if name in addresses:
            raise ValueError(f"provided --vehicle {name} twice, expected each once")
        addresses[name] = address
    return addresses


def _say(line: str) -> None:
    # Not by the console, which ends the program when a pipe closes.
    print(line, file=console.file, flush=True)
