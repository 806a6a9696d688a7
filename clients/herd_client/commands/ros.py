"""`herd-mpc ros`."""

import sys
from typing import Annotated

from typer import Argument, Context, Option

from herd_client.client import Client
from herd_client.commands.console import plain_errors
from herd_client.simulation.scenario import Scenario


def ros(
    context: Context,
    scenario: Annotated[str, Argument(help="A scenario's JSON file, or a built-in one's name.")],
    url: Annotated[
        str | None, Option(help="The URL of a service to ask. Default: plan in this process.")
    ] = None,
) -> None:
    """Run a ROS 2 node that guides the scenario's drivers. Options of ROS follow --ros-args."""
    with plain_errors():
        case, client = Scenario.load(scenario), Client(url) if url else None
        try:
            from herd_client.robot.ros import spin
        except ModuleNotFoundError as missing:
            raise OSError(f"{missing}: source the setup file of your ROS 2 first") from None
        spin(case, client, [sys.argv[0], *context.args])
