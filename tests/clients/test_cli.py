"""The command, as a user runs it."""

import csv
import json
import socket
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

from benchmarks.plants import oracle
from herd_client.cli import app
from herd_service.scenarios import SCENARIOS
from tests.support.problems import paper
from tests.support.service import HERD_MPC, QUICK


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.mark.slow
def test_simulate_starts_its_own_service_and_writes_its_files(tmp_path):
    printed = subprocess.check_output([*HERD_MPC, "simulate"], cwd=tmp_path, text=True)
    cost = json.loads((tmp_path / "out/summary.json").read_text())["cost"]
    assert f"{cost:.6g}" in printed
    with (tmp_path / "out/tracks.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["time", "kind", "id", "x", "y"]
    drivers = np.array([[row["x"], row["y"]] for row in rows if row["kind"] == "driver"], float)
    velocities = np.diff(drivers.reshape(401, 2, 2), axis=0) / 0.01
    assert oracle.cost(paper(), velocities) == pytest.approx(cost)
    assert Image.open(tmp_path / "out/trajectory.png").width > 800


@pytest.mark.slow
def test_simulate_animates_a_3d_scenario_from_a_file(service, tmp_path):
    scenario = tmp_path / "[my] $birds$ _{.json"
    scenario.write_text(json.dumps(SCENARIOS["birds-3d"]))
    flags = "--method", "lbfgs", "--duration", 0.1, "--animation"
    result = run("simulate", scenario, "--url", service.url, "--out", tmp_path, *flags)
    assert result.exit_code == 0, result.output
    assert (tmp_path / "tracks.csv").read_text().startswith("time,kind,id,x,y,z\n")
    assert Image.open(tmp_path / "trajectory.gif").n_frames == 11


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_solve_prints_the_services_answer(service, tmp_path, encoding):
    request = tmp_path / "request.json"
    request.write_text(json.dumps(QUICK, indent=2), encoding=encoding, newline="\r\n")
    assert json.loads(run("solve", request).stdout)["plan"] == service.post(QUICK).json()["plan"]


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (None, "no such file, nor one of paper"),
        ('{\n"state": }', "invalid JSON at line 2"),
        (json.dumps(QUICK | {"simulation": {"duraton": 1}}), "simulation.duraton: unknown field"),
        (
            json.dumps(QUICK | {"simulation": {"plant": {"friction": -1}}}),
            "simulation.plant.friction",
        ),
        (json.dumps(QUICK | {"simulation": {"duration": 1e12}}), "simulation.duration"),
    ],
)
def test_a_bad_scenario_is_one_clear_line(service, tmp_path, content, says):
    scenario = tmp_path / "scenario.json"
    if content:
        scenario.write_text(content)
    result = run("simulate", scenario, "--url", service.url, "--out", tmp_path)
    assert result.exit_code == 2
    assert says in result.stderr.splitlines()[-1]
    assert "Traceback" not in result.stderr


def test_a_port_in_use_and_a_service_that_is_away_are_plain_errors(tmp_path):
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        away = run("simulate", "--url", f"http://127.0.0.1:{port}", "--out", tmp_path)
        busy = subprocess.run(
            [*HERD_MPC, "serve", "--port", str(port)], capture_output=True, text=True
        )
    assert (away.exit_code, busy.returncode) == (1, 1)
    assert "cannot be reached" in away.stderr
    assert "in use" in busy.stderr
    assert "Traceback" not in busy.stderr


def test_help_keeps_its_brackets():
    assert "[drive,]" in run("fit", "--help").stdout


@pytest.mark.filterwarnings("error:Glyph")
def test_a_name_that_the_font_lacks_draws_no_warning(service, tmp_path):
    scenario = tmp_path / "羊群.json"
    scenario.write_text(json.dumps(QUICK | {"simulation": {"duration": 0.05}}))
    result = run("simulate", scenario, "--url", service.url, "--out", tmp_path, "--animation")
    assert result.exit_code == 0, result.exception


def test_simulate_shows_warnings(service, tmp_path):
    scenario = Path(__file__).parents[1] / "solver/faults/metres_default_model.json"
    result = run("simulate", scenario, "--url", service.url, "--out", tmp_path, "--method", "lbfgs")
    assert "warning  scale in 1 step, from t = 0." in result.stdout


def test_version():
    assert run("--version").stdout == f"herd-mpc {version('herd-mpc')}\n"


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_built_in_scenario_is_written_whole_and_never_over_a_file(name, tmp_path):
    assert json.loads(run("scenario", name).stdout) == json.loads(json.dumps(SCENARIOS[name]))
    assert run("scenario", name, "--out", tmp_path / "mine.json").exit_code == 0
    (tmp_path / "mine.json").write_text("edited")
    assert run("scenario", name, "--out", tmp_path / "mine.json").exit_code == 1
    assert (tmp_path / "mine.json").read_text() == "edited"


def test_solve_reads_standard_input():
    result = CliRunner().invoke(app, ["solve", "-"], input=json.dumps(QUICK).encode("utf-16"))
    assert json.loads(result.stdout)["status"] == "converged"


def test_simulate_sets_its_answer_times_against_tau(service, tmp_path):
    printed = run("simulate", "--url", service.url, "--out", tmp_path, "--method", "lbfgs").stdout
    worst = max(
        s["answer_ms"] for s in json.loads((tmp_path / "summary.json").read_text())["steps"]
    )
    assert f"worst {worst:.0f} ms: {worst / 1500:.0%} of τ" in printed


def test_ros_says_what_it_lacks():
    result = run("ros", "pen", "--ros-args", "-r", "__ns:=/farm")
    assert (result.exit_code, "source the setup file" in result.stderr) == (1, True)


def test_a_client_does_not_load_the_compiler():
    program = "import sys, herd_client.cli; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
