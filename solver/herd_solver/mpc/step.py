"""One answer: scout, descend, hand over to IPOPT, and report honestly on whichever plan won."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from typing import Any, get_args

import numpy as np

from herd_solver.estimation.estimate import estimate
from herd_solver.forces.table import Forces
from herd_solver.methods.clock import Clock
from herd_solver.model.aim import Region
from herd_solver.model.units import Units
from herd_solver.model.zones import Zones
from herd_solver.mpc.adjoint_route import adjoint_route
from herd_solver.mpc.answer import Answering
from herd_solver.mpc.hurried_route import HURRIED_SECONDS, hurried_route
from herd_solver.mpc.ipopt_route import ipopt_route
from herd_solver.mpc.prediction import Judge
from herd_solver.mpc.resting import resting
from herd_solver.mpc.start import start
from herd_solver.problem import checks
from herd_solver.problem.checks import LARGEST, ProblemError
from herd_solver.problem.control import Control
from herd_solver.problem.limits import Limits
from herd_solver.problem.model import Laws, Model
from herd_solver.problem.parameters import Horizon, Rules
from herd_solver.problem.problem import Problem
from herd_solver.problem.settings import Method, Settings
from herd_solver.problem.shapes import Ball, Fence
from herd_solver.problem.solution import Solution, Status
from herd_solver.problem.state import State
from herd_solver.routes.band import relaxed
from herd_solver.safety.exits import way_out
from herd_solver.transcription.links import fence_links


def solve(
    problem: Problem,
    settings: Settings = Settings(),
    *,
    warm_start: Control | None = None,
    committed: Control | None = None,
    memory: dict[str, Any] | None = None,
    rules: Rules | None = None,
    on_fallback: Callable[[Solution], None] | None = None,
) -> Solution:
    """The drivers' next velocities, within `settings.deadline_ms`.

    `warm_start` is the last answer's plan, or any guess. `committed` is what the drivers will do
    until this answer reaches them: it starts where that ends. `memory` is {} or the last answer's,
    and turns the estimator on. `rules` adds Pyomo constraints and objectives for IPOPT.

    IPOPT cannot be interrupted, so a single slow iteration can overrun the deadline. Before it
    starts, `on_fallback` is given the answer that stands if the caller stops waiting.
    """
    settings = checks.built("solver", Settings, settings)
    warm_start, committed = (
        None if given is None else checks.built(name, Control, given)
        for name, given in (("warm_start", warm_start), ("committed", committed))
    )
    if rules is not None and settings.method != "ipopt":
        raise ProblemError("solver.method", "expected ipopt: no other method can follow rules")
    _rehearse(settings.method, problem.state.dimension, problem.model.laws != Laws())
    return _solve(problem, settings, warm_start, committed, memory, rules, on_fallback)


def warm_up(*methods: Method, dimensions: Sequence[int] = (2, 3)) -> None:
    """Compile or load all that `methods` (by default, every one) need.

    The first call on a machine compiles, for about half a minute a dimension. Later processes
    load the cached code in a second or two. Otherwise the first `solve` of each kind does this,
    before its deadline starts to count.
    """
    for method, dimension in product(methods or get_args(Method), dimensions):
        _rehearse(method, dimension, False)


@cache
def _rehearse(method: Method, d: int, own_laws: bool) -> None:
    """Solve a small problem that reaches every kernel."""
    state = State(np.random.default_rng(0).uniform(-0.2, 0.2, (12, d)), -0.5 * np.eye(d)[:1])
    model = Model(laws=Laws(a=lambda s: 1.0) if own_laws else Laws())
    limits = Limits(max_speed=2.0, keep_out=[Ball(np.full(d, -0.6), 0.2)])
    horizon, settings = Horizon(0.1, 0.1, 0.05), Settings(method, deadline_ms=LARGEST)
    problem = Problem(state, Ball(np.full(d, 0.5), 0.1), horizon, model, limits=limits)
    _solve(problem, settings, None, None, {}, None, None)
    # What only some requests come to need.
    units = Units.callers(d)
    zones = Zones.of(limits.keep_out, None, units)
    Region.of(problem.target, units).derivatives(state.drivers)
    way_out(zones, limits.keep_out[0].center, 0.01)
    relaxed(state.evaders[:2], zones, 0.1)
    if method == "ipopt" and d == 2 and not own_laws:
        fenced = Model(fences=[Fence([[0, 0], [1, 0]], 1, 1)])
        fence_links(Forces.of(fenced, 1, 1, units), 0, state.drivers, state.drivers)
    import scipy.optimize
    import scipy.sparse.csgraph  # noqa: F401


def _solve(
    problem: Problem,
    settings: Settings,
    warm_start: Control | None,
    committed: Control | None,
    memory: dict[str, Any] | None,
    rules: Rules | None,
    on_fallback: Callable[[Solution], None] | None,
) -> Solution:
    clock = Clock(settings.deadline_ms / 1e3)
    # Trial points may overflow. Whatever is not finite loses to any plan that is.
    with np.errstate(all="ignore"):
        asked, globe = problem, problem.globe
        estimated = None if memory is None else estimate(asked.flat, memory, globe)
        problem, slack = (
            estimated.problem if estimated else asked.flat,
            globe.slack if globe else 0.0,
        )
        begun = start(problem, settings, warm_start, committed, clock.remaining, slack)
        judge = Judge(begun.judged, begun.minded)
        answer = Answering(asked, problem, committed, estimated, begun, judge, clock)
        if rules is None and (attempt := resting(problem.target, settings.method, judge)):
            return answer(attempt)
        if clock.remaining < HURRIED_SECONDS:
            attempt, seed = hurried_route(begun, settings.method, judge), None
        else:
            attempt, seed = adjoint_route(begun, settings, judge, clock)
        if settings.method == "ipopt":
            if on_fallback is not None and attempt.status != Status.DEADLINE:
                on_fallback(answer(attempt.instead("IPOPT ran out of time.", Status.DEADLINE)))
            attempt = ipopt_route(attempt, seed, judge, rules, clock)
        return answer(attempt)
