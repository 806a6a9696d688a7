"""A `herd-mpc serve` on loopback, for a benchmark to measure."""

import contextlib
import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass

import psutil

from benchmarks.report import memory_mb
from herd_client import Client


@dataclass(frozen=True)
class Served:
    url: str
    process: psutil.Process

    def memory_mb(self) -> float:
        """Of all its processes, with each shared page counted once."""
        family = [self.process, *self.process.children(recursive=True)]
        return sum(memory_mb(member.pid, "Pss") for member in family)

    def solvers(self) -> list[psutil.Process]:
        """They run at a lower priority than the rest."""
        found = []
        for child in self.process.children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                found += [child] * (child.nice() > self.process.nice())
        return found


@contextlib.contextmanager
def served(workers: int, cache: str | None = None) -> Iterator[Served]:
    """With a `cache` of its own, it is handed over as soon as it can answer anything."""
    variables = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    command = [sys.executable, "-m", "herd_client", "serve", "--port=0", f"--workers={workers}"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, env=variables) as process:
        try:
            url = json.loads(process.stderr.readline())["url"]
            drain = threading.Thread(target=lambda: all(process.stderr), daemon=True)
            drain.start()
            with Client(url) as client:
                client.wait_until_ready(fully=cache is None)
            yield Served(url, psutil.Process(process.pid))
        finally:
            process.terminate()
            process.wait()
