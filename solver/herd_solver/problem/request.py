"""The inputs of one answer, as one object."""

from dataclasses import dataclass
from typing import Any

from herd_solver.problem.control import Control
from herd_solver.problem.parameters import Rules
from herd_solver.problem.problem import Problem
from herd_solver.problem.settings import Settings


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `solve`, which says what each is."""

    problem: Problem
    settings: Settings
    warm_start: Control | None = None
    committed: Control | None = None
    memory: dict[str, Any] | None = None
    rules: Rules | None = None
