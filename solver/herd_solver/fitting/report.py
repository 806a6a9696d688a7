"""Judging a fit on data that it has not seen, beside constant velocity."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from herd_solver.fitting.predictor import Gains, Predictor
from herd_solver.fitting.windows import Drive, Window, cut
from herd_solver.problem.checks import Array, ProblemError
from herd_solver.problem.model import Model
from herd_solver.problem.scales import FADED, Scales

_FOLDS = 3
_WINDOWS = 800
"""About the most windows that a fit is judged on."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """One left-out window. Positions are samples × agents × d, from its start."""

    drive: str
    time: float
    recorded: Array
    predicted: Array
    constant_velocity: Array
    drivers: Array


def baseline_windows(drives: Sequence[Drive], steps: int, backs: Sequence[int]) -> list[Window]:
    """Windows of `steps` samples, with the look-back under which constant velocity errs least.

    The look-backs in `backs` are all tried from the same starts.
    """
    usable = [back for back in backs if back <= max(steps // 2, backs[0])]
    most = min(_WINDOWS, 10**7 // (steps * max(drive.evaders.shape[1] for drive in drives)))
    choices = list(filter(None, (cut(drives, steps, back, most, usable[-1]) for back in usable)))
    if not choices:
        raise too_short(steps, drives[0].dt)
    last = np.array([steps])

    def error(windows: list[Window]) -> float:
        misses = [squared_misses(w.constant_velocity(last), w.evaders[last]) for w in windows]
        return float(np.hstack(misses).mean())

    return min(choices, key=error)


def folds(windows: list[Window]) -> tuple[str, list[tuple[list[Drive], list[Window]]]]:
    """What is left out in turn, in words, and the folds for cross-validation.

    Each fold has drives to fit to and windows to leave out, with no sample in both.
    """
    drives = list(dict.fromkeys(window.drive for window in windows))
    names = [drive.name for drive in drives]
    # Drives named like 2-1 and 2-3 are of one trial, and more alike than drives of two trials.
    trials = [re.sub(r"[-_./]\d+$", "", name) for name in names]
    for what, labels in ("trials", trials), ("drives", names):
        if len(groups := list(dict.fromkeys(labels))) > 1:
            fold = {
                d: groups.index(label) % _FOLDS for d, label in zip(drives, labels, strict=True)
            }
            return what, [
                (
                    [d for d in drives if fold[d] != out],
                    [w for w in windows if fold[w.drive] == out],
                )
                for out in sorted(set(fold.values()))
            ]

    pairs = []
    for part in filter(len, np.array_split(np.arange(len(windows)), _FOLDS)):
        out = windows[part[0] : part[-1] + 1]
        kept = {drive: drive.evaders.copy() for drive in drives}
        for window in out:
            kept[window.drive][window.start : window.start + window.ahead + 1] = np.nan
        pairs.append(([Drive(d.name, d.dt, x, d.drivers) for d, x in kept.items()], out))
    return "stretches of the only drive", pairs


def compare(window: Window, model: Model, gains: Gains, parts: int) -> Comparison:
    """One window's recording beside its predictions, by the model and by constant velocity."""
    samples = np.arange(window.ahead + 1)
    predicted = Predictor([window], samples, parts)(model, gains)
    drivers = window.drivers[window.lookback :]
    paths = window.evaders, predicted, window.constant_velocity(samples), drivers
    time = window.start * window.drive.dt
    return Comparison(window.drive.name, time, *(path + window.origin for path in paths))


def wander(comparisons: Sequence[Comparison], model: Model, dt: float) -> float:
    """The model's `wander`, from how fast calm evaders part from their predictions and each other.

    Only the growth over the later half counts, which the sensor's noise is no part of.
    """
    reach, ahead, growths = Scales.of(model).reach, len(comparisons[0].recorded) - 1, []
    for one in comparisons:
        misses = (one.recorded - one.predicted)[[ahead // 2, ahead]]
        if (count := misses.shape[1]) > 1:
            misses = (misses - misses.mean(axis=1, keepdims=True)) * math.sqrt(count / (count - 1))
        gaps = np.linalg.norm(one.recorded[0, :, None] - one.drivers[0], axis=-1).min(axis=1)
        growths.append([np.diff((misses**2).mean(axis=-1), axis=0)[0], gaps > FADED * reach])
    growth, calm = np.hstack(growths)
    growth = growth[calm > 0] if calm.mean() > 0.05 else growth
    return math.sqrt(max(growth.mean(), 0.0) / ((ahead - ahead // 2) * dt))


def squared_misses(predicted: Array, recorded: Array) -> Array:
    result: Array = ((predicted - recorded) ** 2).sum(axis=-1)
    return result


def too_short(steps: int, dt: float) -> ProblemError:
    return ProblemError(
        "tracks",
        f"too short: expected evaders and a driver to be seen together for over twice the time "
        f"that is predicted, {steps * dt:g}",
    )
