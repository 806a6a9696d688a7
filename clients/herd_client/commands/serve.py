"""`herd-mpc serve`."""

from typing import Annotated

from pydantic import ValidationError
from typer import Option

from herd_client.commands.console import given, plain_errors


def serve(
    host: Annotated[
        str | None, Option(help="The address to listen on. Default: 127.0.0.1.")
    ] = None,
    port: Annotated[
        int | None, Option(help="The port to listen on, or 0 for any. Default: 8000.")
    ] = None,
    workers: Annotated[
        int | None, Option(help="Solver processes. Default: one for each CPU.")
    ] = None,
    queue: Annotated[
        int | None, Option(help="Requests that may wait for a solver. Default: 16.")
    ] = None,
    api_key: Annotated[
        str | None,
        Option(help="A key that clients must send. Prefer the variable: `ps` shows flags."),
    ] = None,
    log_level: Annotated[str | None, Option(help="debug, info, warning or error.")] = None,
) -> None:
    """Run the service. Each option can also be set as a variable, such as HERD_MPC_API_KEY."""
    from herd_service import server
    from herd_service.config import Config

    flags = given(
        host=host, port=port, workers=workers, queue=queue, api_key=api_key, log_level=log_level
    )
    with plain_errors():
        try:
            config = Config(**flags)
        except ValidationError as invalid:
            faults = (f"{error['loc'][0]}: {error['msg']}" for error in invalid.errors())
            raise ValueError("; ".join(faults)) from None
        server.serve(config)
