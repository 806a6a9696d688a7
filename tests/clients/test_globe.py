"""Fields in longitude and latitude, and GeoJSON."""

import json

import numpy as np
import pytest
import shapely

from herd_client import Client
from herd_client.simulation.loop import simulate
from herd_client.simulation.outputs import save
from herd_client.simulation.scenario import Scenario
from herd_service.scenarios import SCENARIOS
from herd_service.wire.encoding import limits_object, state_object
from herd_service.wire.text import dumps
from herd_solver import Control, Limits, Problem, ProblemError, State, rollout
from tests.support.globe import degrees, on_the_globe

FIELD = {
    "state": {"evaders": SCENARIOS["gate"]["state"]["evaders"], "drivers": [[6, 6], [10, 4]]},
    "target": [40, 22],
    "horizon": {"tau": 2, "length": 20, "dt": 0.1},
    "model": SCENARIOS["gate"]["model"]
    | {"fences": [{"points": [[24, 24], [36, 30]], "repulsion": 2, "range": 0.8}]},
    "cost": {"effort": 0.1},
    "limits": {
        "max_speed": 5,
        "arena": {"min": [0, 0], "max": [60, 40]},
        "keep_out": [
            {"vertices": [[18, 3], [34, 3], [34, 9], [26, 5], [18, 7]], "velocity": [0.1, 0]}
        ],
    },
    "solver": {"method": "lbfgs"},
    "simulation": {"duration": 20, "positions_only": True},
}


@pytest.fixture(scope="module")
def in_metres():
    return simulate(Scenario.of("", FIELD)).summary


@pytest.mark.slow
@pytest.mark.parametrize("place", [(1.44, 43.5), (179.9998, -16.8), (-70.2, -78)])
def test_a_field_on_the_globe_costs_the_same_as_in_metres(in_metres, place, service, tmp_path):
    with Client(service.url) as client:
        run = simulate(Scenario.of("", on_the_globe(FIELD, *place)), client)
    assert run.summary["cost"] == pytest.approx(in_metres["cost"], rel=0.01)
    assert not any(run.summary["violations"].values())
    assert not any(step["warnings"] for step in run.summary["steps"])

    save(run, tmp_path)
    features = json.loads((tmp_path / "run.geojson").read_text())["features"]
    shapes = {f["properties"]["kind"]: shapely.geometry.shape(f["geometry"]) for f in features}
    assert shapes.keys() == {"evader", "driver", "route", "target", "keep_out", "fence", "arena"}
    assert shapes["evader"].distance(shapely.Point(degrees([40, 22], *place))) < 2e-4
    assert shapes["arena"].area < 1e-5
    assert np.abs(shapes["arena"].bounds).max() <= 180


def test_velocities_are_metres_east_and_north(service):
    state = State(degrees([[0, 0]], 20, 60), degrees([[900, 0]], 20, 60))
    control = Control(0, 0.1, [[[3, 4]]] * 10)
    with Client(service.url) as client:
        for end in (
            rollout(state, control, frame="lonlat"),
            client.rollout(state, control, frame="lonlat"),
        ):
            np.testing.assert_allclose(end.drivers, degrees([[903, 4]], 20, 60), rtol=0, atol=1e-7)


@pytest.mark.parametrize(
    ("evader", "target", "message"),
    [
        ([-33.9, 151.2], [-33.9, 151.2], "state.evaders: provided the latitude 151.2.*swapped"),
        ([1.44, 43.5], [43.5, 1.44], "target: is .* km from the first evader.*swapped"),
        ([500000, 40], [0, 0], "state.evaders: provided the longitude 500000"),
    ],
)
def test_swapped_and_impossible_places_are_refused_by_name(evader, target, message):
    with pytest.raises(ProblemError, match=message):
        Problem(State([evader], [evader]), target, frame="lonlat")


def test_geojson_is_accepted_wherever_a_polygon_is(service):
    def ring(size):
        return [[[-size, -size, 9], [size, -size, 9], [0, size, 9], [-size, -size, 9]]]

    def feature(size, **properties):
        return {
            "type": "Feature",
            "properties": properties,
            "geometry": {"type": "Polygon", "coordinates": ring(size)},
        }

    limits = {"arena": feature(9), "keep_out": [feature(0.1, name="pond", applies_to="drivers")]}
    request = {"state": {"evaders": [[1, 0]], "drivers": [[2, 0]]}, "limits": limits}
    answer = service.post(request | {"target": {"type": "Polygon", "coordinates": ring(0.5)}})
    assert answer.json()["status"] == "converged"
    assert Limits(**limits).keep_out[0].applies_to == "drivers"
    holed = service.post(
        request | {"target": {"type": "Polygon", "coordinates": ring(2) + ring(1)}}
    )
    assert holed.json()["detail"][0]["loc"] == ["body", "target", "coordinates"]


def test_a_wall_that_moves_on_the_globe_stops_evaders_over_http(service):
    state = State(degrees([[0, 0]], 20, 60), degrees([[900, 0]], 20, 60), [[4, 1]])
    ring = degrees([[8, -50], [9, -50], [9, 50], [8, 50]], 20, 60)
    limits = Limits(keep_out=[{"vertices": ring, "velocity": [-1, 0], "solid": True}])
    control = Control(0, 0.05, np.zeros((100, 1, 2)))
    with Client(service.url) as client:
        end = client.rollout(state, control, frame="lonlat", limits=limits)
    np.testing.assert_allclose(end.evaders, degrees([[3, 5]], 20, 60), atol=2e-6)
    request = {"frame": "lonlat", "state": state_object(state), "control": vars(control)}
    request |= {"limits": limits_object(limits), "frames": 5}
    in_frames = service.post(dumps(request), "/v1/rollout").json()["state"]["evaders"]
    np.testing.assert_allclose(in_frames, end.evaders, atol=1e-7)
