"""The same drives, as each kind of tracker writes them, read like the clean file."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pyproj import Geod

from benchmarks.plants.formations import square
from herd_client.files import FileError
from herd_client.tracks import read_tracks
from herd_solver import Control, Model, State, trace
from herd_solver.fitting import Drive, fit

NAMES = ["ewe1", "ewe2", "ewe10", "dog"]
START, PAUSE = datetime(2024, 5, 31, 23, 59, 58, tzinfo=UTC), 100


def straight(drive, agent, time):
    return np.array([10 * drive + 3 * agent + 2 * time, 40 - agent - time])


def fixes(place=straight, names=NAMES, drives=2, samples=30, lag=0.0):
    """Each is (time, name, x, y), at 10 Hz. Every agent ticks `lag` after the one before."""
    for drive, n, agent in np.ndindex(drives, samples, len(names)):
        time = n / 10 + lag * agent
        yield round(PAUSE * drive + time, 6), names[agent], *place(drive, agent, time).tolist()


def degrees(x, y):
    """Across the date line."""
    return Geod(ellps="WGS84").fwd(179.9999, -41, np.degrees(np.arctan2(x, y)), np.hypot(x, y))[:2]


def stamp(time):
    return (START + timedelta(seconds=time)).isoformat(timespec="milliseconds")


def table(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [header.split(","), *rows])


def moments(rows):
    times = sorted({row[0] for row in rows})
    return [(t, [value for row in rows if row[0] == t for value in row[2:]]) for t in times]


def names_in(rows):
    return list(dict.fromkeys(row[1] for row in rows))


def movebank(rows):
    header = (
        "event-id,visible,timestamp,location-long,location-lat,height-above-ellipsoid,"
        "individual-taxon-canonical-name,tag-local-identifier,individual-local-identifier"
    )
    lines = []
    for t, name, x, y in rows:
        when, kind = stamp(t)[:23].replace("T", " "), "Canis lupus" if name == "dog" else "Ovis"
        lines.append([1, "true", when, *degrees(x, y), 70, f'"{kind}"', 9, f'"{name}"'])
    hidden, blank = list(lines[9]), list(lines[20])
    hidden[1], hidden[3], blank[3:5] = "false", 3.0, ["", ""]
    return {"study.csv": table(header, [hidden, blank, *lines])}


def track(rows, name, label):
    points = "".join(
        '<trkpt lat="{2}" lon="{1}"><ele>7</ele><time>{0}Z</time></trkpt>'.format(
            stamp(t)[:23], *degrees(x, y)
        )
        for t, who, x, y in rows
        if who == name
    )
    return f"<trk><name>{label}</name><trkseg>{points}</trkseg></trk>"


def gpx(*tracks):
    head = '<?xml version="1.0" encoding="UTF-8"?>'
    root = '<gpx xmlns="http://www.topografix.com/GPX/1/1" version="1.1">'
    return f"{head}{root}{''.join(tracks)}</gpx>"


def collars(rows):
    return {
        f"{name}.csv": table(
            "date,time,lon,lat",
            [[*stamp(t)[:23].split("T"), *degrees(x, y)] for t, who, x, y in rows if who == name],
        )
        for name in names_in(rows)
    }


def numbered(rows):
    header = ",".join(f"X{n},Y{n},ProbId{n}" for n in range(1, len(names_in(rows)) + 1))
    known = {round(10 * t): values for t, values in moments(rows)}
    nobody = ["NaN"] * 2 * len(names_in(rows))
    frames = (known.get(n, nobody) for n in range(max(known) + 1))
    lines = (
        [cell for x, y in zip(v[::2], v[1::2], strict=True) for cell in (x, y, 1)] for v in frames
    )
    return {"trajectories.txt": table(header, lines)}


def mot(rows, cells):
    ids = names_in(rows)
    lines = ([round(10 * t) + 1, ids.index(name) + 1, *cells(x, y)] for t, name, x, y in rows)
    return {"gt.txt": table("", lines).lstrip()}


LAST = "4"
FORMATS = {
    "Movebank, by kind": (movebank, {"drivers": "canis lupus"}),
    "Movebank, by id": (movebank, {"drivers": ["Dog"]}),
    "GPX, a file an animal": (
        lambda rows: {f"{n}.GPX": gpx(track(rows, n, "Current Track")) for n in names_in(rows)},
        {"drivers": ["dog"]},
    ),
    "GPX, a track an animal": (
        lambda rows: {"all.gpx": gpx(*(track(rows, n, n) for n in names_in(rows)))},
        {"drivers": ["dog"]},
    ),
    "collars": (collars, {"drivers": ["dog"]}),
    "longitude and latitude": (
        lambda rows: {
            "a.csv": table(
                "time,id,Latitude,Longitude",
                [[t, name, *degrees(x, y)[::-1]] for t, name, x, y in rows],
            )
        },
        {"drivers": ["dog"]},
    ),
    "milliseconds": (
        lambda rows: {"a.csv": table("Time [ms],id,x,y", [[1e3 * t, *r] for t, *r in rows])},
        {"drivers": ["dog"]},
    ),
    "minutes, in a row of units": (
        lambda rows: {
            "a.csv": table("t,id,x,y", [["min", "", "m", "m"], *([t / 60, *r] for t, *r in rows)])
        },
        {"drivers": ["dog"]},
    ),
    "wide, by name": (
        lambda rows: {
            "a.csv": table(
                "time_ms," + ",".join(f"{n}_x,{n}_y" for n in names_in(rows)),
                [[1e3 * t, *values] for t, values in moments(rows)],
            )
        },
        {"drivers": ["dog"]},
    ),
    "wide, by number": (numbered, {"drivers": [LAST], "rate": 10}),
    "MOT boxes": (
        lambda rows: mot(rows, lambda x, y: [x - 1, y - 2, 2, 4, 1, -1, -1, -1]),
        {"drivers": [LAST], "rate": 10},
    ),
    "MOT on the ground": (
        lambda rows: mot(rows, lambda x, y: [88, 99, 61, 218, 1, x, y, 0]),
        {"drivers": [LAST], "rate": 10},
    ),
    "MOT with classes": (
        lambda rows: mot(rows, lambda x, y: [x - 1, y - 2, 2, 4, 1, 7, 0.5]),
        {"drivers": [LAST], "rate": 10},
    ),
}
SAVED = {
    "as it is": str.encode,
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "semicolons": lambda text: (
        text if "<" in text else re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";"))
    ).encode("utf-8-sig"),
    "tabs and capitals": lambda text: (
        text if "<" in text else text.replace(",", "\t").upper()
    ).encode(),
}


def read(folder, files, save=str.encode, **options):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(save(text))
    return read_tracks([folder / name for name in files], **options)


def everyone(drive):
    return np.hstack([drive.evaders, drive.drivers])


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("form", FORMATS)
def test_every_format_gives_the_same_drives(tmp_path, form, saved):
    write, options = FORMATS[form]
    drives = read(tmp_path, write(list(fixes())), SAVED[saved], **options)
    assert [(d.name, d.dt, d.drivers.shape) for d in drives] == [
        (name, 0.1, (30, 1, 2)) for name in "12"
    ]
    expected = np.reshape([row[2:] for row in fixes()], (2, 30, 4, 2))
    found = np.array([everyone(drive) for drive in drives])
    np.testing.assert_allclose(found - found[0, 0, 0], expected - expected[0, 0, 0], atol=1e-3)


def test_collars_that_tick_at_different_moments_are_put_on_one_clock(tmp_path):
    [drive] = read(tmp_path, collars(list(fixes(drives=1, lag=0.023))), drivers=["dog"])
    expected = np.reshape([row[2:] for row in fixes(drives=1)], (30, 4, 2))
    found = everyone(drive)
    assert np.isnan(found[0, 1:]).all()
    np.testing.assert_allclose(found[1:] - found[0, 0], expected[1:] - expected[0, 0], atol=1e-3)


def test_a_receivers_few_garbled_times_are_left_out_and_told(tmp_path, caplog):
    files = collars(list(fixes(drives=1)))
    clean = read(tmp_path, files, drivers=["dog"])[0]
    files["dog.csv"] = files["dog.csv"].replace("23:59:58.5", "25:59:58.5")
    np.testing.assert_allclose(
        read(tmp_path, files, drivers=["dog"])[0].drivers, clean.drivers, atol=1e-3
    )
    assert "1, as row 7: time is '2024-05-31 25:59:58.500'" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    "form", ["Movebank, by id", "GPX, a file an animal", "collars", "MOT boxes"]
)
def test_and_so_the_same_model(tmp_path, form):
    model, random = Model(1.6, None, 0.3, 2, 0.6, 0.9, 3.5, 0.2), np.random.default_rng(0)
    motions = []
    for turn in 0.5, -0.4, 0.1:
        times = np.arange(1500)[:, None] / 100
        u = np.hstack([1.2 + 0 * times, 1.5 * np.cos(times + turn)])[:, None]
        start = State(square(2, 2.5) + random.normal(0, 0.2, (4, 2)), [[-6, turn]])
        motion = trace(start, Control(0, 0.01, u), model, noise=0.15, seed=random)
        motions.append(np.hstack([motion.evaders, motion.drivers]))

    def place(drive, agent, time):
        return motions[drive][round(100 * time), agent]

    write, options = FORMATS[form]
    lag = 0.0 if "MOT" in form else 0.02
    rows = list(fixes(place, [*"abcd", "dog"], 3, 148, lag))
    options = options | ({"drivers": ["5"]} if "MOT" in form else {})
    clean = [Drive(str(n), 0.1, m[:1480:10, :4], m[:1480:10, 4:]) for n, m in enumerate(motions)]
    errors = [fit(drives).error[-1] for drives in (clean, read(tmp_path, write(rows), **options))]
    assert errors[1] == pytest.approx(errors[0], rel=0.02)


def test_files_that_count_from_starts_of_their_own_are_drives_of_their_own(tmp_path):
    def ours(drive):
        rows = fixes(lambda _, *rest: straight(drive, *rest), drives=1)
        kinds = ([t, "driver" if n == "dog" else "evader", n, x, y] for t, n, x, y in rows)
        return table("time,kind,id,x,y", kinds)

    drives = read(tmp_path, {"a.csv": ours(0), "b.csv": ours(1), "c/a.csv": ours(2)})
    assert [(drive.name, drive.evaders[0, 0, 0]) for drive in drives] == [
        ("1", 0),
        ("2", 10),
        ("3", 20),
    ]


ROWS = list(fixes(drives=1))
LAUGHS = (
    '<?xml version="1.0"?><!DOCTYPE gpx [<!ENTITY a "ewe">]>' + gpx(track(ROWS, "dog", "&a;"))[38:]
)


@pytest.mark.parametrize(
    ("files", "options", "says"),
    [
        (movebank(ROWS), {}, "'dog', 'ewe1', 'ewe2', 'ewe10', of the kinds 'canis lupus', 'ovis'"),
        (collars(ROWS), {}, "any driver. Found the ids 'dog', 'ewe1'"),
        (collars(ROWS), {"drivers": ["cat"]}, "--driver 'cat' names nobody. Found the ids 'dog'"),
        (collars(ROWS), {"drivers": ["dog", "ewe"]}, "position of any evader"),
        (numbered(ROWS), {"drivers": [4]}, "--rate. Found the ids '1', '2', '3', '4'"),
        (numbered(ROWS), {"rate": 10}, "'1', '2', '3', '4'. Name each driver with --driver"),
        (FORMATS["MOT boxes"][0](ROWS), {"drivers": [4]}, "--rate. Found the ids '1', '2'"),
        ({"det.txt": "1,-1,5,5,2,2,0.9,-1,-1,-1\n"}, {"rate": 1}, "these are detections"),
        ({"a.gpx": LAUGHS}, {}, "entities are never expanded"),
        ({"a.gpx": gpx(track(ROWS, "dog", "a"))[:-20]}, {}, "expected GPX"),
        ({"a.gpx": gpx()}, {}, "no track point has a time"),
        (
            {n: t.replace("lon,lat", "lat,lon") for n, t in collars(ROWS).items()},
            {"drivers": ["dog"]},
            "are they swapped?",
        ),
        (
            collars(ROWS) | {"dog.csv": collars(ROWS)["dog.csv"].replace("2024", "2023")},
            {"drivers": ["dog"]},
            "no driver is recorded together with an evader",
        ),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_what_is_missing_is_named(tmp_path, files, options, says):
    with pytest.raises(FileError, match=re.escape(says)):
        read(tmp_path, files, **options)
