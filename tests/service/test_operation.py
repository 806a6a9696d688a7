"""Settings, metrics and logs."""

import logging
import os
import socket
import subprocess
import sys

import pytest

from herd_service import server
from herd_service.config import Config, usable_cpus
from tests.support.service import QUICK, eventually, within


def test_metrics_count_answers_fallbacks_and_refusals(service):
    counters = [
        ("answers_total", {"status": "converged", "method": "lbfgs"}),
        ("answers_total", {"status": "deadline"}),
        ("fallbacks_total", {}),
        ("requests_total", {"route": "/v1/control", "code": "422"}),
        ("request_seconds_count", {"route": "/v1/control"}),
    ]
    before = [service.metric(name, **labels) for name, labels in counters]
    for request in QUICK, within(QUICK, 0.001, method="ipopt"), {}:
        service.post(request)
    after = [service.metric(name, **labels) for name, labels in counters]
    assert [b - a for a, b in zip(before, after, strict=True)] == [1, 1, 1, 1, 3]
    assert service.metric("workers") == 2


def test_each_request_is_logged_under_its_id(service):
    assert service.post(QUICK, headers={"X-Request-ID": "run-7"}).headers["x-request-id"] == "run-7"
    [entry] = eventually(lambda: [e for e in service.logged() if e.get("request_id") == "run-7"])
    assert entry.items() >= {"route": "/v1/control", "code": 200, "status": "converged"}.items()
    odd = service.get("/healthz", headers={"X-Request-ID": '"}{<script>'})
    assert odd.headers["x-request-id"].isalnum()


def test_workers_have_one_thread(service):
    service.post(within(QUICK, 60_000, method="ipopt"))
    assert [solver.num_threads() for solver in service.solvers()] == [1, 1]


def test_flags_override_the_environment(monkeypatch):
    monkeypatch.setenv("HERD_MPC_PORT", "9001")
    monkeypatch.setenv("HERD_MPC_WORKERS", "3")
    monkeypatch.setenv("HERD_MPC_API_KEY", "")
    config = Config(workers=5)
    assert (config.host, config.port, config.workers, config.api_key) == (
        "127.0.0.1",
        9001,
        5,
        None,
    )


@pytest.mark.parametrize(
    ("files", "cpus"),
    [
        ({}, 8),
        ({"cpu.max": "max 100000"}, 8),
        ({"cpu.max": "250000 100000"}, 2),
        ({"cpu.max": "50000 100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
    ],
)
def test_the_pool_is_sized_by_the_containers_quota(tmp_path, monkeypatch, files, cpus):
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: range(8), raising=False)
    (tmp_path / "cpu").mkdir()
    for name, content in files.items():
        (tmp_path / name).write_text(content + "\n")
    assert usable_cpus(tmp_path) == cpus


@pytest.mark.parametrize(
    ("host", "key", "warned"),
    [
        ("0.0.0.0", None, True),
        ("0.0.0.0", "k", False),
        ("::1", None, False),
        ("localhost", None, False),
    ],
)
def test_listening_beyond_loopback_without_a_key_is_warned_of(host, key, warned, caplog):
    with caplog.at_level(logging.WARNING):
        server.warn_if_exposed(Config(host=host, api_key=key))
    assert ("no API key" in caplog.text) == warned


def test_kubernetes_links_and_very_many_cpus_do_not_stop_it(monkeypatch):
    monkeypatch.setenv("HERD_MPC_PORT", "tcp://10.96.0.7:80")
    monkeypatch.setattr("herd_service.config.usable_cpus", lambda: 384)
    assert (Config().port, Config().workers) == (8000, 256)


def test_the_health_check_ignores_a_proxy(service):
    def check(port):
        variables = os.environ | {"http_proxy": "http://127.0.0.1:9", "HERD_MPC_PORT": port}
        return subprocess.run(
            [sys.executable, "-m", "herd_service.health"], env=variables
        ).returncode

    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        assert (check(service.url.rpartition(":")[2]), check(str(unused.getsockname()[1]))) == (
            0,
            1,
        )
