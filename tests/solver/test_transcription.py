"""The compiled NLP, against finite differences, the Pyomo model, and CasADi's reading of that."""

from dataclasses import replace

import casadi
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given

from benchmarks.plants import oracle
from herd_solver import (
    Arena,
    Ball,
    Horizon,
    Limits,
    Model,
    Polygon,
    Problem,
    Settings,
    State,
    solve,
)
from herd_solver.core.objective.sweep import Objective
from herd_solver.core.terms import keep_out
from herd_solver.core.transcription.assembly import transcribe
from herd_solver.nlp import pyomo_model, solve_model, solve_nlp, sparse_nlp
from tests.support.problems import (
    either,
    paper,
    random_problem,
    reduced_problem,
    schedule,
    seeds,
)

SMALL = Problem(
    State([[0, 0.1], [0.15, -0.1], [-0.15, -0.05]], [[-0.5, -0.2]]),
    [0.6, 0.3],
    Horizon(1.2, 1.2, 0.1),
    Model(softening=0.1),
)
FIELD = Limits(
    max_speed=1.0,
    min_distance=0.2,
    arena=Arena([-1, -0.21], [1, 1]),
    keep_out=[Ball([-0.4, -0.02], 0.06), Polygon([[0.3, -0.15], [0.6, -0.2], [0.5, 0.0]])],
)


@given(seeds, either)
def test_derivatives_match_finite_differences(seed, wider):
    nlp = transcribe(*reduced_problem(seed, wider)).nlp
    random = np.random.default_rng(seed)
    point = nlp.init_primals() + random.normal(0, 0.01, nlp.n_primals())
    direction, duals = random.normal(size=len(point)), random.normal(size=nlp.n_constraints())
    nlp.set_duals(duals)
    nlp.set_obj_factor(0.7)

    def at(evaluate):
        return lambda z: (nlp.set_primals(z), evaluate())[1]

    def lagrangian_gradient():
        return 0.7 * nlp.evaluate_grad_objective() + nlp.evaluate_jacobian().T @ duals

    for function, derivative in [
        (nlp.evaluate_objective, nlp.evaluate_grad_objective),
        (nlp.evaluate_constraints, nlp.evaluate_jacobian),
        (lagrangian_gradient, nlp.evaluate_hessian_lag),
    ]:
        expected = oracle.slope(at(function), point, direction)
        np.testing.assert_allclose(
            at(derivative)(point) @ direction, expected, rtol=1e-4, atol=1e-5
        )


@given(seeds, either)
def test_costates_are_the_multipliers_of_the_steps(seed, wider):
    """Seeded with them, the Lagrangian is flat in every state, and the cost is the sweep's."""
    discrete, path = reduced_problem(seed, wider)
    nlp, layout, *_ = transcribe(discrete, path)
    steps = nlp.constraints_ub() == 0
    assert np.abs(nlp.evaluate_constraints()[steps]).max() < 1e-12
    hazards = discrete[keep_out.Hazards]  # Their toll has no slope, so only descents pay it.
    toll_free = replace(hazards, price=hazards.price._replace(toll=0.0))
    sweep = Objective(discrete.replacing(toll_free), penalised=False)
    assert nlp.evaluate_objective() == pytest.approx(sweep.value(path))
    gradient = nlp.evaluate_grad_objective() + nlp.evaluate_jacobian().T @ nlp.init_duals()
    for states in layout.x, layout.v, layout.y:
        assert np.abs(gradient[states[1:]]).max() < 1e-10


