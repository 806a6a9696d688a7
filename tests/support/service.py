"""A real service, in processes of its own, on loopback."""

import contextlib
import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families

from herd_client import Client
from herd_service.wire.examples import CONTROL

HERD_MPC = [sys.executable, "-m", "herd_client"]

QUICK = CONTROL | {"solver": {"method": "lbfgs"}}
EVERYTHING = {
    "state": {
        "time": 7.0,
        "evaders": [[0.0, 0.1], [0.1, 0.0], [-0.1, -0.1]],
        "velocities": [[0, 0], [0.1, 0], [0, 0]],
        "drivers": [[-1, 0], [0, -1]],
    },
    "target": {"times": [7, 9], "points": [[0.5, 0.5], [0.4, 0.7]]},
    "horizon": {"tau": 0.5, "length": 2.0, "dt": 0.02},
    "model": {
        "alignment": 1.1,
        "alignment_range": 0.8,
        "cohesion": 2.1,
        "spacing": 0.2,
        "softening": 0.01,
        "repulsion": 4.5,
        "repulsion_range": 0.4,
        "friction": 0.1,
    },
    "cost": {"herd": 2, "effort": 1e-3, "driver": 2e-4},
    "limits": {
        "max_speed": 2.0,
        "min_distance": 0.1,
        "arena": {"min": [-2, -2], "max": [2, 2]},
        "keep_out": [{"center": [1, 0], "radius": 0.2}, {"vertices": [[0, 1], [1, 1], [1, 2]]}],
    },
    "solver": {"method": "ipopt", "batch_size": 2, "seed": 3, "deadline_ms": 60000},
    "warm_start": {"start_time": 6.9, "dt": 0.5, "velocities": [[[0.2, 0.02], [0.02, 0.2]]]},
    "committed": {"start_time": 7.0, "dt": 0.1, "velocities": [[[0.2, 0.02], [0.02, 0.2]]]},
}
"""A request with every field."""

SLOW = {
    "state": CONTROL["state"] | {"evaders": [[i % 20 / 50, i // 20 / 50] for i in range(400)]},
    "target": [0.9, 0.9],
    "model": {"softening": 0.05},
    "warm_start": {"start_time": 0, "dt": 3, "velocities": [[[0.3, 0.03], [0.03, 0.3]]]},
    "solver": {"method": "gd", "batch_size": 400},
}
"""A request that keeps a worker busy until any deadline that a test would set."""


def within(request, deadline_ms, **solver):
    return request | {"solver": request.get("solver", {}) | {"deadline_ms": deadline_ms} | solver}


def eventually(condition, seconds=30):
    """The first true value of `condition()`."""
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, f"still false after {seconds} s"
        time.sleep(0.01)
    return value


@dataclass
class Service:
    process: subprocess.Popen
    log: Path
    url: str = ""

    def __post_init__(self):
        self.http = httpx.Client(timeout=60, trust_env=False, limits=httpx.Limits())
        self._seen = set()

    def get(self, route, **options):
        return self.http.get(self.url + route, **options)

    def post(self, body, route="/v1/control", **options):
        content = json.dumps(body) if isinstance(body, dict) else body
        return self.http.post(self.url + route, content=content, **options)

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.get("/metrics").text)
        samples = (s for family in families for s in family.samples if s.name == f"herd_mpc_{name}")
        return sum(s.value for s in samples if labels.items() <= s.labels.items())

    def logged(self):
        lines = self.log.read_text().splitlines(keepends=True)
        return [json.loads(line) for line in lines if line.endswith("\n")]

    def descendants(self):
        """The service's other processes, with the fork server first.

        Workers outlive a fork server that dies, and the system then gives them another parent. So
        those that an earlier call has seen are listed for as long as they run.
        """
        children = psutil.Process(self.process.pid).children(recursive=True)
        self._seen.update(children)
        orphans = [p for p in self._seen - set(children) if p.is_running() and not is_gone(p)]
        return children + orphans

    def solvers(self):
        """The solving workers, which run at a lower priority than the reserve."""
        ours, found = psutil.Process(self.process.pid).nice(), []
        for process in self.descendants():
            with contextlib.suppress(psutil.NoSuchProcess):
                if process.nice() > ours:
                    found.append(process)
        return found


@contextlib.contextmanager
def running_service(folder, *flags, environment=None, ready=True):
    log = Path(folder) / f"service-{time.monotonic_ns()}.log"
    with log.open("w") as stream:
        command = [*HERD_MPC, "serve", "--port", "0", *flags]
        process = subprocess.Popen(command, stderr=stream, env=os.environ | (environment or {}))
    service = Service(process, log)
    try:
        service.url = eventually(lambda: [e["url"] for e in service.logged() if "url" in e])[0]
        if ready:
            with Client(service.url) as client:
                client.wait_until_ready()
            eventually(lambda: service.metric("workers_idle") == service.logged()[0]["workers"])
        yield service
    finally:
        service.http.close()
        process.terminate()
        try:
            process.wait(20)
        finally:
            process.kill()


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
