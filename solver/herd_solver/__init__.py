"""Guide a herd with a few repelling drivers, by random-batch model predictive control."""

from herd_solver.model.plant import rollout, trace
from herd_solver.mpc.controller import Controller
from herd_solver.mpc.step import solve, warm_up
from herd_solver.problem.checks import ProblemError
from herd_solver.problem.control import Control
from herd_solver.problem.globe import Frame
from herd_solver.problem.limits import Limits
from herd_solver.problem.model import Laws, Model
from herd_solver.problem.parameters import Cost, Horizon
from herd_solver.problem.problem import Problem
from herd_solver.problem.settings import Method, Settings
from herd_solver.problem.shapes import Arena, Ball, Fence, Polygon
from herd_solver.problem.solution import Solution, Status
from herd_solver.problem.state import State, Trajectory
from herd_solver.problem.target import Target
from herd_solver.problem.warnings import Notice
from herd_solver.scores import Violations, cost_of, violations_of

__all__ = [
    "Arena",
    "Ball",
    "Control",
    "Controller",
    "Cost",
    "Fence",
    "Frame",
    "Horizon",
    "Laws",
    "Limits",
    "Method",
    "Model",
    "Notice",
    "Polygon",
    "Problem",
    "ProblemError",
    "Settings",
    "Solution",
    "State",
    "Status",
    "Target",
    "Trajectory",
    "Violations",
    "cost_of",
    "rollout",
    "solve",
    "trace",
    "violations_of",
    "warm_up",
]
