"""The client, against the real service and against scripted stand-ins on loopback."""

import contextlib
import json
import math
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from herd_client import Client, RemoteController, ServiceError, ServiceUnavailableError
from herd_client.simulation.scenario import Scenario
from herd_service.wire import encoding, text
from herd_solver import (
    Controller,
    Cost,
    Horizon,
    Laws,
    Limits,
    Model,
    ProblemError,
    Settings,
    rollout,
    solve,
)
from tests.support.problems import PAPER_GUESS, paper, random_problem

LBFGS = Settings("lbfgs")


@contextlib.contextmanager
def scripted(*script):
    """A server that gives these (status, headers, body) in turn, and then 502s. None hangs."""
    script, seen, over = list(script), [], threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            seen.append(json.loads(self.rfile.read(int(self.headers["content-length"]))))
            if (reply := script.pop(0) if script else (502, {}, b"")) is None:
                over.wait(20)
                return
            self.send_response(reply[0])
            for header in reply[1].items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(reply[2])

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", seen
        finally:
            over.set()
            server.shutdown()


def answer_to(problem):
    return 200, {}, text.dumps(encoding.control_answer(solve(problem, LBFGS)))


@pytest.mark.parametrize("seed", range(6))
def test_a_problem_survives_the_wire(seed):
    problem, size = random_problem(seed, limited=True)
    sent = text.dumps(
        encoding.control_request(problem, Settings(batch_size=size), None, PAPER_GUESS)
    )
    got = Scenario.of("", text.loads(sent))
    assert (
        text.dumps(encoding.control_request(got.problem, got.settings, None, got.committed)) == sent
    )


def test_remote_and_local_loops_are_the_same(service):
    ends = []
    with RemoteController(service.url, [0.5, 0.5], settings=LBFGS, delay=0.2) as remote:
        for controller in remote, Controller([0.5, 0.5], settings=LBFGS, delay=0.2):
            state = paper().state
            for _ in range(3):
                state = remote.client.rollout(state, controller.step(state).control)
            ends.append(state.evaders)
    np.testing.assert_array_equal(*ends)


def test_the_warm_start_and_the_commitment_are_sent():
    with scripted(*[answer_to(paper())] * 2) as (url, seen):
        controller = RemoteController(url, [0.5, 0.5], delay=0.1)
        first = controller.step(paper().state)
        controller.step(replace(paper().state, time=1.5))
    assert seen[0]["warm_start"] is None
    assert not np.any(seen[0]["committed"]["velocities"])
    assert seen[1]["warm_start"]["velocities"] == first.plan.velocities.tolist()
    assert seen[1]["committed"]["velocities"] == first.plan.velocities[150:160].tolist()


def test_a_refusal_is_raised_with_its_field(service):
    with Client(service.url) as client, pytest.raises(ServiceError, match="deadline_ms") as error:
        client.solve(paper(), Settings(deadline_ms=1e9))
    assert error.value.status == 422


def test_retries_wait_as_told_and_shorten_the_deadline():
    with scripted((503, {"Retry-After": "1"}, b""), (502, {}, b""), answer_to(paper())) as (
        url,
        seen,
    ):
        assert Client(url).solve(paper()).status == "converged"
    deadlines = [request["solver"]["deadline_ms"] for request in seen]
    assert deadlines[0] == 10_000
    assert deadlines[2] < deadlines[1] <= 9_000


@pytest.mark.parametrize(
    ("script", "tries"),
    [
        pytest.param([], 3, id="always failing"),
        pytest.param([None], 1, id="hanging"),
        pytest.param([(503, {"Retry-After": "1"}, b"")], 1, id="full until past the deadline"),
        pytest.param([(302, {"Location": "/login"}, b"")] * 3, 3, id="a captive portal"),
        pytest.param([(200, {}, b"<html>")], 1, id="something else"),
    ],
)
def test_retries_are_bounded(script, tries):
    with scripted(*script) as (url, seen), pytest.raises(ServiceUnavailableError):
        Client(url, grace=0.1).solve(paper(), Settings(deadline_ms=700))
    assert len(seen) == tries


def test_without_the_service_the_last_plan_runs_out_and_the_drivers_stop(caplog):
    state, solutions = paper().state, []
    with scripted(answer_to(paper())) as (url, _):
        controller = RemoteController(Client(url, retries=0), [0.5, 0.5])
        for _ in range(4):
            solutions.append(controller.step(state))
            state = rollout(state, solutions[-1].plan.head(150))
    applied = np.concatenate([s.plan.velocities[:150] for s in solutions])
    np.testing.assert_array_equal(applied[:400], solutions[0].plan.velocities)
    assert not applied[400:].any()
    assert controller.offline
    assert math.isnan(solutions[1].predicted_cost)
    assert solutions[1].fallback_reason.startswith("Following the last plan")
    assert solutions[3].fallback_reason.startswith("The drivers are stopped")
    assert len(caplog.records) == 3


def test_nor_is_the_last_plan_followed_under_other_limits():
    with scripted(answer_to(paper())) as (url, _):
        controller = RemoteController(Client(url, retries=0), [0.5, 0.5])
        controller.step(paper().state)
        controller.limits = Limits(max_speed=1)
        assert not controller.step(paper().state).control.velocities.any()


@pytest.mark.parametrize("max_speed", [2, 1.9], ids=["the plan runs out", "the limits change"])
def test_without_the_service_vehicles_brake_instead_of_stopping_dead(max_speed):
    limits = Limits(2, max_acceleration=1)
    problem = paper(target=[9, 9], horizon=Horizon(1, 1.5), limits=limits)
    state, applied = problem.state, []
    with scripted(answer_to(problem)) as (url, _):
        controller = RemoteController(
            Client(url, retries=0), [9, 9], problem.horizon, limits=limits
        )
        for _ in range(5):
            applied.append((control := controller.step(state).control).velocities)
            state, controller.limits = rollout(state, control), replace(limits, max_speed=max_speed)
    applied = np.concatenate(applied)
    assert np.abs(applied[99]).max() > 0.1
    assert np.linalg.norm(np.diff(applied, axis=0), axis=-1).max() <= 0.01
    assert not applied[-1].any()


def test_a_guess_is_never_applied_as_if_it_were_a_plan():
    with scripted() as (url, _):
        controller = RemoteController(Client(url, retries=0), [0.5, 0.5], plan=PAPER_GUESS)
        assert not controller.step(paper().state).control.velocities.any()


@pytest.mark.parametrize(
    "code",
    [{"rules": print}, {"model": Model(laws=Laws(a=lambda s: 1))}, {"cost": Cost(running=min)}],
)
def test_code_is_never_sent(code):
    with scripted() as (url, seen), pytest.raises(ProblemError, match="never sent"):
        RemoteController(url, [0.5, 0.5], **code).step(paper().state)
    assert not seen
