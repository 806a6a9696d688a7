"""A KML or KMZ file is read whole, or refused with the name of what could not be read."""

import socket
import tempfile
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from herd_client.files import FileError
from tests.support import maps
from tests.support.globe import degrees
from tests.support.maps import (
    corners,
    folder,
    kml,
    line,
    link,
    load,
    mark,
    pin,
    polygon,
    ring,
    square,
    zones,
)

DAM, BOG = mark("Dam", polygon(square(20, 0))), mark("Bog", polygon(square(40, 0)))
HOLE = "<innerBoundaryIs><LinearRing>{}</LinearRing></innerBoundaryIs></Polygon>"
BOTH = [(20, 0), (40, 0)]


def covered(found):
    return shapely.union_all([shapely.Polygon(zone.vertices) for zone in found], grid_size=1e-5)


@pytest.mark.parametrize(
    "files",
    [
        {"a.kml": kml(DAM, BOG.replace(",0 ", " ", 1))},
        {"a.kml": kml(DAM, BOG.replace(",", " , "))},
        {"a.kml": kml(DAM, BOG.replace(",0 ", ",0\r\n\t<!-- a post -->"))},
        {"a.kml": kml(DAM, BOG.replace("<Polygon>", "<visibility>0</visibility><Polygon>"))},
        {"a.kml": kml(DAM, BOG).replace("<Document>", '<Document xsi:schemaLocation="x">')},
        {
            "a.kml": kml(
                DAM, mark("Bog", f"<MultiGeometry>{pin()}{polygon(square(40, 0))}</MultiGeometry>")
            )
        },
        {"a.kml": kml(DAM, polygon(square(40, 0)))},
        {"a.kml": kml(DAM, BOG.replace("</Polygon>", HOLE.format("")), mark("Shed", "<Model/>"))},
        {"a.kml": kml(DAM, BOG).encode("utf-16")},
        {
            "a.kml": kml(DAM, link("layers\\wet%20bits.kmz")),
            "layers/wet bits.kmz": {"x.kml": kml(BOG)},
        },
        {"a.kmz": {"files/b.kml": kml(BOG), "doc.kml": kml(DAM, link("files/b.kml"))}},
        {"a.kmz": {"doc.kml": kml(DAM, link("../b.kml"))}, "b.kml": kml(BOG)},
        {"a.kmz": {"__MACOSX/._doc.kml": b"\0\5", "styles.kml": kml(), "doc.kml": kml(DAM, BOG)}},
    ],
)
def test_both_ponds_are_read_however_they_were_saved(tmp_path, files):
    assert corners(zones(tmp_path, files)) == BOTH


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (kml(DAM, BOG.replace("148.2", "148.2O", 1)), r"'Bog' \(line 2\) has the corner '148.2O"),
        (kml(DAM, BOG.replace("-", "−")), "'Bog'.* has the corner"),
        (kml(DAM, BOG.replace(".", ",")), "'Bog'.* has the corner"),
        (kml(DAM, BOG.replace(",0 ", ",0, ")), "'Bog'.* has the corner"),
        (kml(DAM, BOG.replace("148.", "14.", 1)), "'Bog'.* km from the first evader"),
        (kml(DAM, BOG.replace("outerB", "outterB")), "'Bog'.* one ring in outerBoundaryIs"),
        (kml(DAM, BOG.replace("Polygon", "Poligon")), "'Bog'.* is a line"),
        (kml(DAM, mark("Bog", polygon([]))), "'Bog'.* has no corners"),
        (kml(DAM, mark("", polygon(square(40, 0)[:2]))), r"unnamed shape \(line 2\).* at least 3"),
        (
            kml(mark("Bow", polygon(np.array(square(9, 0))[[0, 1, 3, 2]].tolist()))),
            "'Bow'.* crosses",
        ),
        (kml(mark("Bog", polygon(square(9, 0), square(50, 0)))), "'Bog'.* inside the outline"),
        (kml(BOG.replace("</Polygon>", HOLE.format("<coords>1,2</coords>"))), "'Bog'.* a hole"),
        (kml(DAM, link("gone.kml")), "'gone.kml' in 'a.kml' leads to no file"),
        (kml(DAM, link("a.kml")), "already in the map"),
        ('<?xml version="1.0" encoding="ANSI"?>' + kml(DAM), "unknown encoding"),
        (kml("<Folder>" * 5000, DAM, "</Folder>" * 5000), "nested too deeply"),
        ({"old/a.kml": kml(BOG), "doc.kml": kml(DAM)}, "old/a.kml' has shapes"),
        ({"doc.kml": kml(DAM, link("b.kml")), "b.kml": kml(BOG)[:-9]}, "b.kml', expected KML"),
        ({"photo.png": "…"}, "expected a .kml within"),
        ({"doc.kml": " " * 2**25 + kml(DAM)}, "at most 32 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) and "<" not in value else "",
)
def test_what_cannot_be_read_is_named(tmp_path, content, says):
    with pytest.raises(FileError, match=rf"a\.kml: .*{says}"):
        zones(tmp_path, {"a.kml": content})


