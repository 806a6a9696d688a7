"""The paper's case in JAX.

It plans with softening² = 1e-3, without which L-BFGS ends higher on the true model.
"""

SOFTENING2 = 1e-3
