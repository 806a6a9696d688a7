"""The routes, over a real socket."""

import codecs
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks.plants import oracle
from benchmarks.plants.formations import square
from benchmarks.plants.stated import together
from herd_client.simulation.scenario import Scenario
from herd_service.wire.examples import CONTROL, ROLLOUT
from herd_solver import Control, Model, State, rollout, solve
from tests.support.problems import paper
from tests.support.service import EVERYTHING, QUICK, within


def test_the_references_examples_work_as_they_stand(service):
    paths = service.get("/openapi.json").json()["paths"]
    answers = {}
    for route in "/v1/control", "/v1/rollout":
        example = paths[route]["post"]["requestBody"]["content"]["application/json"]["example"]
        answers[route] = service.post(example, route).raise_for_status().json()
    answer = answers["/v1/control"]
    assert list(answer) == [
        *("control", "plan", "status", "method"),
        *("fallback_reason", "predicted_cost", "max_violation", "stats", "warnings", "arrived"),
        *("tasks", "approximations"),
    ]
    assert (answer["status"], answer["method"]) == ("converged", "ipopt")
    assert np.shape(answer["control"]["velocities"]) == (150, 2, 2)
    assert np.shape(answer["plan"]["velocities"]) == (300, 2, 2)
    assert answers["/v1/rollout"]["state"]["time"] == pytest.approx(0.03)
    assert service.get("/docs").status_code == 200


def test_an_exact_answer_can_be_replayed_on_its_batches(service):
    state = {"evaders": square(3).tolist(), "drivers": [[-1, 0], [0, -1]]}
    request = {"state": state, "target": [1, 1], "horizon": {"tau": 1, "length": 1, "dt": 0.05}}
    solver = {"batch_size": 3, "seed": 4}
    drawn = service.post(request | {"solver": solver | {"exact": True}}).raise_for_status().json()
    batches = drawn["batches"]
    given = service.post(request | {"solver": {"batch_size": 3, "batches": batches}}).json()
    assert (given["method"], given["approximations"], given["batches"]) == ("ipopt", [], batches)
    assert given["batch_cost"] == pytest.approx(drawn["batch_cost"])

    u = np.array(drawn["plan"]["velocities"])
    x, _, _ = oracle.rollout(State(**state), u, 0.05, Model(), together(batches, 3))
    for how in solver, solver | {"frames": 3}, {"batch_size": 3, "batches": batches, "frames": 2}:
        moved = service.post({"state": state, "control": drawn["plan"]} | how, "/v1/rollout")
        np.testing.assert_allclose(moved.json()["state"]["evaders"], x[-1], atol=1e-9)

    batches[6][0] = batches[6][1]
    refusal = service.post(request | {"solver": {"batches": batches}})
    assert refusal.status_code == 422
    assert refusal.json()["detail"][0]["loc"][-3:] == ["solver", "batches", 6]


def test_every_field_reaches_the_solver(service):
    answer = service.post(EVERYTHING).raise_for_status().json()
    case = Scenario.of("everything", EVERYTHING)
    assert case.problem.model == Model(**EVERYTHING["model"])
    direct = solve(
        case.problem, case.settings, warm_start=case.warm_start, committed=case.committed
    )
    assert (answer["status"], answer["method"]) == ("converged", "ipopt")
    assert answer["control"]["start_time"] == pytest.approx(7.1)
    np.testing.assert_allclose(answer["plan"]["velocities"], direct.plan.velocities, atol=1e-6)
    assert np.linalg.norm(answer["plan"]["velocities"], axis=-1).max() <= 2


def test_rollout_is_the_full_model(service):
    end = service.post(ROLLOUT | {"model": {"friction": 0.3}}, "/v1/rollout").json()["state"]
    velocities = np.array(ROLLOUT["control"]["velocities"])
    x, v, y = oracle.rollout(paper().state, velocities, 0.01, Model(friction=0.3))
    for name, truth in ("evaders", x), ("velocities", v), ("drivers", y):
        np.testing.assert_allclose(end[name], truth[-1], atol=1e-13)


