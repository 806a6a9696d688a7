"""GeoJSON files, Shapefiles and GeoPackages, with their names and their coordinate systems."""

import json
import socket
import sqlite3

import numpy as np
import pyogrio.raw
import pytest
import shapely
from pyproj import Transformer

from herd_client.files import FileError
from tests.support.globe import degrees
from tests.support.maps import ORIGIN, corners, load, square, zones

DAM, BOG = shapely.Polygon(square(20, 0)), shapely.Polygon(square(40, 0))
CREEK = shapely.LineString(degrees([(0, -20), (100, -20)], *ORIGIN))
BOTH = [(20, 0), (40, 0)]
GRID = "EPSG:32755"


def save(path, shapes, crs=GRID, field="NAME", layer=None):
    """Write a layer of named shapes, which are given in degrees."""
    change = Transformer.from_crs(4326, crs, always_xy=True).transform
    moved = shapely.transform(list(shapes.values()), change, interleaved=False)
    kind, names = moved[0].geom_type, np.array(list(shapes), object)
    pyogrio.raw.write(
        path, shapely.to_wkb(moved), [names], [field], layer=layer, geometry_type=kind, crs=crs
    )


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features} | members)


def feature(shape, **properties):
    geometry = shape and shapely.geometry.mapping(shape)
    return {"type": "Feature", "properties": properties, "geometry": geometry}


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson"])
@pytest.mark.parametrize("crs", ["EPSG:4326", GRID, "EPSG:3857", "EPSG:4202"])
def test_any_coordinate_system_gives_the_same_ponds(tmp_path, name, crs):
    """The last is in degrees too, but on a datum that lies 200 m from WGS 84."""
    save(tmp_path / name, {"Dam": DAM, "Bög": BOG}, crs)
    assert corners(zones(tmp_path, {}, file=name)) == BOTH
    assert corners(zones(tmp_path, {}, file=name, name="Bög")) == [(40, 0)]


def test_every_layer_of_a_geopackage_is_read_and_one_can_be_picked(tmp_path):
    save(tmp_path / "a.gpkg", {"Dam": DAM, "Bog": BOG}, layer="ponds")
    save(tmp_path / "a.gpkg", {"Creek": CREEK}, "EPSG:4326", layer="creeks")
    assert corners(zones(tmp_path, {}, file="a.gpkg", width=4)) == [(0, -22), *BOTH]
    save(tmp_path / "a.gpkg", {"Gum": shapely.Point(ORIGIN)}, layer="trees")
    assert corners(zones(tmp_path, {}, file="a.gpkg", name="ponds")) == BOTH
    with pytest.raises(FileError, match=r"'Gum' \(feature 1 of 'trees'\) is a point"):
        zones(tmp_path, {}, file="a.gpkg", width=4)


def test_a_geopackage_that_is_still_open_is_read_with_its_latest_edits(tmp_path):
    save(tmp_path / "a.gpkg", {"Dam": DAM, "Bog": BOG}, layer="ponds")
    editor = sqlite3.connect(tmp_path / "a.gpkg", isolation_level=None)
    editor.executescript("PRAGMA journal_mode=WAL; DELETE FROM ponds WHERE NAME = 'Dam'")
    assert corners(zones(tmp_path, {}, file="a.gpkg")) == [(40, 0)]
    editor.close()


def test_a_zip_file_gives_all_of_its_shapefiles_with_their_holes(tmp_path):
    paddock = shapely.Polygon(square(-50, -50, 200), [square(60, 0), square(80, 0)])
    save(tmp_path / "ponds.shp", {"Dam": DAM, "Bog": BOG})
    save(tmp_path / "paddocks.shp", {"Top": paddock}, field="PDK")
    files = {"farm.zip": {f"GIS/{p.name.upper()}": p.read_bytes() for p in tmp_path.iterdir()}}
    arena = {"file": "farm.zip", "name": "Top"}
    with pytest.raises(FileError, match="set \"name_field\" to one of 'PDK'"):
        load(tmp_path, files, limits={"arena": arena})
    ponds = {"file": "farm.zip", "name": "ponds"}
    limits = {"arena": arena | {"name_field": "pdk"}, "keep_out": [ponds]}
    found = load(tmp_path, files, limits=limits).flat.limits.keep_out
    assert corners(found) == [*BOTH, (60, 0), (80, 0)]


