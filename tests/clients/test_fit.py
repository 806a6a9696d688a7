"""Fitting, on tracks whose model is known."""

import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

from benchmarks.plants.formations import square
from herd_client.cli import app
from herd_client.simulation.loop import simulate
from herd_client.simulation.scenario import Scenario
from herd_client.tracks import write_tracks
from herd_service.wire.encoding import model_object
from herd_solver import Control, Model, ProblemError, State, trace
from herd_solver.fitting import Drive, fit

SHEEP = Model(1.5, None, 0.3, 2.0, 0.5, 0.3, 3.5, 0.2)


def drive(name, seed, model=SHEEP, noise=0.0, dog=(-5, 0), evaders=8):
    """Metres and seconds at 10 Hz, with a dog that weaves behind the herd.

    Eight evaders fill one pack. A ninth would need a second, and slow every fit.
    """
    random = np.random.default_rng(seed)
    state = State(square(3, 3)[:evaders], [dog], random.normal(0, 0.3, (evaders, 2)))
    weave = np.stack([np.full(150, 0.7), 2 * np.cos(np.arange(150) / 12 + seed)], axis=-1)
    motion = trace(state, Control(0, 0.1, weave[:, None]), model, noise=noise, seed=seed)
    return Drive(name, 0.1, motion.evaders + 4e5, motion.drivers + 4e5)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.slow
def test_the_command_recovers_every_parameter_from_the_simulators_tracks(tmp_path, d):
    truth = model_object(Model(0.7, 0.5, 3.0, 0.28, 0.06, 5.5, 0.42, 0.3))
    state = {
        "evaders": np.random.default_rng(d).uniform(-0.3, 0.3, (8, d)).tolist(),
        "drivers": (-np.eye(d)[:2]).tolist(),
    }
    request = {"state": state, "target": [0.6] * d, "model": truth, "solver": {"method": "lbfgs"}}
    write_tracks(simulate(Scenario.of("", request)).trajectory, tmp_path / "tracks.csv")
    result = CliRunner().invoke(
        app, ["fit", f"{tmp_path}/tracks.csv", "--plot", f"{tmp_path}/fit.png"]
    )
    assert json.loads(result.stdout) == pytest.approx(truth, rel=1e-3)
    assert "constant velocity" in result.stderr
    assert "warning" not in result.stderr
    assert Image.open(tmp_path / "fit.png").width > 800


@pytest.mark.slow
def test_noisy_drives_are_judged_on_left_out_trials_against_the_baseline():
    drives = [drive(f"{n // 2}-{n % 2}", n, noise=0.15) for n in range(6)]
    result = fit(drives, lookback=0.5)
    assert (result.left_out, result.times[-1]) == ("trials", pytest.approx(3))
    x = np.array([d.evaders for d in drives])
    misses = x[:, 5:-30] + 6 * (x[:, 5:-30] - x[:, :-35]) - x[:, 35:]
    assert result.baseline_error[-1] == pytest.approx(np.sqrt((misses**2).sum(-1).mean()))
    assert result.error[-1] < 0.6 * result.baseline_error[-1]
    assert result.model.repulsion_range == pytest.approx(SHEEP.repulsion_range, rel=0.15)


@pytest.mark.slow
def test_the_reported_error_is_not_that_of_the_training_data():
    """Either drive alone is fitted exactly, and says nothing true about the other."""
    other = replace(SHEEP, repulsion=0.9, friction=0.8)
    assert fit([drive("a", 0), drive("b", 1)]).error[-1] < 1e-3
    assert fit([drive("a", 0), drive("b", 1, other)]).error[-1] > 0.3


@pytest.mark.parametrize(
    ("changes", "unknown", "known"),
    [
        (
            {"dog": (-400, 0)},
            {"repulsion", "repulsion_range"},
            {"alignment", "cohesion", "spacing"},
        ),
        ({"evaders": 1}, {"alignment", "cohesion", "spacing"}, {"repulsion", "friction"}),
    ],
)
@pytest.mark.slow
def test_what_the_tracks_cannot_determine_is_warned_of(changes, unknown, known):
    undetermined = set(fit([drive(str(n), n, **changes) for n in range(3)]).undetermined)
    assert unknown <= undetermined
    assert not known & undetermined


def test_animals_that_vanish_and_pairs_a_millimetre_apart():
    whole = drive("1", 0, evaders=7)
    evaders = np.hstack([whole.evaders, whole.evaders[:, :1] + 1e-3])
    evaders[60:90, 3] = np.nan
    result = fit([replace(whole, evaders=evaders)])
    assert result.left_out == "stretches of the only drive"
    assert result.error[-1] < 0.7 * result.baseline_error[-1]


def test_tracks_that_are_too_short_are_refused():
    with pytest.raises(ProblemError, match="too short"):
        fit([drive("1", 0)], ahead=14)


@pytest.mark.slow
def test_the_command_says_whose_the_drivers_own_numbers_are(tmp_path):
    model = Model(0.7, 0.5, 3.0, 0.28, 0.06, 5.5, 0.42, 0.3, driver_push=[0.5, 2])
    x = np.random.default_rng(0).uniform(-0.3, 0.3, (8, 2)).tolist()
    request = {"state": {"evaders": x, "drivers": [[-1, 0], [0, -1]]}, "target": [0.6, 0.6]}
    request |= {"model": model_object(model), "solver": {"method": "lbfgs"}}
    write_tracks(simulate(Scenario.of("", request)).trajectory, tracks := tmp_path / "tracks.csv")
    text = tracks.read_text().replace("driver,1,", "driver,drone,")
    tracks.write_text(text.replace("driver,2,", "driver,bike,"))
    options = ["--plot", f"{tmp_path}/fit.png", "--scenario", f"{tmp_path}/mine.json"]
    result = CliRunner().invoke(app, ["fit", str(tracks), *options])
    assert "for 'bike', 'drone', in that order" in " ".join(result.stderr.split())
    problem = Scenario.load(tmp_path / "mine.json").problem
    assert [one.name for one in problem.team] == ["bike", "drone"]
    assert problem.model.driver_push == pytest.approx([2, 0.5], rel=0.01)
