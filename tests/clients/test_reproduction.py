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
from herd_client.reproduction import convergence, study
from herd_client.reproduction.heuristic import Heuristic
from herd_client.reproduction.runs import Loop, close, replay
from herd_client.reproduction.sweep import Sweep
from herd_client.reproduction.workers import Workers, executor
from herd_solver import State
from tests.support.problems import paper
from tests.support.service import HERD_MPC

RULE = Heuristic(stray=0.6, offset=0.4, fan=0.0, halt=0.0, swerve=0.6, lead=1.0, arrived=0.1)


@pytest.mark.slow
def test_quick_writes_every_table_and_figure(tmp_path):
    subprocess.run([*HERD_MPC, "reproduce", "--quick", "--out", tmp_path], check=True)
    pictures = re.findall(r"!\[.*\]\((.*)\)", (tmp_path / "report.md").read_text())
    assert pictures == [*(f"figure{n}.png" for n in range(1, 7)), "errors.png", "study.png"]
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
    slopes = [float(row["slope"]) / float(row["expected"]) for row in table("errors")]
    assert slopes == pytest.approx([1.2] * 9, abs=0.7)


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


def test_the_errors_of_batches_fall_with_the_time_step_and_with_the_batch_size():
    def medians(optimum, size):
        runs = [convergence.measure(convergence.Case(optimum, size, seed)) for seed in range(3)]
        assert all(run.converged for run in runs)
        return np.median([(run.state, run.control, run.cost) for run in runs], axis=0)

    coarse, fine = map(convergence.full_optimum, (0.04, 0.01))
    pairs = medians(coarse, 2)
    for smaller in medians(fine, 2), medians(coarse, 9):
        assert np.all((smaller > 0) & (smaller < 0.7 * pairs))
    np.testing.assert_allclose(medians(coarse, 36), 0, atol=1e-4)


def test_the_mirror_image_of_an_optimum_costs_the_same():
    optimum = convergence.full_optimum(0.04)
    image = convergence.mirrored(optimum)
    assert not np.allclose(image.velocities, optimum.velocities, atol=1e-3)
    assert replay(image, 0.0, 0).cost == pytest.approx(replay(optimum, 0.0, 0).cost, rel=1e-9)


def test_the_variance_is_that_of_a_batchs_mean():
    rng, forces = np.random.default_rng(0), np.arange(35.0)
    orders = rng.permuted(np.tile(forces, (20_000, 1)), axis=1)
    for size in 2, 6, 18:
        drawn = orders[:, : size - 1].mean(axis=1).var()
        assert convergence.variance(size) * forces.var(ddof=1) == pytest.approx(drawn, rel=0.04)


def test_a_slope_is_that_of_the_power_law_despite_an_outlier():
    x = np.array([1.0, 2, 4, 8, 16])
    errors = 3 * x**0.7 * np.random.default_rng(0).lognormal(0, 0.2, (30, 5))
    errors[0, 0] = 1e6
    fitted, low, high = Sweep("x", "", {str(one): one for one in x}, errors).slope()
    assert fitted == pytest.approx(0.7, abs=0.04)
    assert 0.6 < low < 0.7 < high < 0.8