def test_a_kmz_with_one_byte_damaged_is_read_whole_or_refused(tmp_path):
    maps.write(tmp_path, {"a.kmz": {"doc.kml": kml(DAM, link("b.kml")), "b.kml": kml(BOG)}})
    whole, refusals = (tmp_path / "a.kmz").read_bytes(), 0
    for at in range(0, len(whole), 3):
        damaged = whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :]
        try:
            assert corners(zones(tmp_path, {"a.kmz": damaged})) == BOTH, at
        except FileError:
            refusals += 1
    assert refusals > len(whole) / 6


@pytest.mark.parametrize("form", ["http://{}/b.kml", "//{}/b.kml", "/vsicurl/http://{}/b.kml"])
def test_a_link_to_a_url_is_refused_by_name_and_never_fetched(tmp_path, form):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = form.format(f"127.0.0.1:{listener.getsockname()[1]}")
        with pytest.raises(FileError, match=f"{url}.* is not followed"):
            zones(tmp_path, {"a.kml": kml(DAM, link(url))})
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


FARM = {
    "farm.kml": kml(
        folder(
            "Paddocks",
            mark(
                "Top", polygon(square(-50, -50, 200), square(60, 0), square(80, 0), square(0, 80))
            ),
            mark("Bottom", polygon(square(-50, -250, 200))),
            mark("Unfinished", polygon(square(0, 0)[:2])),
        ),
        folder("Water", DAM, mark("Trough", pin()), link("wet.kml", "Wet")),
        folder("Neighbour", mark("Dam", polygon(square(300, 0)))),
        mark("Pâture", polygon(square(0, 30))),
        mark("Creek", line((0, -20), (100, -20), (100, 30))),
        mark("Fence", ring(square(0, 0, 100))),
    ),
    "wet.kml": kml(BOG),
}


def test_one_file_gives_the_arena_the_target_and_the_zones_by_name(tmp_path):
    def named(name):
        return {"file": "farm.kml", "name": name}

    limits = {"arena": named("Top") | {"solid": True}, "keep_out": [named("Water")]}
    problem = load(tmp_path, FARM, target=named("Pâture"), limits=limits).flat
    assert corners([problem.limits.arena, problem.target.region]) == [(-50, -50), (0, 30)]
    assert corners(z for z in problem.limits.keep_out if z.solid) == [(0, 80), (60, 0), (80, 0)]
    assert corners(z for z in problem.limits.keep_out if not z.solid) == BOTH


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Dam", [(20, 0), (300, 0)]),
        ("Water/Dam", [(20, 0)]),
        ("Wet", [(40, 0)]),
        (["Water", "Bog"], BOTH),
        (" pa\u0302ture", [(0, 30)]),
    ],
)
def test_a_name_picks_all_that_bear_it(tmp_path, name, expected):
    assert corners(zones(tmp_path, FARM, name=name)) == expected


@pytest.mark.parametrize(
    ("entry", "says"),
    [
        ({"name": ["Dam", "Bogg"]}, "nothing is named 'Bogg'.*'Paddocks', 'Top', 'Bottom'"),
        ({"name": "Trough"}, "only a pin"),
        ({"name": "Paddocks"}, "'Unfinished'"),
        ({"name": []}, "name: is empty"),
        ({"name": None}, "expected a string"),
        ({"name": "Creek"}, "'Creek'.* give it a \"width\""),
        ({"name": "Creek", "width": 0}, "width: provided 0"),
        ({"name": "Dam", "width": 3}, "width: is for lines"),
        ({"name": "Dam", "solid": "yes"}, "solid: expected true or false"),
        ({"name": "Dam", "height": "3 m"}, "height: provided a str"),
        ({"names": "Dam"}, "provided 'names', expected file, name"),
    ],
)
def test_a_pick_that_cannot_be_met_is_refused(tmp_path, entry, says):
    with pytest.raises(FileError, match=says):
        zones(tmp_path, FARM, **entry)


def test_an_arena_of_many_polygons_lists_them(tmp_path):
    with pytest.raises(FileError, match=r"pick one of these by \"name\": 'Top' .*'Bottom'"):
        load(tmp_path, FARM, limits={"arena": "farm.kml"})


def test_a_line_becomes_a_strip_of_its_width_in_metres(tmp_path):
    creek = covered(zones(tmp_path, FARM, name="Creek", width=6))
    expected = shapely.box(0, -23, 103, -17) | shapely.box(97, -23, 103, 30)
    assert creek.hausdorff_distance(expected) < 0.01