def test_a_plane_takes_a_grids_own_metres_and_refuses_degrees(tmp_path):
    save(tmp_path / "grid.shp", {"Dam": DAM})
    save(tmp_path / "degrees.shp", {"Dam": DAM}, "EPSG:4326")
    [zone] = load(tmp_path, {}, frame="plane", limits={"keep_out": "grid.shp"}).limits.keep_out
    assert shapely.Polygon(zone.vertices).area == pytest.approx(100, 0.01)
    with pytest.raises(FileError, match='needs "frame": "lonlat"'):
        load(tmp_path, {}, frame="plane", limits={"keep_out": "degrees.shp"})


@pytest.mark.parametrize(
    ("suffix", "kept", "says"),
    [
        (".prj", None, "no coordinate system"),
        (".shx", None, "needs its .shx"),
        (".prj", 30, "cannot be read whole|no coordinate system"),
        (".shp", -20, "cannot be read whole|'Bog'.* has no geometry"),
        (".shx", -8, "cannot be read whole"),
        (".dbf", -20, "cannot be read whole"),
    ],
)
def test_a_shapefile_with_a_part_lost_or_cut_short_is_refused(tmp_path, suffix, kept, says):
    save(tmp_path / "a.shp", {"Dam": DAM, "Bog": BOG})
    part = tmp_path / f"a{suffix}"
    part.write_bytes(part.read_bytes()[:kept]) if kept else part.unlink()
    with pytest.raises(FileError, match=says):
        zones(tmp_path, {}, file="a.shp")


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.zip"])
def test_a_file_that_only_points_to_a_url_is_never_fetched(tmp_path, name):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"/vsicurl/http://127.0.0.1:{listener.getsockname()[1]}/a.geojson"
        layer = f'<OGRVRTLayer name="a"><SrcDataSource>{url}</SrcDataSource></OGRVRTLayer>'
        pointer = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
        with pytest.raises(FileError, match="does not begin as"):
            zones(tmp_path, {name: {"a.shp": pointer} if name == "a.zip" else pointer})
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_a_features_own_options_win_and_an_empty_cell_is_none_of_its_own(tmp_path):
    text = collection(feature(DAM, solid=False, height="3 m"), feature(BOG, solid=None, height=4))
    found = zones(tmp_path, {"a.geojson": text}, solid=True)
    assert [(zone.solid, zone.height) for zone in found] == [(False, None), (True, 4)]


def test_a_height_is_the_same_as_text(tmp_path):
    [zone] = zones(tmp_path, {"a.geojson": collection(feature(DAM, height="4.5"))})
    assert zone.height == 4.5


def test_geojson_features_are_picked_by_a_number_and_lines_are_widened(tmp_path):
    files = {"a.json": collection(feature(DAM, no=1), feature(CREEK, no=2.0), feature(None, no=3))}
    assert corners(zones(tmp_path, files, name=2, name_field="no", width=4)) == [(0, -22)]
    with pytest.raises(FileError, match=r"unnamed shape \(feature 3\) has no geometry"):
        zones(tmp_path, files, width=4)


def test_geojson_in_an_unknown_coordinate_system_is_refused(tmp_path):
    text = collection(feature(DAM), crs={"type": "name", "properties": {"name": "farm grid 7"}})
    with pytest.raises(FileError, match="unknown coordinate system 'farm grid 7'"):
        zones(tmp_path, {"a.geojson": text})
