"""What each release wrote and offered keeps working. The files in `version-…` are its own."""

import importlib
import inspect
import json
from pathlib import Path

import numpy as np
import pytest
import typer

from herd_client.cli import app
from herd_client.simulation.loop import simulate
from herd_client.simulation.outputs import save
from herd_client.simulation.scenario import Scenario
from herd_client.tracks import read_tracks
from herd_service.wire.schema import ControlAnswer
from herd_solver import Control, Model, trace
from herd_solver.fitting import fit

FIRST, *LATER = RELEASES = sorted(Path(__file__).parent.glob("version-*"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
each_later_release = pytest.mark.parametrize("release", LATER, ids=lambda folder: folder.name)


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text())


def request_of(release):
    """A scenario that names files of outlines has its request stored beside it."""
    if (release / "request.json").exists():
        return stored(release, "request")
    return {k: v for k, v in stored(release, "scenario").items() if k != "simulation"}


def assert_has_all_of(now, then):
    if type(then) in (int, float):  # JSON has one kind of number.
        assert isinstance(now, int | float)
        assert not isinstance(now, bool)
    elif then is not None:
        assert isinstance(now, type(then))
    if isinstance(then, dict):
        for name, value in then.items():
            assert_has_all_of(now[name], value)
    elif isinstance(then, list) and then:
        assert_has_all_of(now[0], then[0])


@pytest.mark.parametrize("now", [{"a": ["1"]}, {"a": [None]}, {"a": [True]}, {"a": 1}])
def test_a_number_that_became_something_else_is_noticed(now):
    with pytest.raises(AssertionError):
        assert_has_all_of(now, {"a": [1.5]})


@each_release
def test_its_scenario_runs_to_as_good_a_summary_with_every_field(release):
    summary, then = (
        simulate(Scenario.load(release / "scenario.json")).summary,
        stored(release, "summary"),
    )
    assert_has_all_of(summary, then)
    assert summary["violations"].keys() == then["violations"].keys()
    assert summary["cost"] < (1.01 if release == FIRST else 1.1) * then["cost"]


@each_release
def test_its_tracks_are_read_and_are_still_what_the_model_does(release):
    [drive] = read_tracks(release / "tracks.csv")
    problem = Scenario.load(release / "scenario.json").problem.flat
    control = Control(0, drive.dt, np.diff(drive.drivers, axis=0) / drive.dt)
    again = trace(problem.state, control, problem.model, limits=problem.limits)
    np.testing.assert_allclose(again.evaders, drive.evaders, atol=1e-9)


def test_the_first_fitted_model_opens_and_is_the_one_that_fit_still_finds():
    then, now = Model(**stored(FIRST, "model")), fit(read_tracks(FIRST / "tracks.csv")).model
    for name in stored(FIRST, "model"):
        assert getattr(now, name) == pytest.approx(getattr(then, name), rel=0.01)


@each_later_release
def test_the_wider_fitted_model_opens_whole(release):
    scenario = Scenario.load(release / "scenario.json").with_model(release / "model.json")
    then = stored(release, "model")
    assert {name: getattr(scenario.problem.model, name) for name in then} == then


@each_release
def test_its_answer_is_read_and_its_plan_is_a_warm_start(release, service):
    then = stored(release, "answer")
    assert ControlAnswer.model_validate(then).build().plan.steps == len(then["plan"]["velocities"])
    memory = {"memory": {}} if "memory" in then else {}
    now = service.post(request_of(release) | memory | {"warm_start": then["plan"]}).json()
    shortened = {"stats": {"time_ms": 0, "lbfgs": {"iterations": 0}}}
    assert_has_all_of(now, then | (shortened if release == FIRST else {}))
    assert now["predicted_cost"] < (1.01 if release == FIRST else 1.1) * then["predicted_cost"]


@each_later_release
def test_the_last_ones_memory_is_carried_on_and_an_older_is_dropped_with_a_warning(
    release, service
):
    request, memory = request_of(release), stored(release, "answer")["memory"]
    state = request["state"]
    state |= {"time": state["time"] + 1, "evaders": state["evaders"][1:], "ids": state["ids"][1:]}
    if "measured_at" in state:
        state["measured_at"] = [state["time"]] * len(state["ids"])
    now = service.post(request | {"memory": memory}).json()
    carried_on = release == RELEASES[-1]
    assert ("memory" not in [warning["code"] for warning in now["warnings"]]) == carried_on
    assert now["stats"]["estimator"]["carried"] == carried_on


@each_later_release
def test_its_map_has_every_kind_of_feature_that_it_had(release, tmp_path):
    save(simulate(Scenario.load(release / "scenario.json")), tmp_path)
    now, then = (json.loads((f / "run.geojson").read_text()) for f in (tmp_path, release))
    scenario = stored(release, "scenario")
    names = {
        "evader": scenario["state"]["ids"],
        "driver": [driver["name"] for driver in scenario.get("team", [])],
    }
    for ours, theirs in zip(now["features"], then["features"], strict=True):
        if named := names.get((properties := theirs["properties"])["kind"]):
            properties["id"] = named[properties["id"] - 1]  # It numbered those that have names.
            assert ours["properties"]["id"] == properties["id"]
        assert_has_all_of(ours, theirs)
        assert ours["geometry"]["type"] == theirs["geometry"]["type"]


def test_the_first_client_would_know_every_field_of_a_rollout(service):
    request = {"state": request_of(FIRST)["state"], "control": stored(FIRST, "answer")["control"]}
    state = service.post(request, "/v1/rollout").json()["state"]
    assert state.keys() == {"evaders", "drivers", "velocities", "time"}


@pytest.mark.parametrize(
    ("name", "then"), [item for release in RELEASES for item in stored(release, "names").items()]
)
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


@each_release
def test_its_commands_keep_their_flags(release):
    commands = typer.main.get_command(app).commands
    for name, flags in stored(release, "flags").items():
        assert {
            flag for p in commands[name].params for flag in (*p.opts, *p.secondary_opts)
        } >= set(flags)


def test_a_restless_animal_is_read_as_the_second_release_read_it(caplog):
    [drive] = read_tracks(LATER[0] / "restless.csv")
    assert drive.evaders.shape == (40, 3, 2)
    np.testing.assert_allclose(drive.evaders[:4, 1, 1], [0, 0.8, 0, 0.8])
    assert "hops to and fro" in caplog.text
