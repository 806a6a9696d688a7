"""Numbers of every size, in every field: an answer or a refusal, and never a crash."""

import copy
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from herd_service.wire import text
from herd_service.workers.jobs import answer
from herd_service.workers.messages import Job
from herd_solver import warm_up
from tests.support.service import EVERYTHING


def places(value, path=()):
    """The path of every number."""
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from places(inner, (*path, key))
    elif not isinstance(value, str) and "deadline_ms" not in path:
        yield path


SIZES = [0, 5e-324, 1e-300, 1e-15, 1e-9, 1e-3, 30, 1e4, 1e9, 1e15]
CHANGE = st.tuples(st.sampled_from(list(places(EVERYTHING))), st.sampled_from(SIZES), st.booleans())


@settings(max_examples=400)
@given(st.lists(CHANGE, min_size=1, max_size=3), st.sampled_from(["ipopt", "lbfgs", "gd"]))
def test_any_numbers_get_a_finite_answer_or_a_refusal(changes, method):
    warm_up(method, dimensions=[2])
    request = copy.deepcopy(EVERYTHING)
    request["solver"] |= {"method": method, "deadline_ms": 40}
    for (*path, last), size, negative in changes:
        holder = request
        for key in path:
            holder = holder[key]
        holder[last] = -size if negative and isinstance(last, int) else size
    reply = answer(Job("control", text.dumps(request), time.monotonic()), lambda reply: None)
    assert reply.status in (200, 422)
    if reply.status == 200:
        content = reply.content
        assert np.isfinite([content["predicted_cost"], content["max_violation"]]).all()
        speeds = np.linalg.norm(content["plan"]["velocities"], axis=-1)
        assert speeds.max() <= request["limits"]["max_speed"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be"])
@pytest.mark.parametrize(("written", "seconds"), [("250", 0.25), (" 1.5e3 ", 1.5), ("null", 10)])
def test_the_deadline_is_found_without_parsing(encoding, written, seconds):
    body = f'{{"solver": {{"deadline_ms" :{written}}}}}'.encode(encoding)
    assert text.deadline_in(body) == seconds