@pytest.mark.parametrize("seed", range(8))
def test_pyomo_model_has_the_same_residuals_and_cost(seed):
    problem, size = random_problem(seed, steps=3, limited=True)
    balls = [zone for zone in problem.limits.keep_out if isinstance(zone, Ball)]
    problem = replace(problem, limits=replace(problem.limits, keep_out=balls))
    settings = Settings(batch_size=size, seed=seed)
    nlp, m = sparse_nlp(problem, settings), pyomo_model(problem, settings)
    point = np.random.default_rng(seed).normal(0, 0.5, nlp.n_primals())
    nlp.set_primals(point)
    in_order = (
        v
        for n in m.steps
        for v in (*m.u[n, :, :], *m.y[n + 1, :, :], *m.x[n + 1, :, :], *m.v[n + 1, :, :])
    )
    for variable, value in zip(in_order, point, strict=True):
        variable.value = value

    def residuals(rows):
        return [pyo.value(row.body) - row.lb for row in rows]

    steps = residuals(
        row for n in m.steps for c in (m.y_step, m.x_step, m.v_step) for row in c[n, :, :]
    )
    limits = residuals(row for c in (m.speed, m.clearance, m.distance) for row in c.values())
    compiled = nlp.evaluate_constraints() - nlp.constraints_lb()
    np.testing.assert_allclose(compiled[: len(steps)], steps, atol=1e-11)
    np.testing.assert_allclose(np.sort(compiled[len(steps) :]), np.sort(limits), atol=1e-11)
    assert nlp.evaluate_objective() == pytest.approx(pyo.value(m.cost), rel=1e-12)


def test_pyomo_model_and_compiled_nlp_have_one_optimum_with_and_without_limits():
    optima = []
    for problem in SMALL, replace(SMALL, limits=FIELD):
        guess = solve(problem, Settings("lbfgs")).plan
        model = pyomo_model(problem, guess=guess)
        readable, compiled = solve_model(model), solve_nlp(sparse_nlp(problem, guess=guess))
        assert readable.converged
        assert compiled.converged
        assert pyo.value(model.cost) == pytest.approx(compiled.objective, rel=1e-6)
        u = np.reshape([variable.value for variable in model.u.values()], (12, 1, 2))
        assert oracle.cost(problem, u) == pytest.approx(compiled.objective, rel=1e-6)
        optima.append(compiled.objective)
    assert optima[1] > 1.01 * optima[0]
    x, _, y = oracle.rollout(SMALL.state, u, 0.1, SMALL.model)
    assert oracle.depth(FIELD, np.concatenate([x, y], axis=1)).max() < 1e-6
    assert np.linalg.norm(u, axis=-1).max() == pytest.approx(1.0, abs=1e-6)
    assert np.linalg.norm(x - y, axis=-1).min() > 0.2


def test_casadi_finds_the_same_optimum_in_the_exported_model(tmp_path):
    guess = solve(SMALL, Settings("lbfgs")).plan
    pyomo_model(SMALL, guess=guess).write(str(tmp_path / "herd.nl"))
    read = casadi.NlpBuilder()
    read.import_nl(str(tmp_path / "herd.nl"))
    statement = {"x": casadi.vertcat(*read.x), "f": read.f, "g": casadi.vertcat(*read.g)}
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    result = casadi.nlpsol("herd", "ipopt", statement, quiet)(
        x0=read.x_init, lbg=read.g_lb, ubg=read.g_ub
    )
    assert float(result["f"]) == pytest.approx(solve_nlp(sparse_nlp(SMALL, guess=guess)).objective)


def test_ipopt_reaches_the_same_optimum_from_a_poor_seed():
    state = State([[0, 0.1], [0.15, -0.1], [-0.15, -0.05], [0.1, 0.2]], [[-0.5, -0.2]])
    problem = replace(SMALL, state=state)
    good = solve_nlp(sparse_nlp(problem, guess=solve(problem, Settings("lbfgs")).plan))
    nlp = sparse_nlp(problem)
    at_rest = nlp.evaluate_objective()
    poor = solve_nlp(nlp)
    assert poor.converged
    assert poor.iterations > 3
    assert poor.kkt_residual < 1e-7
    assert poor.objective == pytest.approx(good.objective, rel=1e-7)
    assert poor.objective < 0.95 * at_rest
    u = poor.variables.reshape(12, -1)[:, None, :2]
    assert oracle.cost(problem, u, schedule(4, 2, 0, 12)) == pytest.approx(poor.objective)


def test_papers_case_has_60800_variables():
    assert sparse_nlp(paper()).n_primals() == 60_800
