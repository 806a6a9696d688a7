"""`herd-mpc contest`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import herd_solver
from herd_client.commands.console import COMPILING, console, plain_errors, stages
from herd_client.commands.options import SchedulerOption, WorkersOption
from herd_client.saving import save_bytes, saving

_FIRST_START = 1000
"""What is added to `--seed` for the first start. The recorded drives have the seeds before it."""


def contest(
    starts: Annotated[int, Option(min=1, help="Fresh starts for each case.")] = 40,
    herd: Annotated[str | None, Option(help="Race only strombom or lama. Default: both.")] = None,
    seed: Annotated[int, Option(min=0, help="The seed of the recordings and the starts.")] = 0,
    out: Annotated[Path, Option(help="The folder for the results.")] = Path("out/contest"),
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    policy: Annotated[
        str | None,
        Option(help="Also race your module:function, from HerdEnv's observations to its actions."),
    ] = None,
) -> None:
    """Race published herds' own dogs.

    Each herd is recorded under its own dog, fitted, and then guided from fresh starts.
    """
    from herd_client.machine import describe_machine
    from herd_client.published.contest import CASES, fitted, hold, policy_named, run
    from herd_client.reproduction.report import Report
    from herd_client.reproduction.workers import Workers, executor
    from herd_client.simulation.plots import save_race
    from herd_service.wire import text

    with plain_errors(), executor(scheduler, workers) as pool:
        if herd not in (None, *(names := dict.fromkeys(case.herd for case in CASES))):
            raise ValueError(f"--herd: expected one of {', '.join(names)}")
        if policy:
            policy_named(policy)
        cases, report = [case for case in CASES if herd in (None, case.herd)], Report(out)
        with console.status(COMPILING):  # Once here, instead of in every worker.
            herd_solver.warm_up(dimensions=[2])
        seeds = range(seed + _FIRST_START, seed + _FIRST_START + starts)
        with stages() as show:
            team, herds = Workers(pool, show), [c for c in cases if c.method == "lbfgs"]
            models = dict(
                zip(herds, team.map("Fitting", partial(fitted, seed), herds), strict=True)
            )
            fits = (models[replace(case, method="lbfgs", share=1.0)] for case in cases)
            results = [hold(*pair, seeds, team, policy) for pair in zip(cases, fits, strict=True)]
        machine = "a Dask cluster" if scheduler else describe_machine()
        report.say("# The contest", f"By `herd-mpc contest --seed {seed}`, on {machine}.")
        report.table("contest", [row for row, _ in results])
        report.data("starts", [start for _, rows in results for start in rows])
        save_bytes(out / "models.json", text.dumps([[vars(c), m] for c, m in models.items()]))
        with console.status("Drawing the first start"), saving(out / "race.gif") as draft:
            first = herds[0]
            races = {"herd-mpc": models[first], "its own dog": None}
            save_race({name: run(first, m, seeds[0]) for name, m in races.items()}, draft)
    typer.echo(report.path.read_text(encoding="utf-8"))
