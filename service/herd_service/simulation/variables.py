"""Saving the numbers that an object of the simulation holds, so that a run can go on elsewhere.

They are found by their type, so a new herd or a new fault of the sensor needs no code for this.
"""

from typing import Any

import numpy as np

_SINGLE = int | float | None


def variables_of(owner: object) -> dict[str, Any]:
    """An object's arrays, numbers and random generators by name, as values that JSON can hold."""
    found: dict[str, Any] = {}
    for name, value in vars(owner).items():
        if isinstance(value, np.random.Generator):
            state = dict(value.bit_generator.state)  # Its integers are too long for most parsers.
            found[name] = state | {"state": {k: hex(n) for k, n in state["state"].items()}}
        elif isinstance(value, np.ndarray | np.generic):
            found[name] = value.tolist()
        elif isinstance(value, _SINGLE):
            found[name] = value
    return found


def restore_variables(owner: object, saved: dict[str, Any]) -> None:
    """Give a new object what `variables_of` found in one like it. The types and shapes stay."""
    for name, given in saved.items():
        value = vars(owner)[name]
        if isinstance(value, np.random.Generator):
            numbers = {k: int(n, 16) for k, n in given["state"].items()}
            value.bit_generator.state = given | {"state": numbers}
        elif isinstance(value, np.ndarray):
            setattr(owner, name, np.array(given, value.dtype).reshape(value.shape))
        elif isinstance(value, _SINGLE | np.generic) and isinstance(given, _SINGLE):
            setattr(owner, name, given)
        else:
            raise ValueError(f"{name} is of another type")
