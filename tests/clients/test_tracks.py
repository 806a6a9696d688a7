"""A tracks file as people save it reads like the clean one."""

import random
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given

from herd_client.files import FileError
from herd_client.tracks import read_tracks, write_tracks
from herd_solver import trace
from tests.support.problems import random_control, random_problem, seeds

HEADER = ["drive", "time", "kind", "id", "x", "y"]
AGENTS = [("evader", "2"), ("evader", "10"), ("evader", "Zoë"), ("driver", "2")]
ROWS = [
    [drive, f"{n / 10:.1f}", kind, name, f"{1200 + k + 0.25 * n:.2f}", f"{-k - 0.125 * n:.3f}"]
    for drive in ("1-1", "1-2")
    for n in range(20)
    for k, (kind, name) in enumerate(AGENTS)
]


def text_of(rows=ROWS, header=HEADER, delimiter=",", **columns):
    """With a function applied to each cell of the named columns."""
    change = [columns.get(name, str) for name in HEADER]
    lines = [header, *([f(cell) for f, cell in zip(change, row, strict=True)] for row in rows)]
    return "".join(delimiter.join(line) + "\n" for line in lines)


def comma(cell):
    return cell.replace(".", ",")


def stamp(cell, zone=None):
    return (
        datetime(2024, 5, 31, 23, 59, 59, tzinfo=zone) + timedelta(seconds=float(cell))
    ).isoformat()


def without(*times):
    return [row for row in ROWS if not (row[3] == "10" and row[1] in times)]


