"""A fit hangs on the herd, and not on how it was recorded."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plants import oracle
from herd_client import Scenario, simulate
from herd_client.published.contest import Case, fitted
from herd_solver import Model, ProblemError, State
from herd_solver.fitting import Drive, fit
from herd_solver.fitting.timescales import Timescales
from tests.clients.test_fit import drive


def thinned(one, stride):
    return replace(
        one, dt=stride * one.dt, evaders=one.evaders[::stride], drivers=one.drivers[::stride]
    )


def test_the_pace_is_that_of_the_motion_at_any_rate_and_under_noise():
    t = 0.01 * np.arange(3000)[:, None, None]
    x = np.array([[0.0, 0], [0, 0.1], [0, -0.1]]) + t * [1, 0]
    fine = Drive("", 0.01, x, x[:, :1] - [2, 0])
    noisy = replace(fine, evaders=np.random.default_rng(0).normal(x, 0.05))
    for one in fine, thinned(fine, 10), thinned(fine, 100), noisy:
        assert Timescales.of([one]).beat * one.dt == pytest.approx(0.15 * 2, rel=0.05)


def test_a_recording_that_is_too_coarse_is_warned_of_with_a_rate_that_would_do():
    drives = [drive(str(n), n, evaders=4) for n in range(3)]
    beat = Timescales.of(drives).beat
    [warning] = [
        w for w in fit([thinned(d, round(7 * beat)) for d in drives]).warnings if "coarse" in w
    ]
    rate = float(warning.split("rate of ")[1].split()[0])
    assert 0.5 < rate * beat * drives[0].dt < 2


def random_drives(seed):
    """Walkers who ignore a cart, with whatever can be odd about a recording."""
    random = np.random.default_rng(seed)
    d, dt, size = random.choice([2, 2, 3]), 10 ** random.uniform(-3, 3), 10 ** random.uniform(-3, 5)
    speed, jolts, noise, gaps = random.choice([0, 0.003, 0.1], 4)
    for name in "abc"[: random.integers(1, 4)]:
        shape = random.choice([3, 12, 40, 100]), random.choice([1, 2, 6]), d
        v = speed * random.normal(size=shape[1:]) + random.normal(0, jolts, shape).cumsum(axis=0)
        x = random.normal(random.uniform(-2, 2, shape[1:]) + v.cumsum(axis=0), noise)
        x[random.random(shape[:2]) < gaps] = np.nan
        y = np.linspace(*random.uniform(-9, 9, (2, random.integers(1, 3), d)), shape[0])
        y = random.choice([y, 0 * y, np.repeat(x[:, :1], y.shape[1], axis=1)], p=[0.8, 0.1, 0.1])
        yield Drive(name, dt, size * x, size * y)


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(n, marks=pytest.mark.slow) for n in range(6, 40))]
)
@pytest.mark.slow
def test_random_tracks_give_a_model_or_are_called_too_short(seed):
    try:
        result = fit(list(random_drives(seed)))
    except ProblemError as error:
        assert "too short" in str(error)  # noqa: PT017
    else:
        assert np.isfinite(result.baseline_error).all()
        assert result.warnings or result.undetermined


@pytest.mark.slow
@pytest.mark.parametrize("stride", [2, 10])
def test_sebastians_herd_flees_as_fast_at_either_rate(stride):
    model = Model(**fitted(0, Case("sebastian", 8, 3, stride=stride)))
    for distance in 2.0, 3.0:
        state, v = State([[distance, 0]], [[0, 0]]), np.zeros((1, 2))
        for _ in range(50):
            force = oracle.force(state.evaders, v, np.array([[0, 0], [99, 0], [0, 99]]), model)
            v = oracle.step(state.evaders, v, force, 0.04, model)[1]
        assert v[0, 0] == pytest.approx(0.6 * distance * np.exp(-(distance**2) / 4), rel=0.2)


@pytest.mark.slow
def test_fish_are_found_to_cruise_and_are_held_in_their_disc():
    case = Case("havermaet", 10, 10, stride=2)
    model = fitted(0, case)
    assert model["cruise_speed"] == pytest.approx(2, rel=0.15)
    run = simulate(case.scenario(50, model, hold=100))
    assert np.mean(np.linalg.norm(run.trajectory.evaders[-100:], axis=-1).max(axis=1) < 50) >= 0.95


@pytest.mark.slow
def test_drones_keep_birds_off_a_runway_that_they_would_cross():
    scenario = Scenario.load("runway", duration=32)
    scenario = replace(scenario, settings=replace(scenario.settings, method="lbfgs"))
    idle, run = simulate(scenario, policy=lambda state: 0 * state.drivers), simulate(scenario)
    assert np.abs(idle.trajectory.evaders[..., 1]).min() < 5
    assert np.abs(run.trajectory.evaders[..., 1]).min() > 25
    assert not any(step["warnings"] for step in run.summary["steps"])
