"""A `Model` from recorded tracks."""

from herd_solver.fitting.fit import Fit, fit
from herd_solver.fitting.report import Comparison
from herd_solver.fitting.windows import Drive

__all__ = ["Comparison", "Drive", "Fit", "fit"]