def test_a_closed_fence_leaves_its_inside_free(tmp_path):
    found = zones(tmp_path, FARM, name="Fence", width=1, solid=True)
    expected = shapely.box(-0.5, -0.5, 100.5, 100.5) - shapely.box(0.5, 0.5, 99.5, 99.5)
    assert (covered(found) ^ expected).area < 0.001 * expected.area
    assert all(zone.solid for zone in found)


def test_a_creek_may_cross_the_date_line(tmp_path):
    points = degrees([(-50, 10), (0, 30), (50, 10)], 180, -16.8)
    files = {"a.kml": kml(mark("Creek", f"<LineString>{maps.coordinates(points)}</LineString>"))}
    state = {"evaders": [[180, -16.8]], "drivers": [[180, -16.8001]]}
    limits = {"keep_out": {"file": "a.kml", "width": 2}}
    problem = load(tmp_path, files, state=state, target=[180, -16.8], limits=limits)
    assert covered(problem.flat.limits.keep_out).area == pytest.approx(4 * np.hypot(50, 20), 1e-3)


_FLAWS = {
    "a typo": lambda text: text.replace("148.", "148.O", 1),
    "a typographic minus": lambda text: text.replace(",-", ",−", 1),
    "a lost space": lambda text: text.replace(",0 ", ",0", 1),
    "a misspelt boundary": lambda text: text.replace("erBoundaryIs", "erBoundary"),
}
_HABITS = [
    lambda text: text,
    lambda text: text.replace(",0 ", " ", 1),
    lambda text: text.replace(",0 ", ",0\n\t").replace(",", ", "),
    lambda text: text.replace(
        "</LinearRing><LinearRing>", "</LinearRing></innerBoundaryIs><innerBoundaryIs><LinearRing>"
    ),
]
_PLACEMARKS = st.fixed_dictionaries(
    {
        "holes": st.lists(st.integers(0, 3), min_size=1, max_size=3),
        "label": st.booleans(),
        "habit": st.sampled_from(_HABITS),
    }
)
_TREES = st.recursive(
    _PLACEMARKS,
    lambda inner: st.tuples(st.sampled_from(["folder", "layer"]), st.lists(inner, max_size=4)),
    max_leaves=10,
)


class _Drawing:
    """Writes a tree of folders, layers and placemarks, and keeps what it drew in metres."""

    def __init__(self, flawed, flaw):
        self.layers, self.drawn, self.spoilt = {}, [], None
        self._flawed, self._flaw, self._numbers = flawed, flaw, count()

    def text(self, tree):
        number = next(self._numbers)
        if isinstance(tree, dict):
            return self._placemark(tree, number)
        kind, items = tree[0], [self.text(item) for item in tree[1]]
        if kind == "folder":
            return folder(f"folder {number}", *items)
        self.layers[f"layer {number}.kml"] = kml(*items)
        return link(f"layer%20{number}.kml")

    def _placemark(self, recipe, number):
        shapes, north = [pin()] * recipe["label"], 60 * number
        for part, holes in enumerate(recipe["holes"]):
            inner = [(60 * part + 5 + 12 * n, north + 5 + 9 * n) for n in range(holes)]
            shapes.append(polygon(square(60 * part, north, 50), *(square(*at, 8) for at in inner)))
            ponds = shapely.union_all([shapely.box(x, y, x + 8, y + 8) for x, y in inner])
            self.drawn.append(shapely.box(60 * part, north, 60 * part + 50, north + 50) - ponds)
        shape = f"<MultiGeometry>{''.join(shapes)}</MultiGeometry>" if shapes[1:] else shapes[0]
        if number == self._flawed:
            head, tag, tail = shape.partition("<Polygon>")
            self.spoilt = f"place {number}"
            return mark(self.spoilt, head + tag + _FLAWS[self._flaw](tail))
        return mark(f"place {number}", recipe["habit"](shape))


@settings(derandomize=True, deadline=None, max_examples=120)
@given(
    st.lists(_TREES, min_size=1, max_size=3),
    st.booleans(),
    st.none() | st.integers(0, 5),
    st.sampled_from(sorted(_FLAWS)),
)
def test_the_zones_are_the_polygons_that_were_written_or_the_spoilt_one_is_named(
    trees, zipped, flawed, flaw
):
    drawing = _Drawing(flawed, flaw)
    main = kml(*map(drawing.text, trees))
    layers = drawing.layers
    files = {"a.kmz": layers | {"doc.kml": main}} if zipped else {"a.kml": main} | layers
    with tempfile.TemporaryDirectory() as directory:
        if drawing.spoilt or not drawing.drawn:
            says = f"'{drawing.spoilt}'" if drawing.spoilt else "no placemark is a polygon"
            with pytest.raises(FileError, match=says):
                zones(Path(directory), files)
            return
        found = zones(Path(directory), files)
    # The least that could be lost is a hole of 64 m², and no sliver that is 20 cm thick may differ.
    assert (covered(found) ^ shapely.union_all(drawing.drawn)).buffer(-0.1).is_empty
