"""A service with nothing cached answers what it can while it compiles the rest."""

import pytest

from herd_client import Client
from herd_service.scenarios import SCENARIOS
from tests.support.service import QUICK, eventually, running_service, within

BIRDS = {name: part for name, part in SCENARIOS["birds-3d"].items() if name != "simulation"}


@pytest.mark.slow
def test_what_is_not_compiled_yet_is_said_so_and_costs_no_worker(tmp_path):
    empty = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with running_service(tmp_path, "--workers", "1", environment=empty, ready=False) as service:
        eventually(lambda: "compiling the solver" in service.get("/readyz").text)
        with Client(service.url) as client:
            client.wait_until_ready(fully=False)
            assert service.post(QUICK).json()["status"] == "converged"
            early = service.post(within(BIRDS, 200))
            assert (early.status_code, early.headers["retry-after"]) == (503, "1")
            assert "3-D is still being compiled" in early.text
            assert "background" in service.get("/readyz").json()["progress"]
            client.wait_until_ready()
        assert service.post(BIRDS).json()["status"] == "converged"
        assert service.metric("worker_restarts_total") == 0
