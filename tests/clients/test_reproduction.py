"""The reproduction, and its executors."""

import csv
import re
import subprocess

import numpy as np
import pytest
from distributed import LocalCluster
from PIL import Image

from benchmarks.plants import oracle
from benchmarks.plants.formations import square
from herd_client.reproduction import study
from herd_client.reproduction.heuristic import Heuristic
from herd_client.reproduction.runs import Loop, close
from herd_client.reproduction.workers import Workers, executor
from herd_solver import State
from tests.support.problems import paper
from tests.support.service import HERD_MPC

RULE = Heuristic(stray=0.6, offset=0.4, fan=0.0, halt=0.0, swerve=0.6, lead=1.0, arrived=0.1)


@pytest.mark.slow
def test_quick_writes_every_table_and_figure(tmp_path):
    subprocess.run([*HERD_MPC, "reproduce", "--quick", "--out", tmp_path], check=True)
    pictures = re.findall(r"!\[.*\]\((.*)\)", (tmp_path / "report.md").read_text())
    assert pictures == [*(f"figure{n}.png" for n in range(1, 7)), "study.png"]
    assert all(Image.open(tmp_path / name).width > 500 for name in pictures)

    def table(name):
        with (tmp_path / f"{name}.csv").open(encoding="utf-8") as file:
            return list(csv.DictReader(file))

    assert [len(table(f"table{n}")) for n in range(1, 5)] == [6, 6, 6, 4]
    assert [int(row["interactions"]) for row in table("table1")] == [
        8136,
        792,
        1224,
        1656,
        2304,
        4248,
    ]
    assert [int(row["pairs"]) // 36 for row in table("table1")] == [35, 1, 3, 5, 8, 17]
    assert float(table("table2")[0]["cost"]) == pytest.approx(0.6566, abs=5e-4)
    final_errors = [float(v) for name, v in table("figure3")[-1].items() if "position" in name]
    assert final_errors == sorted(final_errors, reverse=True)
    ours, _, heuristic = (float(row["mean cost"]) for row in table("study"))
    assert ours < heuristic


@pytest.mark.slow
def test_results_are_identical_on_processes_and_on_a_dask_cluster():
    loops = [Loop(2, seed, tau=0.3, length=0.6, noise=0.5, duration=0.6) for seed in range(4)]
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    results, progress = [], []
    with LocalCluster(**options) as cluster:
        for scheduler in None, cluster.scheduler_address:
            with executor(scheduler, 2) as pool:
                runs = Workers(pool, lambda *report: progress.append(report)).map(
                    "runs", close, loops
                )
            results.append(np.array([run.trajectory.evaders for run in runs]))
        assert cluster.scheduler.n_tasks == len(loops)
    np.testing.assert_array_equal(*results)
    assert not np.array_equal(results[0][0], results[0][1])
    assert progress == [("runs", done, 4) for done in range(5)] * 2


def test_a_runs_cost_is_the_full_models():
    run = close(Loop(2, 0, tau=1.5, length=3.0, method="lbfgs"))
    assert (run.control.steps, len(run.windows)) == (400, 3)
    assert run.cost == pytest.approx(oracle.cost(paper(), run.control.velocities))


def test_the_heuristic_drives_a_tight_herd_and_collects_a_stray():
    target = np.array([2.0, 0.0])
    tight = RULE.velocities(State(square(3), [[-0.6, 0]]), target, 100, 1)
    np.testing.assert_allclose(tight, [[0.2, 0]], atol=1e-12)
    strayed = RULE.velocities(State([*square(3), [0, 1]], [[0, 2]]), target, 100, 1)
    np.testing.assert_allclose(strayed, [[0, -0.6]], atol=1e-12)
    speeds = np.linalg.norm(study.follow(RULE, 0).control.velocities, axis=-1)
    assert speeds.max() == pytest.approx(study.MAX_SPEED)
