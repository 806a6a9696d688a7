"""Outlines as mapping tools save them."""

import numpy as np
import pytest
import shapely

from herd_service.wire.errors import RefusalError
from herd_service.wire.places import plain
from herd_service.wire.schema import LimitsBody
from herd_service.wire.sizes import check_places
from herd_solver import Limits, ProblemError, Target


def square(west, south, side):
    corners = (0, 0), (1, 0), (1, 1), (0, 1), (0, 0)
    return [[west + side * x, south + side * y, 12.5] for x, y in corners]


def collection(*polygons, **properties):
    geometry = {"type": "MultiPolygon", "coordinates": list(polygons)}
    feature = {"type": "Feature", "properties": properties, "geometry": geometry}
    return {"type": "FeatureCollection", "features": [feature]}


def test_an_arenas_holes_and_a_zones_parts_become_zones():
    given = {
        "arena": collection([square(0, 0, 10), square(1, 1, 1)], solid=True),
        "keep_out": collection([square(4, 4, 1)], [square(6, 6, 2)], applies_to="evaders"),
    }
    for limits in Limits(**given), Limits(**plain(LimitsBody.model_validate(given))):
        assert limits.arena.max.tolist() == [10, 10]
        zones = [(*z.vertices.min(axis=0), z.applies_to, z.solid) for z in limits.keep_out]
        assert zones == [(4, 4, "evaders", False), (6, 6, "evaders", False), (1, 1, "all", True)]


def test_a_zone_with_holes_covers_just_what_it_did():
    zones = Limits(keep_out=[collection([square(0, 0, 10), square(1, 1, 2), square(5, 4, 3)])])
    pieces = [shapely.Polygon(zone.vertices) for zone in zones.keep_out]
    assert shapely.union_all(pieces).area == pytest.approx(100 - 4 - 9)
    assert not shapely.contains_xy(pieces, 2, 2).any()


def test_a_target_is_one_polygon_and_may_have_heights():
    for target in collection([square(2, 2, 2)]), {"vertices": square(2, 2, 2)}:
        assert np.allclose(Target.of(target).points, 3)
    with pytest.raises(ProblemError, match="target: provided 2 polygons"):
        Target.of(collection([square(0, 0, 1)], [square(2, 2, 1)]))


def test_what_is_no_polygon_is_not_dropped():
    tree = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [1, 1]}}
    with pytest.raises(ProblemError, match=r"limits.keep_out.0.type"):
        Limits(keep_out={"type": "FeatureCollection", "features": [tree]})


@pytest.mark.parametrize("zones", [[[square(0, 0, 1)]] * 5000, [[square(0, 0, 1) * 5000]]])
def test_the_services_bounds_hold_inside_a_collection(zones):
    with pytest.raises(RefusalError, match="keep_out"):
        check_places({"limits": {"keep_out": collection(*zones)}})
