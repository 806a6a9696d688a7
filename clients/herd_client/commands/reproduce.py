"""`herd-mpc reproduce`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import herd_solver
from herd_client.commands.console import COMPILING, console, plain_errors, stages
from herd_client.commands.options import SchedulerOption, WorkersOption

_INTRODUCTION = (
    "Ko and Zuazua, *Model predictive control with random batch methods for a guiding problem*, "
    "computed again by `herd-mpc reproduce{flag}` with the paper's gradient descent. Every cost is "
    "on the full model. Printed times are those of the authors' laptop, in Matlab and CasADi. Ours "
    "are from {machine}, with runs side by side. Only the times change from one run to the next, "
    "but the descent is chaotic, so another kind of processor changes single seeds too."
)


def reproduce(
    quick: Annotated[
        bool, Option("--quick", help="Use few seeds, and take under two minutes.")
    ] = False,
    out: Annotated[Path, Option(help="The folder for the results.")] = Path("out/reproduction"),
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Reproduce the paper's tables and figures.

    The report has our results beside the printed ones.
    """
    from herd_client.machine import describe_machine
    from herd_client.reproduction import control, convergence, forward, study
    from herd_client.reproduction.report import FULL_EFFORT, QUICK_EFFORT, Report
    from herd_client.reproduction.workers import Workers, executor

    with plain_errors(), executor(scheduler, workers) as pool:
        report = Report(out)
        machine = "a Dask cluster" if scheduler else describe_machine()
        introduction = _INTRODUCTION.format(flag=" --quick" if quick else "", machine=machine)
        report.say("# The paper, reproduced", introduction)
        with console.status(COMPILING):  # Once here, instead of in every worker.
            herd_solver.warm_up(dimensions=[2])
        with stages() as show:
            for part in forward, control, convergence, study:
                part.write(report, Workers(pool, show), QUICK_EFFORT if quick else FULL_EFFORT)
    typer.echo(report.path)
