"""No command loses a file that a user may have edited, and outputs keep everyone's name."""

import csv
import json
import os
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from herd_client import Scenario, simulate
from herd_client.reproduction.report import Report
from herd_client.saving import LEDGER, save_bytes, saving
from herd_client.simulation.outputs import save
from herd_client.tracks import read_tracks, write_tracks
from herd_solver import Control, ProblemError, State, Trajectory, trace
from tests.clients.test_cli import run

PLACES = [[151.2 + 1e-4 * n, -33.8] for n in range(3)]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != LEDGER}


def standing_run(ids, team):
    body = {
        "frame": "lonlat",
        "state": {"evaders": PLACES, "drivers": [[151.199, -33.8], [151.198, -33.8]], "ids": ids},
        "team": team,
        "target": [151.2, -33.801],
        "horizon": {"tau": 1, "length": 2, "dt": 0.1},
        "simulation": {"duration": 0.3},
    }
    return simulate(Scenario.of("ids", body), policy=lambda state: 0 * state.drivers)


@given(st.lists(st.tuples(st.booleans(), st.sampled_from(["a.csv", "b", "a.kept-1.csv"]))))
def test_whatever_a_user_wrote_last_survives_and_nothing_else_piles_up(tmp_path_factory, steps):
    folder = tmp_path_factory.mktemp("saving")
    for number, (by_user, name) in enumerate(steps):
        if by_user:
            (folder / name).write_text(f"theirs {number}")
            continue
        before = [one for one in contents(folder).values() if one.startswith(b"theirs")]
        save_bytes(folder / name, ours := b"ours %d" % number)
        after = contents(folder)
        assert after[name] == ours
        assert sorted(one for one in after.values() if one.startswith(b"theirs")) == sorted(before)
        assert sum(one.startswith(b"ours") for one in after.values()) <= 3


def test_a_write_that_fails_leaves_the_old_file(tmp_path):
    def fail():
        with saving(tmp_path / "a") as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    save_bytes(tmp_path / "a", b"whole")
    with pytest.raises(KeyboardInterrupt):
        fail()
    assert contents(tmp_path) == {"a": b"whole"}


def test_a_link_stays_a_link_and_a_pipe_is_written_to(tmp_path):
    (tmp_path / "real").write_text("edited")
    (tmp_path / "link").symlink_to(tmp_path / "real")
    save_bytes(tmp_path / "link", b"new")
    assert contents(tmp_path) == {"link": b"new", "real": b"new", "real.kept-1": b"edited"}
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        save_bytes(pipe, b"new", editable=True)
        assert reader.read() == b"new"


def test_every_result_of_a_run_and_of_a_report_is_replaced_unless_it_was_edited(tmp_path, caplog):
    def write():
        save(result, tmp_path, animation=True)
        report = Report(tmp_path)
        report.table("table", [{"cost": 1.5}])
        report.figure("figure", "A figure", Figure())

    result = standing_run(None, None)
    write()
    write()
    names = sorted(contents(tmp_path))
    assert len(names) == 8
    assert not caplog.text
    for name in names:
        (tmp_path / name).write_text(f"my {name}")
    write()
    now = contents(tmp_path)
    assert len(now) == 16
    assert all(now[name.replace(".", ".kept-1.")] == f"my {name}".encode() for name in names)
    assert "kept as tracks.kept-1.csv" in caplog.text


def test_a_scenario_is_written_again_until_it_is_edited(tmp_path):
    for name in "muster", "muster", "pen":
        assert run("scenario", name, "--out", tmp_path / "mine.json").exit_code == 0
    assert contents(tmp_path) == {"mine.json": run("scenario", "pen").stdout.encode()}


