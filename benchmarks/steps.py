"""The median and the worst step of built-in scenarios, at the HTTP client."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import median

from herd_client import Client, Scenario, simulate
from herd_service.scenarios.own import OWN
from herd_solver import Method, Settings

_METHODS: tuple[Method, ...] = "lbfgs", "ipopt"
_COLUMNS = "median", "worst", "converged", "cost"
HEADER = ["scenario", *(f"`{method}` {column}" for method in _METHODS for column in _COLUMNS)]

_REPEATS = {"lbfgs": 3, "ipopt": 1}


def rows(client: Client, peer: float) -> Iterator[Sequence[object]]:
    for name in *OWN, "strombom", "lama":
        yield f"`{name}`", *(cell for m in _METHODS for cell in _cells(client, name, m, peer))


def _cells(client: Client, name: str, method: Method, peer: float) -> Sequence[object]:
    """Of the steps after the first, but for those in which the drivers only rest.

    A run is the same each time, so a quick step's time is its median over a few.
    """
    scenario = replace(Scenario.load(name), settings=Settings(method))
    summaries = [simulate(scenario, client).summary for _ in range(_REPEATS[method])]
    alike = list(zip(*(summary["steps"][1:] for summary in summaries), strict=True))
    alike = [steps for steps in alike if not steps[0]["resting"]]
    times = [median(step["answer_ms"] for step in steps) / 1e3 / peer for steps in alike]
    good = sum((steps[0]["status"], steps[0]["method"]) == ("converged", method) for steps in alike)
    cost = f"{summaries[0]['cost']:.4g}"
    return f"{median(times):.2f}", f"{max(times):.1f}", f"{good} of {len(alike)}", cost
