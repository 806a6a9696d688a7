"""`herd-mpc solve`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

import herd_solver
from herd_client.commands.console import COMPILING, console, plain_errors
from herd_client.simulation.scenario import Scenario
from herd_service.wire import encoding, text


def solve(request: Annotated[Path, Argument(help="A request as JSON, or - for stdin.")]) -> None:
    """Answer one request in this process, as JSON on stdout."""
    with plain_errors():
        case = Scenario.load(request)
        with console.status(COMPILING):
            herd_solver.warm_up(case.settings.method, dimensions=(case.problem.state.dimension,))
        solution = herd_solver.solve(
            case.problem,
            case.settings,
            warm_start=case.warm_start,
            committed=case.committed,
            memory=case.memory,
        )
    sys.stdout.write(text.dumps(encoding.control_answer(solution)).decode() + "\n")
