"""A PyNumero `NLP` put together from parts, each with its own constraints and cost."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyomo.contrib.pynumero.interfaces.nlp import NLP
from scipy.sparse import coo_matrix

from herd_solver.problem.checks import Array, Indices


class Block(NamedTuple):
    """Entries of a sparse matrix, as three arrays that broadcast together.

    Entries in one place add up. Those with a negative index belong to a constant, and are dropped.
    """

    rows: Indices
    columns: Indices
    values: Array

    def mirrored(self) -> tuple["Block", "Block"]:
        """In both triangles of a symmetric matrix."""
        return self, Block(self.columns, self.rows, self.values)


class Part:
    """Some constraints, `lower` ≤ c(z) ≤ `upper`, and a share of the objective.

    Methods take the extended vector z. Their blocks have the same places at every z.
    """

    lower: Array = np.zeros(0)
    upper: Array = np.zeros(0)

    def objective(self, z: Array) -> float:
        return 0.0

    def add_gradient(self, z: Array, gradient: Array) -> None:
        """Add the objective's gradient."""

    def constraints(self, z: Array) -> Array:
        return np.zeros(0)

    def jacobian(self, z: Array) -> Iterable[Block]:
        return ()

    def hessian(self, z: Array, duals: Array, factor: float) -> Iterable[Block]:
        """Both triangles of the Hessian of factor · objective + duals · c."""
        return ()


class SparseNLP(NLP):  # type: ignore[misc]
    """Minimise the parts' objectives, subject to their constraints in order."""

    def __init__(self, parts: Sequence[Part], start: Array, constants: Array) -> None:
        super().__init__()
        self.parts = parts
        self.start = start
        self.polished: Callable[[], SparseNLP | None] = lambda: None
        """A twin with a better start, if its maker knows how to find one."""
        self.lower, self.upper = np.full(len(start), -np.inf), np.full(len(start), np.inf)
        self._first_rows = np.cumsum([0, *(len(part.lower) for part in parts)])
        self.start_duals = np.zeros(self._first_rows[-1])
        self._z = np.concatenate([start, constants])
        self._duals, self._factor = self.start_duals.copy(), 1.0
        self._jacobian = _Pattern(self._jacobian_blocks(), (len(self._duals), len(start)))
        self._hessian = _Pattern(self._hessian_blocks(), (len(start), len(start)))

    def rows_of(self, part: Part) -> slice:
        place = self.parts.index(part)
        return slice(self._first_rows[place], self._first_rows[place + 1])

    def evaluate_objective(self) -> float:
        return sum(part.objective(self._z) for part in self.parts)

    def evaluate_grad_objective(self, out: Array | None = None) -> Array:
        gradient = np.zeros_like(self._z)
        for part in self.parts:
            part.add_gradient(self._z, gradient)
        return _into(out, gradient[: len(self.start)])

    def evaluate_constraints(self, out: Array | None = None) -> Array:
        return _into(out, np.concatenate([part.constraints(self._z) for part in self.parts]))

    def evaluate_jacobian(self, out: Any = None) -> Any:
        return self._jacobian.fill(self._jacobian_blocks(), out)

    def evaluate_hessian_lag(self, out: Any = None) -> Any:
        return self._hessian.fill(self._hessian_blocks(), out)

    def _jacobian_blocks(self) -> list[Block]:
        return [
            block._replace(rows=block.rows + first)
            for part, first in zip(self.parts, self._first_rows, strict=False)
            for block in part.jacobian(self._z)
        ]

    def _hessian_blocks(self) -> list[Block]:
        return [
            block
            for part in self.parts
            for block in part.hessian(self._z, self._duals[self.rows_of(part)], self._factor)
        ]

    # The rest is PyNumero's bookkeeping.

    def n_primals(self) -> int:
        return len(self.start)

    def n_constraints(self) -> int:
        return len(self._duals)

    def nnz_jacobian(self) -> int:
        return len(self._jacobian.rows)

    def nnz_hessian_lag(self) -> int:
        return len(self._hessian.rows)

    def primals_lb(self) -> Array:
        return self.lower

    def primals_ub(self) -> Array:
        return self.upper

    def constraints_lb(self) -> Array:
        return np.concatenate([part.lower for part in self.parts])

    def constraints_ub(self) -> Array:
        return np.concatenate([part.upper for part in self.parts])

    def init_primals(self) -> Array:
        return self.start

    def init_duals(self) -> Array:
        return self.start_duals

    def create_new_vector(self, vector_type: str) -> Array:
        sizes = {"primals": len(self.start), "constraints": len(self._duals)}
        return np.zeros(sizes["constraints" if vector_type == "duals" else vector_type])

    def set_primals(self, primals: Array) -> None:
        self._z[: len(self.start)] = primals

    def get_primals(self) -> Array:
        return self._z[: len(self.start)].copy()

    def set_duals(self, duals: Array) -> None:
        self._duals[:] = duals

    def get_duals(self) -> Array:
        return self._duals.copy()

    def set_obj_factor(self, obj_factor: float) -> None:
        self._factor = obj_factor

    def get_obj_factor(self) -> float:
        return self._factor

    def get_obj_scaling(self) -> None:
        return None

    def get_primals_scaling(self) -> None:
        return None

    def get_constraints_scaling(self) -> None:
        return None

    def report_solver_status(self, status_code: int, status_message: str) -> None:
        """The caller reads the status from the solver."""


class _Pattern:
    """The distinct places of some blocks' entries, and the way from the one to the other."""

    def __init__(self, blocks: Sequence[Block], shape: tuple[int, int]) -> None:
        self._shape = shape
        self._shapes = [np.broadcast_shapes(*(part.shape for part in block)) for block in blocks]
        rows = self._flatten(block.rows for block in blocks).astype(np.int64)
        columns = self._flatten(block.columns for block in blocks).astype(np.int64)
        self._kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        keys = (rows * shape[1] + columns)[self._kept]
        places, self._place = np.unique(keys, return_inverse=True)
        self.rows, self.columns = np.divmod(places, shape[1])

    def fill(self, blocks: Sequence[Block], out: Any) -> Any:
        values = self._flatten(block.values for block in blocks)[self._kept]
        data = np.bincount(self._place, values, minlength=len(self.rows))
        if out is None:
            return coo_matrix((data, (self.rows, self.columns)), shape=self._shape)
        out.data[:] = data  # In place: cyipopt's interface reads its own matrix afterwards.
        return out

    def _flatten(self, arrays: Iterable[Array | Indices]) -> Array:
        pairs = zip(arrays, self._shapes, strict=True)
        return np.concatenate([[], *(np.broadcast_to(*pair).reshape(-1) for pair in pairs)])


def _into(out: Array | None, values: Array) -> Array:
    if out is None:
        return values
    out[:] = values
    return out