def test_noisy_rollout_follows_its_seed_with_or_without_frames(service):
    request = ROLLOUT | {"noise": 0.5, "seed": 4}
    answer = service.post(request | {"frames": 2}, "/v1/rollout").json()
    direct = rollout(State(**ROLLOUT["state"]), Control(**ROLLOUT["control"]), noise=0.5, seed=4)
    assert [frame["time"] for frame in answer["frames"]] == pytest.approx([0.02, 0.03])
    assert answer["state"] == answer["frames"][-1]
    np.testing.assert_allclose(answer["state"]["velocities"], direct.velocities, atol=1e-14)
    assert service.post(request | {"seed": 5}, "/v1/rollout").json()["state"] != answer["state"]


def test_concurrent_answers_equal_serial_ones(service):
    requests = [within(CONTROL, 6e4, seed=n, method=["ipopt", "lbfgs"][n % 2]) for n in range(10)]

    def plan(request):
        return service.post(request).raise_for_status().json()["plan"]

    serial = [plan(request) for request in requests]
    with ThreadPoolExecutor(10) as threads:
        assert list(threads.map(plan, requests)) == serial
    assert serial[0] != serial[2]


def changed(**state):
    return QUICK | {"state": QUICK["state"] | state}


ODDITIES = {
    "coincident evaders": changed(evaders=[[0, 0]] * 12),
    "a driver on an evader": changed(evaders=[[0, 0], [0.1, 0]], drivers=[[0, 0], [0, 0]]),
    "the same, with a least distance": changed(evaders=[[0, 0]], drivers=[[0, 0]])
    | {"limits": {"min_distance": 0.1}},
    "evaders a nanometre apart": changed(evaders=[[0, 0], [1e-9, 0], [0.1, 0.1]]),
    "one evader, on the target": changed(evaders=[[0.5, 0.5]]),
    "a wild warm start": QUICK
    | {"warm_start": {"start_time": 0, "dt": 9, "velocities": [[[1e15, 0], [0, -1e15]]]}},
    "an empty warm start": QUICK | {"warm_start": {"start_time": 0, "dt": 1, "velocities": []}},
    "tau off by rounding": QUICK | {"horizon": {"tau": 0.1 + 0.2, "length": 0.3, "dt": 0.1}},
    "one step": QUICK | {"horizon": {"tau": 0.01, "length": 0.01}},
    "no cost at all": QUICK | {"cost": {"herd": 0, "effort": 0, "driver": 0}},
    "free effort": QUICK | {"cost": {"effort": 0, "driver": 0}},
    "no forces": QUICK | {"model": {"alignment": 0, "cohesion": 0, "repulsion": 0}},
    "nulls": QUICK | {"limits": None, "warm_start": None, "committed": None},
    "whole floats": QUICK | {"solver": {"seed": 2.0, "batch_size": 1.0}},
    "a BOM": codecs.BOM_UTF8 + json.dumps(QUICK).encode(),
    "UTF-16": json.dumps(QUICK).encode("utf-16"),
}


@pytest.mark.parametrize("method", ["ipopt", "lbfgs", "gd"])
@pytest.mark.parametrize("name", ODDITIES)
def test_ordinary_oddities_get_an_answer(service, name, method):
    body = ODDITIES[name]
    response = service.post(within(body, 400, method=method) if isinstance(body, dict) else body)
    answer = response.raise_for_status().json()
    assert np.isfinite(np.array(answer["plan"]["velocities"], dtype=float)).all()
    assert np.isfinite([answer["predicted_cost"], answer["max_violation"]]).all()


def test_a_herd_of_100000(service):
    evaders = np.vstack([square(316), np.zeros((144, 2))])
    answer = service.post(
        CONTROL | {"state": CONTROL["state"] | {"evaders": evaders.tolist()}}
    ).json()
    assert (answer["status"], answer["method"]) == ("converged", "ipopt")
    assert answer["stats"]["representatives"] == {"count": 40, "evaders": 100_000}
