"""A herd that makes for a place of its own: in the model, in a fit, and on the globe."""

import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from herd_client import Scenario
from herd_client.cli import app
from herd_solver import Control, Model, Problem, ProblemError, State, rollout
from herd_solver.fitting import Drive, fit
from tests.support.globe import degrees, on_the_globe

TROUGH, FARM = np.array([30.0, 10]), (147.3, -35.1)
THIRSTY = {"alignment": 0, "cohesion": 0, "friction": 2, "pull": 1, "pull_radius": 2}


def walked(seed, calm):
    """Six animals shy from a dog that circles them. `calm` gives their velocity without it."""
    random = np.random.default_rng(seed)
    x, samples = random.uniform(-20, 20, 2) + random.normal(0, 4, (6, 2)), []
    for n in range(120):
        gap, turn = 12 + 9 * np.cos(n / 9), seed + n / 15
        y = x.mean(axis=0, keepdims=True) + gap * np.array([np.cos(turn), np.sin(turn)])
        samples.append((x, y))
        shying = 0.5 * (x - y) * np.exp(-((x - y) ** 2).sum(axis=1, keepdims=True) / 36)
        x = random.normal(x + 0.5 * (calm(x) + shying), 0.02)
    return Drive(str(seed), 0.5, *map(np.array, zip(*samples, strict=True)))


def to_the_trough(x):
    return 0.5 * (TROUGH - x) / np.linalg.norm(TROUGH - x, axis=1, keepdims=True).clip(2)


def test_a_calm_evader_walks_there_at_the_pull_over_the_friction_and_stays():
    model, state = Model(**THIRSTY, pull_to=TROUGH), State([[-70, 10]], [[0, 500]])
    after = [rollout(state, Control(0, 0.1, np.zeros((n, 1, 2))), model) for n in (100, 3000)]
    np.testing.assert_allclose(after[0].velocities, [[0.5, 0]], atol=1e-3)
    np.testing.assert_allclose(after[1].evaders, [TROUGH], atol=1e-3)


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({}, "model.pull_to"),
        ({"pull_to": [0, 0, 0]}, "model.pull_to"),
        ({"pull_to": [0, np.nan]}, "model.pull_to"),
        ({"pull_to": [0, 0], "pull_radius": 0}, "model.pull_radius"),
        ({"pull_to": [0, 0], "pull": -1}, "model.pull"),
    ],
)
def test_a_pull_that_is_not_whole_is_refused(changes, field):
    with pytest.raises(ProblemError, match=f"^{field}:"):
        Problem(State([[0, 0]], [[1, 1]]), [2, 2], model=Model(**THIRSTY | changes))


def test_on_the_globe_its_place_is_in_degrees():
    body = on_the_globe(
        {"state": {"evaders": [[0, 0]], "drivers": [[5, 5]]}, "target": [9, 0]}, *FARM
    )
    body["model"] = THIRSTY | {"pull_to": degrees(TROUGH, *FARM)}
    flat = Scenario.of("", body).problem.flat
    np.testing.assert_allclose(flat.model.pull_to - flat.state.evaders[0], TROUGH, atol=0.01)


@pytest.mark.slow
def test_fit_finds_the_trough_from_collars_in_degrees(tmp_path, monkeypatch):
    rows = ["drive,time,kind,id,lon,lat"]
    for drive in (walked(seed, to_the_trough) for seed in range(4)):
        for kind, tracks in ("evader", drive.evaders), ("driver", drive.drivers):
            for n, i in np.ndindex(tracks.shape[:2]):
                lon, lat = degrees(tracks[n, i], *FARM)
                rows.append(f"{drive.name},{n * drive.dt},{kind},{i},{lon:.9f},{lat:.9f}")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "collars.csv").write_text("\n".join(rows))
    result = CliRunner().invoke(app, ["fit", "collars.csv"])
    a_metre = 1e-5
    assert json.loads(result.stdout)["pull_to"] == pytest.approx(
        degrees(TROUGH, *FARM), abs=a_metre
    )
    assert "badly" not in result.stderr


@pytest.mark.slow
def test_a_herd_that_stays_where_it_is_left_gets_no_pull():
    result = fit([walked(seed, np.zeros_like) for seed in range(4)])
    assert result.model == replace(result.model, pull=0, pull_to=None)
    assert not any("badly" in warning for warning in result.warnings)


@pytest.mark.slow
def test_a_herd_that_is_moved_by_what_the_model_lacks_is_warned_of():
    def in_eddies(x):
        return np.sin(x[:, ::-1] / 2) * [1, -1]

    result = fit([walked(seed, in_eddies) for seed in range(4)])
    assert "explains these tracks badly" in result.warnings[0]
