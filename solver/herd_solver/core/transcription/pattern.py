"""Sparse matrices whose entries keep their places, put together from blocks."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from herd_solver.core.compiled.jit import kernel
from herd_solver.problem.checks import Array, Indices


class Block(NamedTuple):
    """Entries of a sparse matrix, as three arrays that broadcast together.

    Entries in one place add up. Those with a negative index belong to a constant, and are dropped.
    """

    rows: Indices
    columns: Indices
    values: Array

    def mirrored(self) -> tuple["Block", "Block"]:
        """This block and its transpose, for both triangles of a symmetric matrix."""
        return self, Block(self.columns, self.rows, self.values)


class Pattern:
    """The sparsity pattern of some blocks, and the place in it of each of their entries."""

    def __init__(self, blocks: Sequence[Block], shape: tuple[int, int]) -> None:
        self._shapes = [np.broadcast_shapes(*(part.shape for part in block)) for block in blocks]
        self._ends = np.cumsum([0, *(np.prod(shape, dtype=int) for shape in self._shapes)])
        rows = self._flattened((block.rows for block in blocks), np.int64)
        self._place = self._flattened((block.columns for block in blocks), np.int64)
        places = np.empty((2, len(rows)), np.int32)
        by_row, by_column = (np.full(n, -1) for n in shape)
        count = _number(rows, self._place, by_row, by_column, places)
        self.rows, self.columns = places[:, :count].copy()

    def values(self, blocks: Sequence[Block]) -> Array:
        """The sum of the blocks' entries at each place of the pattern."""
        entries = self._flattened((block.values for block in blocks), np.float64)
        return np.bincount(self._place, entries, len(self.rows) + 1)[1:].astype(float, copy=False)

    def _flattened(self, arrays: Iterable[Array | Indices], kind: type) -> Any:
        result = np.empty(self._ends[-1], kind)
        for array, shape, end in zip(arrays, self._shapes, self._ends[1:], strict=True):
            result[end - np.prod(shape, dtype=int) : end].reshape(shape)[...] = array
        return result


@kernel
def _number(
    rows: Indices, columns: Indices, in_row: Indices, in_column: Indices, places: NDArray[np.int32]
) -> int:
    """Fill in `places`, row by row, and count them. That takes no sorting.

    Each entry's column gives way to its place, counted from 1, or to 0 if it is dropped.
    """
    for entry in range(len(rows)):  # Chain each row's entries, with `rows` as the links.
        row = rows[entry]
        if row < 0 or columns[entry] < 0:
            columns[entry] = 0
        else:
            rows[entry], in_row[row] = in_row[row], entry
    count = 0
    for row in range(len(in_row)):
        first, entry = count, in_row[row]
        while entry >= 0:
            column = columns[entry]
            if in_column[column] <= first:
                places[0, count], places[1, count] = row, column
                count += 1
                in_column[column] = count
            columns[entry] = in_column[column]
            entry = rows[entry]
    return count
