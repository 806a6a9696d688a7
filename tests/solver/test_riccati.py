"""The Riccati pass, against dense linear algebra."""

import numpy as np
from hypothesis import given
from scipy.linalg import null_space

from herd_solver.core.methods.riccati import Riccati
from herd_solver.core.transcription.assembly import transcribe
from tests.support.problems import either, reduced_problem, seeds


@given(seeds, either)
def test_it_solves_newtons_equations_and_tells_whether_they_are_convex(seed, wider):
    nlp, random = transcribe(*reduced_problem(seed, wider)).nlp, np.random.default_rng(seed)
    equalities = nlp.constraints_lb() == nlp.constraints_ub()
    nlp.set_duals(random.normal(size=len(equalities)) * equalities)
    hessian = nlp.evaluate_hessian_lag().toarray()
    jacobian = nlp.evaluate_jacobian().toarray()[equalities]
    free = null_space(jacobian)
    least = np.linalg.eigvalsh(free.T @ hessian @ free)[0]
    margin = 0.1 * (1 + abs(least))
    for shift, convex in (-least - margin, False), (-least + margin, True):
        shifted = hessian + shift * np.eye(len(hessian))
        matrix = np.block([[shifted, jacobian.T], [jacobian, np.zeros([len(jacobian)] * 2)]])
        rows, columns = np.nonzero(np.tril(matrix))
        riccati = Riccati(nlp.causality, rows, columns)
        assert riccati.factorise(matrix[rows, columns]) == convex
    sides = random.normal(size=len(matrix))
    expected = np.linalg.solve(matrix, sides)
    np.testing.assert_allclose(riccati.solve(sides), expected, atol=1e-6 * np.abs(expected).max())
