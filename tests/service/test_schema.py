"""The bodies of a request say what the solver's own types say."""

from dataclasses import fields

import pytest

from herd_service.wire import schema
from herd_solver import Cost, Horizon, Model, Settings
from herd_solver.problem.team import Driver


@pytest.mark.parametrize(
    ("body", "kind", "code"),
    [
        (schema.ModelBody, Model, {"laws"}),
        (schema.CostBody, Cost, {"running", "terminal"}),
        (schema.HorizonBody, Horizon, set()),
        (schema.SolverBody, Settings, set()),
        (schema.DriverBody, Driver, set()),
    ],
)
def test_a_body_has_every_field_and_default_but_those_that_hold_code(body, kind, code):
    expected = {field.name: field.default for field in fields(kind) if field.name not in code}
    assert {name: field.default for name, field in body.model_fields.items()} == expected
