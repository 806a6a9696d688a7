"""A caller's own laws. Kernels call them by their addresses, in loops of their own."""

from typing import NamedTuple

from herd_solver.core.compiled.jit import inline
from herd_solver.core.forces.setting import Setting
from herd_solver.core.formulas.formula import Formula


class OwnLaws(NamedTuple):
    mate: Formula
    """The force from another evader, as a function of r and w."""
    driver: Formula
    """One driver's share of the drivers' force, as a function of r and v."""
    alone: Formula
    """The force on an evader by itself, as a function of x and v."""

    @classmethod
    def of(cls, setting: Setting) -> "OwnLaws":
        model, units = setting.model, setting.units
        laws, gain, relative = model.laws, 1 / units.acceleration, 0 * units.origin
        return cls(
            Formula.of(laws.of_mates(model.softening), units, relative, gain),
            Formula.of(laws.of_drivers(), units, relative, gain / setting.drivers),
            Formula.of(laws.of_itself(), units, units.origin, gain),
        )


@inline
def has_own(own: OwnLaws) -> bool:
    return bool(own.mate.value_at | own.driver.value_at | own.alone.value_at)
