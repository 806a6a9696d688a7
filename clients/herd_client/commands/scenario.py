"""`herd-mpc scenario`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from herd_client.commands.console import console, plain_errors
from herd_client.saving import save_bytes
from herd_service.scenarios import SCENARIOS
from herd_service.wire import text


def scenario(
    name: Annotated[str, Argument(help=f"{', '.join(SCENARIOS)}.")],
    out: Annotated[Path | None, Option(help="The file to write. Default: stdout.")] = None,
) -> None:
    """Write a built-in scenario as JSON, for you to edit."""
    with plain_errors():
        if name not in SCENARIOS:
            raise ValueError(f"provided the scenario {name!r}, expected {', '.join(SCENARIOS)}")
        content = text.readable(SCENARIOS[name])
        if out is None:
            sys.stdout.write(content)
            return
        save_bytes(out, content.encode(), editable=True)
        console.print(f"Saved {out}")
