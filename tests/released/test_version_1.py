"""What the first release wrote and offered keeps working. The files in `version-1` are its own."""

import importlib
import inspect
import json
from pathlib import Path

import numpy as np
import pytest
import typer

from herd_client.cli import app
from herd_client.simulation.loop import simulate
from herd_client.simulation.scenario import Scenario
from herd_client.tracks import read_tracks
from herd_service.wire.schema import ControlAnswer
from herd_solver import Control, Model, Violations, trace
from herd_solver.fitting import fit

FILES = Path(__file__).parent / "version-1"


def stored(name):
    return json.loads((FILES / f"{name}.json").read_text())


def assert_has_all_of(now, then):
    assert isinstance(now, type(then)) or then is None or isinstance(then, int | float)
    if isinstance(then, dict):
        for name, value in then.items():
            assert_has_all_of(now[name], value)
    elif isinstance(then, list) and then:
        assert_has_all_of(now[0], then[0])


def test_its_scenario_runs_to_as_good_a_summary_with_every_field():
    summary = simulate(Scenario.load(FILES / "scenario.json")).summary
    assert_has_all_of(summary, stored("summary"))
    assert summary["violations"].keys() == stored("summary")["violations"].keys()
    assert summary["cost"] < 1.01 * stored("summary")["cost"]


def test_its_tracks_are_read_and_are_still_what_the_model_does():
    [drive], problem = (
        read_tracks(FILES / "tracks.csv"),
        Scenario.load(FILES / "scenario.json").problem,
    )
    control = Control(0, drive.dt, np.diff(drive.drivers, axis=0) / drive.dt)
    np.testing.assert_allclose(
        trace(problem.state, control, problem.model).evaders, drive.evaders, atol=1e-9
    )


def test_its_fitted_model_opens_and_is_the_one_that_fit_still_finds():
    then, now = Model(**stored("model")), fit(read_tracks(FILES / "tracks.csv")).model
    for name in stored("model"):
        assert getattr(now, name) == pytest.approx(getattr(then, name), rel=0.01)


def test_its_answer_is_read_and_its_plan_is_a_warm_start(service):
    then = stored("answer")
    assert ControlAnswer.model_validate(then).build().plan.steps == len(then["plan"]["velocities"])
    request = {name: value for name, value in stored("scenario").items() if name != "simulation"}
    now = service.post(request | {"warm_start": then["plan"]}).json()
    assert_has_all_of(now, then | {"stats": {"time_ms": 0, "lbfgs": {"iterations": 0}}})
    assert now["predicted_cost"] < 1.01 * then["predicted_cost"]


def test_its_client_would_know_every_field_of_a_rollout(service):
    request = {"state": stored("scenario")["state"], "control": stored("answer")["control"]}
    state = service.post(request, "/v1/rollout").json()["state"]
    assert state.keys() == {"evaders", "drivers", "velocities", "time"}


@pytest.mark.parametrize(("name", "then"), stored("names").items())
def test_its_names_take_the_same_arguments(name, then):
    module, _, path = name.partition(":")
    found = importlib.import_module(module)
    for part in path.split("."):
        found = getattr(found, part)
    now = list(inspect.signature(found).parameters.values()) if then else []
    positional = [p.name for p in now if p.kind is p.POSITIONAL_OR_KEYWORD]
    assert positional[: len(then.get("positional", []))] == then.get("positional", [])
    assert {p.name for p in now} >= set(then.get("keywords", []))
    required = {p.name for p in now if p.default is p.empty and "VAR" not in p.kind.name}
    assert required <= set(then.get("required", []))


def test_its_commands_keep_their_flags():
    commands = typer.main.get_command(app).commands
    for name, flags in stored("flags").items():
        assert {
            flag for p in commands[name].params for flag in (*p.opts, *p.secondary_opts)
        } >= set(flags)


def test_violations_still_unpack_as_four():
    assert tuple(Violations(1, 2, 3, 4)) == (1, 2, 3, 4)
