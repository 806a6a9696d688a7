"""A bounded load and fault run against a service on loopback. It takes about eight minutes."""

import gc
import os
import random
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from typing import Any, NamedTuple

import httpx
import numpy as np
import orjson

from benchmarks.case import paper
from benchmarks.report import duration, table
from benchmarks.served import Served, served
from herd_client import RemoteController
from herd_client.machine import describe_machine
from herd_service.config import Config
from herd_service.wire.examples import CONTROL
from herd_solver import Horizon, Limits, Settings, rollout

Rows = Iterator[Sequence[object]]

_HARD = CONTROL | {"limits": {"max_speed": 2, "keep_out": [{"center": [0.6, 0], "radius": 0.2}]}}
"""Short deadlines cut this short."""


class Outcome(NamedTuple):
    seconds: float
    code: int
    kind: str


def main() -> None:
    print(describe_machine())
    table("Throughput", ["workers", "method", "answers a second"], _throughput())
    with served(workers=2) as service:
        header = ["method", "clients", "deadline", "requests", "p50", "p99", "on time", "answers"]
        table("Deadlines", header, _deadlines(service))
        table("Deadlines that IPOPT may just miss", header, _close_calls(service))
        table("Five times the capacity", ["code", "count", "p50", "p99"], _overload(service))
        table("Twenty kills", ["", ""], _kills(service))
    table("Memory", ["method", "after 200 steps", "after 2,200", "growth"], _memory())


def _load(
    service: Served, request: Any, clients: int, going: Callable[[int], bool], **solver: Any
) -> list[Outcome]:
    """Each client asks again as soon as it has an answer, or has waited out a `Retry-After`."""

    def client(http: httpx.Client) -> list[Outcome]:
        outcomes: list[Outcome] = []
        while going(len(outcomes)) and time.monotonic() < end:
            body = orjson.dumps(request | {"solver": solver | {"seed": len(outcomes)}})
            start = time.perf_counter()
            response = http.post("/v1/control", content=body)
            seconds, answer = time.perf_counter() - start, orjson.loads(response.content)
            kind = f"{answer.get('status')} by {answer.get('method')}"
            outcomes.append(Outcome(seconds, response.status_code, kind))
            time.sleep(float(response.headers.get("retry-after", 0)))
        http.close()
        return outcomes

    gc.freeze()  # The client's own pauses are not the service's.
    options = {"base_url": service.url, "timeout": 30, "trust_env": False, "verify": False}
    connections, end = [httpx.Client(**options) for _ in range(clients)], time.monotonic() + 120
    with ThreadPoolExecutor(clients) as threads:
        return [outcome for outcomes in threads.map(client, connections) for outcome in outcomes]


def _for(seconds: float) -> Callable[[int], bool]:
    end = time.monotonic() + seconds
    return lambda done: time.monotonic() < end


def _quantiles(outcomes: list[Outcome]) -> list[str]:
    return [duration(q) for q in np.quantile([o.seconds for o in outcomes], [0.5, 0.99])]


def _tally(outcomes: list[Outcome]) -> str:
    kinds = Counter(o.kind if o.code == 200 else f"HTTP {o.code}" for o in outcomes)
    return ", ".join(f"{count} {kind}" for kind, count in kinds.most_common())


def _throughput() -> Rows:
    for workers in 1, 2:
        with served(workers) as service:
            for method in "lbfgs", "ipopt":
                start = time.monotonic()
                count = len(_load(service, CONTROL, 2 * workers, _for(8), method=method))
                yield workers, method, f"{count / (time.monotonic() - start):.3g}"


def _deadlines(service: Served) -> Rows:
    mixes = (2, 50, 100), (6, 50, 50), (12, 50, 25), (2, 200, 50), (6, 1000, 17)
    for method, mix in product(("ipopt", "lbfgs", "gd"), mixes):
        yield _deadline_row(service, _HARD, method, *mix)


def _close_calls(service: Served) -> Rows:
    """The paper's request, with deadlines that afford IPOPT only part of its herd."""
    for clients, deadline_ms in (2, 80), (2, 150), (4, 250), (2, 500):
        yield _deadline_row(service, CONTROL, "ipopt", clients, deadline_ms, 100 // clients)


def _deadline_row(
    service: Served, request: Any, method: str, clients: int, deadline_ms: int, each: int
) -> Sequence[object]:
    outcomes = _load(service, request, clients, each.__gt__, method=method, deadline_ms=deadline_ms)
    on_time = np.mean([o.seconds <= 1.1 * deadline_ms / 1e3 + 0.05 for o in outcomes])
    figures = len(outcomes), *_quantiles(outcomes), f"{on_time:.1%}", _tally(outcomes)
    return method, clients, duration(deadline_ms / 1e3), *figures


def _overload(service: Served) -> Rows:
    clients = 5 * (2 + Config().queue)
    outcomes = _load(service, _HARD, clients, _for(15), deadline_ms=500)
    for code in sorted({outcome.code for outcome in outcomes}):
        alike = [outcome for outcome in outcomes if outcome.code == code]
        yield code, len(alike), *_quantiles(alike)


def _kills(service: Served) -> Rows:
    done, heals, chance = threading.Event(), [], random.Random(0)
    with ThreadPoolExecutor(1) as thread:
        load = thread.submit(
            _load, service, CONTROL, 2, lambda n: not done.is_set(), deadline_ms=2e3
        )
        try:
            for _ in range(20):
                time.sleep(chance.uniform(0.3, 0.7))
                before = service.solvers()
                chance.choice(before).kill()
                start = time.perf_counter()
                while not set(service.solvers()) - set(before) and time.perf_counter() < start + 10:
                    os.sched_yield()
                heals.append(time.perf_counter() - start)
        finally:
            done.set()
    yield "answers", _tally(load.result())
    yield "slowest answer", duration(max(outcome.seconds for outcome in load.result()))
    yield (
        "new worker after",
        f"{duration(np.median(heals))} (median), {duration(max(heals))} (most)",
    )


def _memory() -> Rows:
    """One closed loop with noise. It is small, so that IPOPT's 2,000 steps take only minutes."""
    for method in "ipopt", "lbfgs":
        with (
            served(workers=1) as service,
            RemoteController(service.url, [0.5, 0.5], Horizon(0.25, 1.5, 0.05)) as controller,
        ):
            controller.settings, controller.limits = Settings(method), Limits(max_speed=3)
            state, sizes = paper(evaders=9).state, []
            for step in range(1, 2201):
                state = rollout(state, controller.step(state).control, noise=0.5, seed=step)
                if step in (200, 2200):
                    sizes.append(service.memory_mb())
        yield method, *(f"{size:.1f} MB" for size in sizes), f"{sizes[1] / sizes[0] - 1:.1%}"


if __name__ == "__main__":
    main()
