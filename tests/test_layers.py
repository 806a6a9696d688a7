"""Imports run one way between the folders."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["problem", "core", "fitting", "safety", "estimation", "tasks", "planner", "mpc"]
CORE = [
    *("clock", "compiled", "geometry", "formulas", "forces", "dynamics", "residuals"),
    *("optimal_control", "terms", "objective", "transcription", "methods"),
]


def imports(folder, package):
    text = "".join(path.read_text(encoding="utf-8") for path in (ROOT / folder).rglob("*.py"))
    return set(re.findall(rf"(?:from|import) {package}\.(\w+)", text))


def test_each_folder_of_the_solver_imports_only_earlier_ones():
    assert {path.parent.name for path in ROOT.glob("solver/*/*/__init__.py")} == set(LAYERS)
    for place, layer in enumerate(LAYERS):
        assert imports(f"solver/herd_solver/{layer}", "herd_solver") <= {*LAYERS[: place + 1]}, (
            layer
        )


def test_so_does_each_folder_of_the_core():
    for place, layer in enumerate(CORE):
        found = imports(f"solver/herd_solver/core/{layer}", "herd_solver.core")
        assert found <= {*CORE[: place + 1]}, layer


@pytest.mark.parametrize("module", ["paper", "nlp"])
def test_the_papers_method_stands_on_the_core_alone(module):
    text = (ROOT / f"solver/herd_solver/{module}.py").read_text(encoding="utf-8")
    assert set(re.findall(r"from herd_solver\.(\w+)", text)) == {"problem", "core"}


def test_the_benchmarks_need_no_tests():
    assert not imports("benchmarks", "tests")


def test_the_service_needs_no_client_and_the_solver_neither():
    assert not imports("service", "herd_client")
    assert not imports("solver", "herd_client") | imports("solver", "herd_service")