CLEAN = text_of()
SAVED = {
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a BOM": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "Mac Roman": CLEAN.replace("\n", "\r").encode("mac-roman"),
    **{
        page: CLEAN.replace("oë", name).encode(page)
        for page, name in {"cp1251": "Зорька", "gbk": "母羊一", "cp949": "양하나"}.items()
    },
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "semicolons and decimal commas": text_of(delimiter=";", time=comma, x=comma, y=comma),
    "quoted decimal commas": text_of(
        **dict.fromkeys(["time", "x", "y"], lambda c: f'"{comma(c)}"')
    ),
    "thousands": text_of(delimiter="\t", x=lambda cell: f"{float(cell):,.2f}"),
    "thousands, the other way": text_of(
        delimiter=";", time=comma, y=comma, x=lambda c: f"1.{comma(c[1:])}"
    ),
    "header case and units": text_of(header=["Drive", "TIME (s)", "Kind", "ID", " X [m]", "Y [m]"]),
    "a full stop after an id": CLEAN.replace("Zoë", "Zoë.", 1),
    "a row of totals": CLEAN + "Total,152.0,,,192620.00,-430.000\n",
    "kind case": text_of(kind=str.title),
    "spaces alone, with units": text_of(header=[*HEADER[:4], "x [m]", "y [m]"], delimiter=" "),
    "spaces": text_of(delimiter=" , "),
    "a title": 'Sheep; May, "north" field\n\nsep=,\n' + CLEAN,
    "a row of units": CLEAN.replace("\n", "\n,s,,,m,m\n", 1),
    "one legacy byte in UTF-8": CLEAN.encode().replace("ë".encode(), b"\xeb", 1),
    "blank rows": CLEAN.replace("\n", "\n\n,,,,,\n"),
    "two files joined": CLEAN + CLEAN,
    "unsorted": text_of(random.Random(0).sample(ROWS, len(ROWS))),
    "another column": CLEAN.replace("\n", ",note\n"),
    "ISO timestamps": text_of(time=stamp),
    "ISO timestamps with a zone": text_of(time=lambda c: stamp(c, UTC).replace("+00:00", "Z")),
    "clock times": text_of(time=lambda cell: f"14:02:0{cell}"),
    "Unix time": text_of(time=lambda cell: f"171719999{cell}"),
    "a short gap": text_of(without("0.5", "0.6", "0.7")),
    "a short gap for everyone": text_of([row for row in ROWS if row[1] not in ("0.5", "0.6")]),
    "empty cells": CLEAN.replace("1201.25,-1.125", ",").replace("1201.50,-1.250", "NaN,#N/A"),
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "tracks.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_tracks(path)

    return read


@pytest.mark.parametrize("form", ["clean", *SAVED])
def test_every_form_gives_the_same_drives(read, form):
    drives = read(SAVED.get(form, CLEAN))
    assert [(drive.name, drive.dt) for drive in drives] == [("1-1", 0.1), ("1-2", 0.1)]
    n, k = np.indices((20, 4))
    expected = np.stack([1200 + k + 0.25 * n, -k - 0.125 * n], axis=-1)
    for drive in drives:
        np.testing.assert_allclose(np.hstack([drive.evaders, drive.drivers]), expected, atol=1e-9)


def test_a_long_gap_is_not_invented(read):
    [drive, _] = read(text_of(without(*(f"0.{n}" for n in range(2, 9)))))
    assert np.argwhere(np.isnan(drive.evaders[..., 0])).tolist() == [[n, 1] for n in range(2, 9)]


def test_a_long_pause_splits_a_drive(read):
    drives = read(text_of(ROWS[:80], time=lambda cell: str(float(cell) + 1e6 * (float(cell) >= 1))))
    assert [(drive.name, len(drive.evaders)) for drive in drives] == [("1-1", 10), ("1-1", 10)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            CLEAN.replace(",y", ",why"),
            "row 1: expected a header with positions: the columns x and y",
        ),
        (CLEAN.replace("drive,", "x,", 1), "row 1: two columns are named x"),
        (CLEAN.replace("driver,", "dog,"), "row 5: kind is 'dog', expected evader or driver"),
        (
            CLEAN.replace("driver,", "evader,"),
            "row 5: evader '2' is elsewhere at the same time in row 2",
        ),
        (text_of([row for row in ROWS if row[2] == "evader"]), "position of any driver"),
        (CLEAN.replace("1201.00", "12o1", 1), "row 3: x is '12o1', expected a number"),
        (CLEAN.replace("1201.00", "1e999", 1), "row 3: x is inf"),
        (
            CLEAN.replace("1201.00", '"1,201"', 1),
            "row 3: x is '1,201', in which ',' may mark thousands",
        ),
        (text_of(x=comma), "row 2: 7 cells under 6 columns: are decimal commas unquoted?"),
        (text_of(time=lambda cell: f"01/02/2024 10:00:0{cell}"), "row 2: time is '01/02/2024"),
        (
            text_of(time=lambda c: stamp(c, UTC if c == "0.1" else None)),
            "row 6: time is a timestamp with a",
        ),
        (CLEAN.replace("0.1,", ",", 1), "row 6: time is missing"),
        (
            CLEAN.replace("\n", ",\n").replace("0.000,", '0.000,"big', 1).replace("y,", "y,note"),
            "row 2: a cell holds",
        ),
        (CLEAN + CLEAN.replace("x,y", "y,x"), "row 162: a second header"),
        (
            CLEAN + text_of(ROWS[:40], drive=lambda _: "2", time=lambda c: c[2]),
            "is sampled every 1, and",
        ),
        (CLEAN[:23], "no rows follow the header"),
        (text_of(ROWS[:4]), "nobody is seen at two different times"),
        (b"PK\x03\x04", "workbook"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 70 else "",
)
def test_what_is_wrong_or_ambiguous_is_named(read, content, message):
    with pytest.raises(FileError, match=re.escape(message)):
        read(content)


@given(seeds)
def test_what_the_simulator_writes_is_read_back_exactly(tmp_path_factory, seed):
    problem, _ = random_problem(seed)
    motion = trace(problem.state, random_control(problem, seed), problem.model)
    write_tracks(motion, path := tmp_path_factory.mktemp("tracks") / "tracks.csv")
    [drive] = read_tracks(path)
    assert drive.dt == 0.05
    np.testing.assert_array_equal(drive.evaders, motion.evaders)
    np.testing.assert_array_equal(drive.drivers, motion.drivers)


def test_a_path_may_be_a_string_and_2_point_0_is_2(tmp_path):
    rows = [
        [*row[:3], row[3] + ".0" * (n % 3 == 0 and row[3] == "2"), *row[4:]]
        for n, row in enumerate(ROWS)
    ]
    (tmp_path / "tracks.csv").write_text(text_of(rows), encoding="utf-8")
    assert read_tracks(f"{tmp_path}/tracks.csv")[0].evaders.shape == (20, 3, 2)
    problem, _ = random_problem(0)
    write_tracks(trace(problem.state, random_control(problem, 0)), f"{tmp_path}/again.csv")
    assert len(read_tracks(tmp_path / "again.csv")[0].evaders) == 7
