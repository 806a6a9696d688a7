"""A caller's rules: the Pyomo model that they are written on, in the caller's own coordinates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base.var import IndexedVar

from herd_solver.core.clock import NO_DEADLINE, Clock
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.transcription.expressions import Slot
from herd_solver.core.transcription.layout import Layout
from herd_solver.core.transcription.pyomo_model import variables
from herd_solver.core.transcription.screening import screen
from herd_solver.problem.checks import Array, ProblemError
from herd_solver.problem.globe import Globe
from herd_solver.problem.parameters import Rules


@dataclass(frozen=True)
class CallersRules:
    """The caller's function, with its frame and the deadline for building what it adds."""

    add_to: Rules
    globe: Globe | None = None
    clock: Clock = NO_DEADLINE

    def model(
        self, problem: OptimalControlProblem, u: Array, y: Array, x: Array, v: Array
    ) -> tuple[Any, list[str]]:
        """The model with the rules on it, and the names of those that the start itself breaks."""
        model = variables(problem, u, y, x, v, self.places(problem), _WatchedVar)
        states = model.y, model.x, model.v
        start = ComponentMap((one, one.value) for state in states for one in state[0, :, :])
        model.deadline = self.clock
        try:
            self.add_to(model)
        finally:
            model.deadline = NO_DEADLINE
        for variable, value in start.items():
            if not variable.fixed or variable.value != value:
                raise ProblemError("rules", f"{variable.name} is the start, which is given")
        for variable in (one for kind in (model.u, *states) for one in kind.values()):
            if not (variable.fixed or variable.is_continuous()):
                reason = f"{variable.name} takes whole values, and IPOPT has none"
                raise ProblemError("rules", reason)
        return model, screen(model, "rules", start, self.clock)

    def places(self, problem: OptimalControlProblem) -> tuple[Array, Array]:
        """The offset and the scale, on each axis, that give the caller's coordinates of a place.

        On the globe they are true to first order in the metres.
        """
        origin, length = problem.units.origin, problem.units.length
        offset, scale = self.globe.linearised(origin) if self.globe else (origin, 1.0)
        return offset, length * scale * np.ones(len(origin))

    def true_places(self, problem: OptimalControlProblem, points: Array) -> Array:
        """The values of the NLP's variables at which the model has the true places of `points`."""
        if self.globe is None:
            return points
        offset, scale = self.places(problem)
        degrees = self.globe.curved(problem.units.origin + problem.units.length * points) - offset
        degrees[..., 0] = (degrees[..., 0] + 180) % 360 - 180
        return degrees / scale

    def slots(self, model: Any, problem: OptimalControlProblem, layout: Layout) -> Any:
        """Where the model's variables stand in the NLP's vector."""
        slots, places = ComponentMap(), self.places(problem)
        speeds = 0 * places[0], problem.units.speed + 0 * places[0]
        for name, (offset, scale) in {"u": speeds, "y": places, "x": places, "v": speeds}.items():
            for index, variable in getattr(model, name).items():
                if (column := int(getattr(layout, name)[index])) >= 0:
                    axis = index[-1]
                    slots[variable] = Slot(column, float(offset[axis]), float(scale[axis]))
        return slots


class _WatchedVar(IndexedVar):  # type: ignore[misc]
    """Looks at the clock whenever it is indexed, which is how a caller's function is cut short."""

    def __init__(self, *sets: Any, **options: Any) -> None:
        super().__init__(*sets, ctype=pyo.Var, **options)

    def __getitem__(self, index: Any) -> Any:
        if deadline := getattr(self.parent_block(), "deadline", None):
            deadline.check()
        return super().__getitem__(index)
