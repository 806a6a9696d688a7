"""A batch schedule that the caller gives: for each step, an order of the evaders."""

from collections.abc import Sized
from typing import Any

import numpy as np

from herd_solver.problem import checks
from herd_solver.problem.checks import Indices, ProblemError


def orders_of(field: str, value: object) -> Indices:
    """`value` as a steps × N table, each of whose rows is a permutation of 0, …, N − 1."""
    rows: list[Any] = checks.listed(field, value)
    for n, row in enumerate(rows):
        if not isinstance(row, Sized):
            raise ProblemError(f"{field}.{n}", "expected a list of the evaders' numbers")
        if len(row) != len(rows[0]):
            reason = f"lists {len(row)} evaders, where the first row lists {len(rows[0])}"
            raise ProblemError(f"{field}.{n}", reason)
    table = checks.array(field, rows, "steps", "N")
    everyone = np.arange(table.shape[1])
    for n in np.flatnonzero((np.sort(table, axis=1) != everyone).any(axis=1)).tolist():
        missing = np.setdiff1d(everyone, table[n])[0]
        expected = f"expected a permutation of 0 to {everyone[-1]}"
        raise ProblemError(f"{field}.{n}", f"leaves out evader {missing}, {expected}")
    return table.astype(np.int64)


def check_fits(
    field: str, orders: Indices, evaders: int, steps: int, spare_rows: bool = True
) -> None:
    """Raise unless the table is for that many evaders, and has a row for each of those steps.

    With `spare_rows` it may have more, as when only the start of a plan is rolled out.
    """
    if orders.shape[1] != evaders:
        expected = f"expected a permutation of the {evaders} evaders"
        raise ProblemError(f"{field}.0", f"lists {orders.shape[1]} evaders, {expected}")
    if len(orders) < steps or (len(orders) > steps and not spare_rows):
        expected = f"expected one for each of the {steps} steps"
        raise ProblemError(field, f"provided {len(orders)} rows, {expected}")
