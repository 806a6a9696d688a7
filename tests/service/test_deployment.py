"""The Compose topology, with nginx and two replicas on 127.0.0.1."""

import contextlib
import re
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
import yaml

from herd_client import Client, ServiceUnavailableError
from herd_client.simulation.loop import simulate
from herd_client.simulation.scenario import Scenario
from tests.support.programs import program
from tests.support.service import QUICK, eventually, running_service, within

ROOT = Path(__file__).parents[2]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


@contextlib.contextmanager
def proxy(folder, replicas, patience="660s"):
    """nginx on the shipped template, filled in as Compose does but for the addresses."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    line = COMPOSE["proxy"]["environment"]["HERD_REPLICAS"]
    servers = (line.replace("service:8000", r.url.removeprefix("http://")) for r in replicas)
    values = {"HERD_LISTEN": address, "HERD_REPLICAS": " ".join(servers)}
    assert values.keys() == COMPOSE["proxy"]["environment"].keys()
    template = (ROOT / COMPOSE["proxy"]["volumes"][0].split(":")[0]).read_text()
    site = re.sub(r"\$\{(\w+)\}", lambda found: values[found[1]], template)
    site = site.replace("660s", patience)
    kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
    scratch = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; events {{}}\n"
        f"http {{ access_log off; {scratch}\n{site} }}"
    )
    command = [program("nginx"), "-c", folder / "nginx.conf", "-e", folder / "error.log"]
    with subprocess.Popen(command) as nginx:
        try:
            yield f"http://{address}"
        finally:
            nginx.terminate()


def patient_client():
    """It tries to connect again while nginx is starting."""
    return httpx.Client(transport=httpx.HTTPTransport(retries=5), trust_env=False, timeout=30)


@pytest.mark.slow
def test_no_step_is_lost_when_a_replica_dies_mid_solve(service, tmp_path):
    program("nginx")
    with (
        running_service(tmp_path, "--workers", "1") as doomed,
        proxy(tmp_path, [doomed, service]) as url,
        Client(url, retries=0) as client,  # So that only the proxy can save a step.
        ThreadPoolExecutor(1) as thread,
    ):
        client.wait_until_ready(10)
        running = thread.submit(simulate, Scenario.load("paper-noisy"), client)
        eventually(lambda: doomed.metric("requests_in_flight"))
        doomed.process.kill()
        steps = running.result().summary["steps"]
    assert [(step["status"], step["method"]) for step in steps] == [("converged", "ipopt")] * 4
    assert "upstream" in (tmp_path / "error.log").read_text()


def test_a_replica_that_is_still_compiling_holds_no_request(service, tmp_path):
    program("nginx")
    cold = {"NUMBA_CACHE_DIR": str(tmp_path / "empty")}
    with running_service(tmp_path, "--workers", "1", environment=cold, ready=False) as starting:
        patient = within(QUICK, 600_000)
        assert starting.post(patient).status_code == 503
        with proxy(tmp_path, [starting, service]) as url, Client(url, retries=0) as client:
            client.wait_until_ready(10)
            assert [
                starting.http.post(f"{url}/v1/control", json=patient).status_code for _ in range(4)
            ] == [200] * 4
        with proxy(tmp_path, [starting]) as url:
            with pytest.raises(ServiceUnavailableError, match="not ready"):
                Client(url).wait_until_ready(0.5)
            refused = starting.http.post(f"{url}/v1/control", json=patient)
            assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")


def test_a_replica_that_never_answers_gives_json(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        replica = SimpleNamespace(url=f"http://127.0.0.1:{silent.getsockname()[1]}")
        with proxy(tmp_path, [replica], patience="100ms") as url, patient_client() as http:
            answer = http.post(f"{url}/v1/control", json=QUICK)
    assert (answer.status_code, answer.headers["content-type"]) == (504, "application/json")
    assert answer.json() == {"detail": "No replica answered in time."}


def test_too_much_is_refused_in_json_by_the_service_and_by_the_proxy(service, tmp_path):
    with proxy(tmp_path, [service]) as url, patient_client() as http:
        team = http.post(f"{url}/v1/control", json=QUICK | {"team": [{}] * 65})
        body = http.post(f"{url}/v1/control", content=bytes(65 * 2**20))
    found = [(answer.status_code, answer.json()["detail"][0]["loc"]) for answer in (team, body)]
    assert found == [(413, ["body", "team"]), (413, ["body"])]


def test_the_compose_file_fits_the_compose_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    result = subprocess.run([*check, ROOT / "docker-compose.yml"], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize("name", COMPOSE)
def test_only_the_proxy_is_published_and_on_loopback(name):
    expected = ["${HERD_MPC_PUBLISH:-127.0.0.1:8000}:8000"] if name == "proxy" else None
    assert COMPOSE[name].get("ports") == expected
