"""Bad requests, and who may ask at all."""

import json
import socket
import subprocess
import sys
from pathlib import Path

import httpx
import numpy as np
import pytest

from herd_service.wire import sizes
from herd_service.wire.examples import ROLLOUT
from herd_service.workers import jobs
from herd_service.workers.messages import Job
from tests.support.service import QUICK, running_service

KEY = "s3cret-key"


def state(**fields):
    return {"state": QUICK["state"] | fields}


def zones(*keep_out):
    return {"limits": {"keep_out": list(keep_out)}}


def control(velocities):
    return {"start_time": 0, "dt": 0.01, "velocities": velocities}


BALL = {"center": [5, 5], "radius": 1}


@pytest.mark.parametrize(
    ("change", "status", "field", "says"),
    [
        ({"limits": {"max_sped": 1}}, 422, "limits.max_sped", "unknown field"),
        ({"target": None}, 422, "target", "expected numbers"),
        ({"target": [1, 2, 3]}, 422, "target", "provided 3 coordinates, expected 2"),
        ({"target": {"times": [0]}}, 422, "target.points", "required"),
        (state(evaders=[[0, 0], [1]]), 422, "state.evaders", "rows of 1 and of 2"),
        (state(evaders=[[0, "1"]]), 422, "state.evaders", "where a number belongs"),
        (state(evaders=[[0, True]]), 422, "state.evaders", "where a number belongs"),
        (state(evaders=[]), 422, "state.evaders", "only a request with `memory`"),
        (state(evaders=[[0, float("nan")]]), 422, "state.evaders", "nan at [0, 1]"),
        (state(drivers=[[0, float("inf")]]), 422, "state.drivers", "finite"),
        (state(drivers=[[0, 1e300]]), 422, "state.drivers", "1e+300"),
        (state(drivers=[[0, 10**400]]), 422, "state.drivers", "too large"),
        (state(time=10**400), 422, "state.time", "number"),
        (state(time=float("nan")), 422, "state.time", "provided nan"),
        ({"horizon": {"dt": 0.7, "tau": 1}}, 422, "horizon.dt", "too coarse"),
        ({"horizon": {"dt": 1e-9}}, 422, "horizon.length", "steps"),
        ({"model": []}, 422, "model", "expected an object"),
        ({"solver": {"method": "newton"}}, 422, "solver.method", "lbfgs"),
        ({"solver": {"seed": 10**30}}, 422, "solver.seed", "integer"),
        ({"solver": {"deadline_ms": 0}}, 422, "solver.deadline_ms", "positive"),
        ({"solver": {"deadline_ms": 1e9}}, 422, "solver.deadline_ms", "at most"),
        (zones(BALL, BALL | {"radius": -1}), 422, "limits.keep_out.1.radius", "positive"),
        (zones({"centre": [0, 0]}), 422, "limits.keep_out.0.center", "required"),
        (
            zones({"vertices": [[0, 0], [1, 1], [1, 0], [0, 1]]}),
            422,
            "limits.keep_out.0.vertices",
            "crosses itself at (0.5, 0.5)",
        ),
        ({"limits": {"arena": {"min": [1, 1], "max": [0, 2]}}}, 422, "limits.arena", "empty"),
        ({"warm_start": control([[[0, 0]]])}, 422, "warm_start.velocities", "provided 1 drivers"),
        ({"committed": control([[[0, 0]] * 2]) | {"dt": 0}}, 422, "committed.dt", "positive"),
        (state(drivers=[[0, 0]] * 65), 413, "state.drivers", "at most 64"),
        ({"team": [{"name": "twice"}] * 20_000}, 413, "team", "at most 64"),
        (state(evaders=[[0, 0]] * 250_001), 413, "state.evaders", "at most 250,000"),
        (zones(*[BALL] * 65), 413, "limits.keep_out", "at most 64"),
        (
            state(evaders=[[0, 0]] * 5000) | {"solver": {"method": "gd", "batch_size": 5000}},
            422,
            "horizon",
            "×",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_field_and_the_cause(service, change, status, field, says):
    response = service.post(QUICK | change)
    assert response.status_code == status
    fault = response.json()["detail"][0]
    assert ".".join(map(str, fault["loc"])) == f"body.{field}"
    assert says in fault["msg"]


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"noise": -1}, "noise"),
        ({"seed": -1}, "seed"),
        ({"control": control([[[0, 0]]])}, "control.velocities"),
        ({"control": control([[[1e15, 0]] * 2] * 200)}, "control"),
        (state(evaders=[[0, 0]] * 100_000), "control"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_so_does_that_of_a_rollout(service, change, field):
    response = service.post(ROLLOUT | change, "/v1/rollout")
    assert response.status_code == 422
    assert ".".join(response.json()["detail"][0]["loc"]) == f"body.{field}"


@pytest.mark.parametrize(
    ("body", "status", "says"),
    [
        (b"", 422, "invalid JSON"),
        (b'{"state":\n {,}}', 422, "line 2, column 3"),
        (b"\xff\xfe\xfd", 422, "invalid JSON"),
        (b"[1]", 422, "expected an object"),
        (b'{"\\ud800": 1}', 422, ""),
        (b"[" * 100_000, 422, "nested"),
        (b"[" + b"[]," * 1_100_000 + b"0]", 413, "arrays"),
        (b"[" + b"0," * 7_000_000 + b"0]", 413, "values"),
        (b"9" * 100_000, 422, "sane length"),
        (json.dumps(QUICK | {"x" * 1_000_000: "y" * 1_000_000}).encode(), 422, "unknown field"),
        (json.dumps(QUICK | {f"x{n}": 0 for n in range(50_000)}).encode(), 422, "unknown field"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_is_short_whatever_was_sent(service, body, status, says):
    response = service.post(body)
    assert response.status_code == status
    assert says in response.text
    assert len(response.content) < 2000
    assert service.post(QUICK).json()["status"] == "converged"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("name", ["Dolly\ud83d", 20 * "[", 'a\\"' + 20 * "{", "\u225b" * 20])
def test_an_id_is_text_whatever_it_holds(service, name, encoding):
    ids = [f"{name}{n}" for n in range(len(QUICK["state"]["evaders"]))]
    body = json.dumps(QUICK | state(ids=ids) | {"memory": {}}, ensure_ascii=encoding == "utf-8")
    restarts = service.metric("worker_restarts_total")
    assert service.post(body.encode(encoding, "surrogatepass")).json()["status"] == "converged"
    assert service.metric("worker_restarts_total") == restarts


@pytest.mark.parametrize(("count", "closed", "status"), [(256, True, 200), (257, False, 413)])
def test_an_arena_has_at_most_the_stated_vertices(service, count, closed, status):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    ring = (3 * np.column_stack([np.cos(angles), np.sin(angles)])).tolist()
    limits = {"arena": {"vertices": ring + ring[:1] * closed}}
    assert service.post(QUICK | {"limits": limits}).status_code == status


def test_a_fault_of_ours_is_answered_and_ends_no_worker(monkeypatch):
    monkeypatch.setattr(jobs, "_control", lambda job, report: 1 / 0)
    assert jobs.answer(Job("control"), print).status == 500


def test_a_huge_body_is_refused_before_it_is_sent(service):
    address = httpx.URL(service.url)
    with socket.create_connection((address.host, address.port), timeout=10) as connection:
        connection.sendall(
            b"POST /v1/control HTTP/1.1\r\nHost: x\r\nContent-Length: 9999999999\r\n\r\n"
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_so_is_one_that_does_not_state_its_length(service):
    megabytes = (b" " * 2**20 for _ in range(sizes.BODY_BYTES // 2**20 + 1))
    assert service.post(megabytes).status_code == 413


def test_the_key_guards_the_solver_and_is_never_logged(tmp_path):
    flags = "--workers", "1", "--log-level", "debug"
    with running_service(tmp_path, *flags, environment={"HERD_MPC_API_KEY": KEY}) as service:
        for wrong in {}, {"X-API-Key": KEY[:-1]}, {"Authorization": "Bearer é".encode()}:
            for route in "control", "rollout", "page/open", "page/step", "page/save":
                assert service.post(QUICK, f"/v1/{route}", headers=wrong).status_code == 401
        for right in {"X-API-Key": KEY}, {"Authorization": f"Bearer {KEY}"}:
            assert service.post(QUICK, headers=right).status_code == 200
        assert service.get(f"/{KEY}?key={KEY}").status_code == 404
        assert KEY not in service.get("/metrics").text
    assert '"code": 401' in service.log.read_text()
    assert KEY[:-1] not in service.log.read_text()


@pytest.mark.slow
def test_schemathesis_finds_no_fault(service, tmp_path):
    # Many requests that fit the schema are rightly refused, such as those of mixed dimensions.
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json"),
        *("--seed", "1", "--max-examples", "40", "--phases", "examples,coverage,fuzzing"),
        *("--checks", "all", "--exclude-checks", "positive_data_acceptance"),
        *("--request-timeout", "30", "--generation-database", "none", "--no-color"),
    ]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-6000:]


def test_a_null_coordinate_is_refused_with_its_index(service):
    state = {"evaders": [[0, 0], [1, 1], [2, None]], "drivers": [[0, 1]]}
    [fault] = service.post({"state": state, "target": [0, 0]}).json()["detail"]
    assert "null at [2, 1]" in fault["msg"]


def test_a_damaged_memory_is_refused_and_an_answer_has_one_only_if_asked(service):
    request = {"state": {"evaders": [[0, 0]], "drivers": [[0, 1]]}, "target": [0, 0]}
    assert "memory" not in service.post(request).json()
    memory = service.post(request | {"memory": {}}).json()["memory"]
    refused = service.post(request | {"memory": memory | {"data": memory["data"][:-8]}})
    assert (refused.status_code, refused.json()["detail"][0]["loc"]) == (422, ["body", "memory"])
