"""A caller's own a, f or g, differentiated by Pyomo and compiled to a C function.

Kernels take the function's address, so one cached build of them serves every law.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np

from herd_solver.compiled.jit import inline
from herd_solver.compiled.packs import Law, Pack, call
from herd_solver.forces.setting import Setting
from herd_solver.problem.checks import ProblemError
from herd_solver.problem.model import Formula, Laws

_FUNCTIONS = {
    name: getattr(math, name)
    for name in ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan")
}


class UserLaw(NamedTuple):
    address: int | None
    """Of the law, which works in the caller's units, or 0.

    In a model without any own law it is None, which gets kernels of its own: the mere chance of a
    call makes the loop over pairs three times slower.
    """
    area: float
    gain: float

    @classmethod
    def of(cls, setting: Setting, name: str, gain: float) -> "UserLaw":
        laws = setting.model.laws
        address = None if laws == Laws() else _address(name, getattr(laws, name))
        return cls(address, setting.units.length**2, gain)


@inline
def user_law(law: UserLaw, s: Pack) -> Law:
    s = law.area * s
    return (
        law.gain * call(law.address, s, 0),
        law.gain * law.area * call(law.address, s, 1),
        law.gain * law.area * law.area * call(law.address, s, 2),
    )


def _address(name: str, law: Formula | None) -> int:
    """The address of `double(double s, int64 order)`: that derivative of `law`. 0 for no law."""
    if law is None:
        return 0
    try:
        return int(_compile(_derivatives(law)).address)
    except Exception as error:  # The caller's code may raise anything.
        raise ProblemError(
            f"model.laws.{name}",
            "expected a function of the squared distance, made of arithmetic and pyomo.environ's "
            f"{', '.join(_FUNCTIONS)}; it gave {type(error).__name__}: {error}",
        ) from error


def _derivatives(law: Formula) -> tuple[str, ...]:
    """Python source for the law and its first two derivatives, in terms of `s`."""
    # Pyomo takes a second to import, and most processes never need it.
    from pyomo.core import Var
    from pyomo.core.expr.calculus.derivatives import Modes, differentiate

    s = Var(name="s")
    s.construct()
    expressions = [law(s)]
    for _ in range(2):
        last = expressions[-1]
        constant = isinstance(last, float | int | np.number)
        expressions.append(0 if constant else differentiate(last, s, mode=Modes.reverse_symbolic))
    return tuple(map(str, expressions))


@cache  # This also keeps each function alive, and so its address valid.
def _compile(sources: tuple[str, ...]) -> Any:
    value, slope, bend = sources
    source = f"""
def law(s, order):
    result = float({value}) if order == 0 else float({slope}) if order == 1 else float({bend})
    return result if s > 0 or isfinite(result) else 0.0  # Like g, a law may be singular at 0.
"""
    namespace: dict[str, Any] = {**_FUNCTIONS, "isfinite": math.isfinite}
    exec(source, namespace)
    return numba.cfunc("float64(float64, int64)", error_model="numpy")(namespace["law"])
