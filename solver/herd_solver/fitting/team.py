"""Whether the drivers differ in their push and reach, as far as the tracks can tell."""

from collections.abc import Sequence
from typing import Literal

from herd_solver.fitting.fitter import FittedModel, Fitter
from herd_solver.fitting.selection import POLISH, SIGNIFICANT, beats
from herd_solver.fitting.unknowns import DRIVERS, LARGEST_TEAM, OWN, Theta, started
from herd_solver.fitting.windows import Drive

Verdict = Literal["different", "alike", "not told apart"]

_WORTH_IT = 0.01
"""The least share of the error for which drivers get numbers of their own."""

_SLIGHT = 0.2
"""Drivers that differ by less than this share differ too little to matter."""

_ALIKE = 0.3
"""Drivers are called alike if their difference plus two standard errors is under this share."""


def told_apart(
    fitter: Fitter, found: FittedModel, drives: Sequence[Drive]
) -> tuple[FittedModel, Verdict]:
    """The model, and the verdict on whether the drivers differ.

    The model gets each driver's own numbers if they surely lower the error on left-out data.
    """
    count, *others = {drive.drivers.shape[1] for drive in drives}
    if count == 1 and not others:
        return found, "alike"
    if others or count > LARGEST_TEAM or not found.theta.keys() & DRIVERS:
        return found, "not told apart"
    names = [name for pair in OWN[: count - 1] for name in pair]
    own = fitter.descend(started(*names) | found.theta, found.wider, POLISH)
    differ = max(abs(own.theta[name] - 1) for name in names) > _SLIGHT
    if differ and beats(own, found, SIGNIFICANT, _WORTH_IT):
        return own, "different"
    sure = all(abs(own.theta[name] - 1) + 2 * own.errors[name] < _ALIKE for name in names)
    return found, "alike" if sure else "not told apart"


def own_numbers(theta: Theta) -> Theta:
    return {name: theta[name] for pair in OWN for name in pair if name in theta}
