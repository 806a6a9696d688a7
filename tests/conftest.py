import gc
import os

# Before NumPy loads: on two cores, BLAS threads only get in the way of the service under test.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("HERD_MPC_API_KEY", None)

import pytest
from hypothesis import settings

from tests.support.service import running_service

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # Or every full collection would scan all that the tests import.


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A real `herd-mpc serve`, shared by the tests that do it no harm."""
    with running_service(tmp_path_factory.mktemp("service"), "--workers", "2") as running:
        yield running