@pytest.mark.parametrize(
    ("option", "name", "says"),
    [
        ("--scenario", "mine.json", "may hold your edits"),
        ("--scenario", ".", "is a folder"),
        ("--plot", "mine.json", "expected a picture's name"),
        ("--plot", "mine.json/fit.png", "mine.json"),
    ],
)
def test_fit_refuses_before_it_reads_any_tracks(tmp_path, option, name, says):
    (tmp_path / "mine.json").write_text("my hazards")
    result = run("fit", tmp_path / "absent.csv", option, tmp_path / name)
    assert result.exit_code
    assert says in result.stderr
    assert "absent" not in result.stderr
    assert contents(tmp_path) == {"mine.json": b"my hazards"}


@pytest.mark.slow
def test_fit_runs_twice_and_keeps_a_picture_that_is_not_its_own(tmp_path):
    state = State([(-0.2, -0.2), (-0.2, 0.2), (0.2, -0.2), (0.2, 0.2)], [(-1, 0.1)])
    motion = trace(state, Control(0, 0.02, np.tile([0.4, 0.0], (150, 1, 1))))
    write_tracks(motion, tracks := tmp_path / "tracks.csv")
    (tmp_path / "fit.png").write_text("mine")
    for _ in range(2):
        options = "--plot", tmp_path / "fit", "--scenario", tmp_path / "mine.json"
        assert run("fit", tracks, *options).exit_code == 0
    assert sorted(contents(tmp_path)) == ["fit.kept-1.png", "fit.png", "mine.json", "tracks.csv"]


@pytest.mark.parametrize(
    ("ids", "team", "expected"),
    [
        ([0, 1, 2], [{"name": "drone"}, {"name": "bike"}], ["0", "1", "2", "drone", "bike"]),
        (None, [{"name": 2}, {}], [1, 2, 3, "2", 4]),
    ],
)
def test_a_runs_tracks_and_map_have_the_same_ids_as_its_scenario(tmp_path, ids, team, expected):
    save(standing_run(ids, team), tmp_path)
    tracks = json.loads((tmp_path / "run.geojson").read_text())["features"][:5]
    assert [track["properties"]["id"] for track in tracks] == expected
    starts = [track["geometry"]["coordinates"][0] for track in tracks[:3]]
    np.testing.assert_allclose(starts, PLACES, rtol=0, atol=1e-9)
    [drive] = read_tracks(tmp_path / "tracks.csv")
    assert [*drive.ids, *drive.driver_names] == [*map(str, expected)]


AWKWARD = ["=1+1", "@a", "-1", "+a", "\t=a", " a ", "a", "A", "2", "2.0", "'", "N/A", "＝a"]
AWKWARD += ['a,"\'b",', "a\r\n,,,,\n", "ｳｼ", "#1", "driver", "time", "ZoÃ«", "Zoë", "coords"]
names = st.lists(
    st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=6), min_size=1, unique=True
)


@given(names, names)
@example(AWKWARD, AWKWARD[::-1])
def test_any_names_are_written_as_text_and_read_back(tmp_path_factory, ids, team):
    x, y = (np.random.default_rng(0).random((3, len(some), 2)) for some in (ids, team))
    path = tmp_path_factory.mktemp("names") / "tracks.csv"
    write_tracks(Trajectory(np.arange(3.0), x, 0 * x, y, tuple(ids)), path, driver_names=team)
    with path.open(encoding="utf-8", newline="") as file:
        cells = [row["id"] for row in csv.DictReader(file)]
    assert not any(cell.lstrip().startswith((*"=+-@＝",)) for cell in cells)
    assert all(name in cell for name, cell in zip(3 * (ids + team), cells, strict=True))
    [drive] = read_tracks(path)
    assert (drive.ids, drive.driver_names) == (tuple(ids), tuple(team))
    np.testing.assert_array_equal(drive.evaders, x)
    np.testing.assert_array_equal(drive.drivers, y)


def test_names_that_do_not_fit_the_trajectory_are_refused(tmp_path):
    motion = standing_run(None, None).trajectory
    with pytest.raises(ProblemError, match="expected 2 different names"):
        write_tracks(motion, tmp_path / "a.csv", driver_names=["rex"])
    with pytest.raises(ProblemError, match="expected 3 different names"):
        write_tracks(replace(motion, ids=("a", "a", "b")), tmp_path / "a.csv")
