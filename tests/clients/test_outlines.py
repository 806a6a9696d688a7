"""A scenario's outlines, from Google Earth and from GIS."""

import json
import zipfile

import numpy as np
import pytest

from herd_client import Scenario
from herd_client.files import FileError
from herd_solver import Limits, Problem, State, solve

PIN = "<Placemark><Point><coordinates>9.1,48.7</coordinates></Point></Placemark>"
PATH = (
    "<Placemark><LineString><coordinates>9.1,48.7 9.2,48.7</coordinates></LineString></Placemark>"
)


def ring(east, north, size):
    return [
        [east + a * size, north + b * size] for a, b in [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
    ]


def polygon(points):
    numbers = " ".join(f"{east},{north},0" for east, north in points)
    outline = f"<LinearRing><coordinates>\n{numbers}\n</coordinates></LinearRing>"
    return f"<Placemark><Polygon><outerBoundaryIs>{outline}</outerBoundaryIs></Polygon></Placemark>"


def kml(*marks):
    inner = f"<Document><Folder>{''.join(marks)}</Folder></Document>"
    return f'<kml xmlns="http://www.opengis.net/kml/2.2">{inner}</kml>'


def load(folder, **fields):
    state = {"evaders": [[9.101, 48.701]], "drivers": [[9.1011, 48.701]]}
    body = {"frame": "lonlat", "state": state, "target": [9.101, 48.7011]} | fields
    (folder / "field.json").write_text(json.dumps(body))
    return Scenario.load(folder / "field.json").problem


def test_kml_kmz_and_geojson_give_the_target_the_arena_and_the_zones(tmp_path):
    paddock, yard, pond = (
        ring(9.1, 48.7, 4e-3),
        ring(9.102, 48.702, 2e-4),
        ring(9.103, 48.701, 1e-4),
    )
    (tmp_path / "yard.kml").write_text(kml(PIN, polygon(yard)))
    with zipfile.ZipFile(tmp_path / "paddock.KMZ", "w") as archive:
        archive.writestr("doc.kml", kml(polygon(paddock)))
    (tmp_path / "pond.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [pond]}))
    limits = {"arena": {"file": "paddock.KMZ", "solid": True}, "keep_out": ["pond.geojson"]}
    problem = load(tmp_path, target="yard.kml", limits=limits)
    shapes = problem.target.region, problem.limits.arena, *problem.limits.keep_out
    for shape, points in zip(shapes, (yard, paddock, pond), strict=True):
        np.testing.assert_allclose(shape.vertices.mean(axis=0), np.mean(points[:4], axis=0))
    assert problem.limits.arena.solid


@pytest.mark.parametrize(
    ("content", "frame", "says"),
    [
        (kml(PIN), "lonlat", "no placemark is a polygon"),
        (kml(PATH), "lonlat", 'is a line: give it a "width"'),
        (kml(PIN)[:-9], "lonlat", "line 1"),
        ('<!DOCTYPE kml [<!ENTITY a "b">]>' + kml(PIN), "lonlat", "DOCTYPE"),
        (kml(polygon(ring(9.1, 48.7, 1e-3))), "plane", 'needs "frame": "lonlat"'),
    ],
)
def test_a_file_with_no_usable_outline_is_refused(tmp_path, content, frame, says):
    (tmp_path / "a.kml").write_text(content)
    with pytest.raises(FileError, match=says):
        load(tmp_path, frame=frame, limits={"keep_out": "a.kml"})


def test_a_field_that_the_date_line_cuts_is_one_arena():
    halves = [[ring(179.999, -16.8, 1e-3)], [ring(-180, -16.8, 1e-3)]]
    halves[0][0][1][0] = halves[0][0][2][0] = 180
    limits = Limits(arena={"type": "MultiPolygon", "coordinates": halves})
    state = State([[179.9995, -16.7995]], [[-179.9995, -16.7995]])
    arena = Problem(state, [180, -16.7995], limits=limits, frame="lonlat").flat.limits.arena
    np.testing.assert_allclose(arena.max - arena.min, [213.2, 110.7], atol=0.2)


def test_a_zone_in_degrees_beside_a_herd_in_metres_is_warned_of():
    limits = Limits(keep_out={"type": "Polygon", "coordinates": [ring(9.1, 48.7, 1e-4)]})
    answer = solve(Problem(State([[0, 0]], [[-1, 0]]), [1, 0], limits=limits), {"method": "lbfgs"})
    assert "limits.keep_out looks like degrees" in answer.warnings[0].message
