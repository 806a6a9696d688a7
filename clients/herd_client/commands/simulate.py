"""`herd-mpc simulate`."""

from collections import Counter
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from herd_client.client import Client, ServiceUnavailableError
from herd_client.commands.console import COMPILING, console, given, plain_errors, progress_bar
from herd_client.simulation import loop
from herd_client.simulation.scenario import Scenario
from herd_service.scenarios import SCENARIOS


def simulate(
    scenario: Annotated[str, Argument(help=f"A JSON file, or {', '.join(SCENARIOS)}.")] = "paper",
    url: Annotated[str | None, Option(help="A service. Default: start one for this run.")] = None,
    out: Annotated[Path, Option(help="The folder for the results.")] = Path("out"),
    animation: Annotated[bool, Option("--animation", help="Also save a GIF.")] = False,
    method: Annotated[str | None, Option(help="ipopt, lbfgs or gd.")] = None,
    duration: Annotated[float | None, Option(help="Of the run.")] = None,
    noise: Annotated[float | None, Option(help="σ, on the evaders' velocities.")] = None,
    seed: Annotated[int | None, Option(help="Of every noise.")] = None,
    delay: Annotated[float | None, Option(help="From a measurement to its control.")] = None,
    compensate: Annotated[bool | None, Option(help="Tell the controller of the delay.")] = None,
    measurement_noise: Annotated[float | None, Option(help="On evaders' positions.")] = None,
    positions_only: Annotated[bool | None, Option(help="Measure no velocities.")] = None,
    wait: Annotated[float, Option(min=0, help="Seconds for the service to start listening.")] = 0,
    own_dog: Annotated[bool | None, Option(help="Let a published herd's own rule drive.")] = None,
) -> None:
    """Close the loop over HTTP on a simulated herd. Options override the scenario's values."""
    from herd_client.simulation.outputs import save
    from herd_service.server import local_service

    world = given(duration=duration, noise=noise, seed=seed, delay=delay, compensate=compensate)
    world |= given(
        measurement_noise=measurement_noise, positions_only=positions_only, own_dog=own_dog
    )
    with plain_errors(), ExitStack() as stack:
        case = Scenario.load(scenario, **world)
        case = replace(case, settings=replace(case.settings, **given(method=method)))
        out.mkdir(parents=True, exist_ok=True)  # Before the run, which a bad path would waste.
        client = None
        if not case.simulation.own_dog:
            client = stack.enter_context(Client(url or stack.enter_context(local_service())))
            with console.status(COMPILING):
                with suppress(ServiceUnavailableError):
                    client.wait_until_ready(wait)
                client.wait_until_ready(starting=False)
        with progress_bar() as bar:
            task = bar.add_task("Guiding the herd", total=1)
            run = loop.simulate(case, client, lambda done: bar.update(task, completed=done))
        paths = save(run, out, animation=animation)
    _report(run.summary, paths)
    if any(step["offline"] for step in run.summary["steps"]):
        console.print("error: the service was away for some steps", style="red")
        raise typer.Exit(1)


def _report(summary: dict[str, Any], paths: list[Path]) -> None:
    outcomes = Counter(f"{step['status']} by {step['method']}" for step in summary["steps"])
    broken = [f"{name} by {size:.3g}" for name, size in summary["violations"].items() if size]
    lines = {
        "cost": f"{summary['cost']:.6g} (plant: {summary['plant']})",
        "distance": f"{summary['final_distance']:.3g} from the herd's centre to the target",
        "finished": summary["finish_time"] is not None and f"after {summary['finish_time']:g}",
        "steps": ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items()),
        "broken": ", ".join(broken) or "no limit",
        "saved": ", ".join(map(str, paths)),
    }
    for name, line in lines.items():
        if line:
            typer.echo(f"{name:<9}{line}")
    warned = [(step["time"], warning) for step in summary["steps"] for warning in step["warnings"]]
    for code, count in Counter(warning["code"] for _, warning in warned).items():
        first, warning = next(pair for pair in warned if pair[1]["code"] == code)
        typer.echo(f"warning  {code} in {count} steps, from t = {first:g}. {warning['message']}")
