"""The Compose file under Podman. `run` starts this, in a network namespace of its own."""

import json
import os
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from herd_client import Client
from herd_client.simulation.loop import simulate
from herd_client.simulation.scenario import Scenario
from tests.support.service import eventually

REPLICAS = "herd-mpc_service_1", "herd-mpc_service_2"


def run(*command, check=True):
    return subprocess.run(command, capture_output=True, text=True, check=check, timeout=180)


def answered(replica):
    return run("podman", "logs", replica).stderr.count('"route": "/v1/control"')


def healthy(replica):
    return run("podman", "healthcheck", "run", replica, check=False).returncode == 0


@pytest.fixture(scope="module")
def client():
    assert [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en"))] == []
    # Podman passes this on, as a company's proxy would be. Nothing listens there.
    proxied = os.environ | {"http_proxy": "http://127.0.0.1:9"}
    try:
        up = ["podman-compose", "up", "--detach", "--no-build", "service", "proxy"]
        subprocess.run(up, env=proxied, check=True, timeout=180)
        with Client(
            "http://127.0.0.1:8000", retries=0
        ) as client:  # Only the proxy can save a step.
            client.wait_until_ready(120)
            yield client
    finally:
        run("podman-compose", "down", "--volumes", "--timeout", "5", check=False)


def test_both_replicas_turn_healthy_behind_a_proxy(client):
    for replica in REPLICAS:
        eventually(lambda replica=replica: healthy(replica), 120)
        assert "http_proxy" in run("podman", "exec", replica, "env").stdout


def test_the_simulator_gets_the_papers_cost_through_nginx(client):
    printed = run("podman-compose", "run", "--rm", "--no-deps", "-T", "simulator").stdout
    assert "0.654" in printed


def test_no_step_is_lost_when_a_replica_is_killed_and_it_is_found_at_a_new_address(client):
    doomed, before = REPLICAS[0], answered(REPLICAS[0])
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(simulate, Scenario.load("moving-target", duration=60), client)
        eventually(lambda: answered(doomed) > before)
        [details] = json.loads(run("podman", "inspect", doomed).stdout)
        run("podman", "kill", doomed)
        assert not running.done()
        summary = running.result().summary
    assert not any(step["offline"] for step in summary["steps"])
    assert summary["final_distance"] < 0.05

    [network] = details["NetworkSettings"]["Networks"]
    newcomer = ["--name", "herd-mpc_newcomer", "--network", network, "--network-alias", "service"]
    run("podman", "run", "--detach", *newcomer, details["ImageName"], "serve", "--workers", "1")
    try:
        problem = Scenario.load("paper").problem
        eventually(lambda: client.solve(problem) and answered("herd-mpc_newcomer"), 90)
    finally:
        run("podman", "rm", "--force", "--time", "0", "herd-mpc_newcomer")
