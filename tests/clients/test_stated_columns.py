"""A reader believes what a file or a user states, and guesses only after that.

In every case a dog and two ewes walk east side by side, so a wrong clock or column shows as a gap.
"""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from herd_client.files import FileError
from herd_client.tracks import read_tracks
from herd_solver import ProblemError
from tests.clients.test_cli import run

START, UNIX, STEPS = datetime(2025, 6, 14, 9), 1749891600, range(30)
ABREAST = [[[0, -11.1], [0, -22.2]]] * len(STEPS)


def table(header, form, animals=(1, 2), hours=10, steps=STEPS):
    def row(k, n):
        t, lat, lon = START + timedelta(minutes=k), -36 - 1e-4 * n, 150 + 1e-5 * k
        times = {"t": t, "local": t + timedelta(hours=hours), "unix": UNIX + 60 * k}
        times["serial"] = (times["local"] - datetime(1899, 12, 30)) / timedelta(days=1)
        whole = f"{1e7 * lat:.0f},{1e7 * lon:.0f}"
        return form.format(n=n, k=k, at=f"{lat:.6f},{lon:.6f}", whole=whole, **times)

    return [header, *(row(k, n) for k in steps for n in animals)]


DOG = table("datetime(utc),lat,lon", "{t},{at}", [0])
EWES = table("id,time (UTC),lat,lon", "{n},{t},{at}")


def read_in(folder, files, drivers="dog", **options):
    for name, lines in files.items():
        (folder / f"{name}.csv").write_text("\n".join(lines), encoding="utf-8")
    return read_tracks([folder / f"{name}.csv" for name in files], drivers=drivers, **options)


@pytest.fixture
def read(tmp_path):
    return lambda ewes=EWES, dog=DOG, **how: read_in(tmp_path, {"dog": dog, "ewes": ewes}, **how)


def assert_abreast(drives):
    [drive] = drives
    np.testing.assert_allclose(drive.evaders - drive.drivers, ABREAST, atol=0.05)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        *(("time", "{local}" + zone) for zone in (" UTC +10:00", " AEST+10:00", " GMT+10")),
        ("time", "{local:%a %b %d %Y %X} GMT+1000 (Australian Eastern Standard Time)"),
        ("time", "{local:%d/%m/%Y %I:%M:%S %p} (UTC+10)"),
        ("time", "{local} AEST (UTC+10)"),
        *((name, "{local}") for name in ("time (UTC+10)", "time_utc+10", '"Date Time, GMT+10:00"')),
        *((name, "{local}") for name in ("Time [Australia/Sydney]", "Local Time (+10:00)")),
        ("time (Etc/GMT-10)", "{local}"),
        ("Date (GMT+10),Time", "{local:%F,%X}"),
        ("Year,DOY,Hour (UTC+10),Minute", "{local:%Y,%j,%H,%M}"),
        ("local time,timezone", "{local},Australia/Brisbane"),
        ("time,UTC offset", "{local},10"),
        ("time (UTC),timezone", "{t},+10:00"),
        ("time (UTC+10)", "{unix}"),
        ("time,time_utc", "{local},{t}"),
        ("Date,Time,UTC_Date,UTC_Time", "{local:%F,%X},{t:%F,%X}"),
        ("time (min),Date & Time (UTC+10)", "{k},{local}"),
        ("Year,Julianday,Hour,Minute,Date", "{t:%y,%j,%H,%M,%F}"),
        ("Date,Hour,Minute", "{t:%d/%m/%Y,%H,%M}"),
        ("Year,Month,Day,Time", "{t:%Y,%m,%d,%X}"),
        ("time (UTC+10)", "{serial:.10f}"),
        ("time", "{local:%FT%X}+10:00[Australia/Sydney]"),
        ("Time (AEST+10)", "{local}"),
        ("Date,Time,UTC", "{local:%F,%X},{t}"),
        ("Date,Hour", "{t:%F,%X}"),
        ("Year,Month,Day,Hour,Min,Sec", "{t:%Y,%m,%d,%H,%M,%S}"),
        ("acquisitiontime", "{t:%FT%X}"),
    ],
)
def test_times_are_put_on_utc_by_what_the_file_states(read, header, form):
    assert_abreast(read(table(f"id,{header},lat,lon", f"{{n}},{form},{{at}}")))


def test_a_title_or_a_row_of_units_may_state_the_zone(read):
    header, *rows = table("id,time,lat,lon", "{n},{local},{at}")
    assert_abreast(read(["Time zone:,UTC+10", header, *rows]))
    assert_abreast(read([header, ",UTC+10,deg,deg", *rows]))


@given(
    st.integers(-48, 56),
    st.sampled_from(["UTC{}{:02}:{:02}", "GMT {}{}:{:02}", "utc{}{:02}{:02}", "XYT{}{:02}:{:02}"]),
    st.booleans(),
)
def test_any_offset_is_honoured(tmp_path_factory, quarters, form, in_the_header):
    zone = form.format("+-"[quarters < 0], *divmod(15 * abs(quarters), 60))
    header, cell = (f"time ({zone})", "{local}") if in_the_header else ("time", "{local} " + zone)
    ewes = table(f"id,{header},lat,lon", f"{{n}},{cell},{{at}}", hours=quarters / 4)
    assert_abreast(read_in(tmp_path_factory.mktemp("zones"), {"dog": DOG, "ewes": ewes}))


@pytest.mark.parametrize(
    "name",
    [
        "Date & Time [Local]",
        "LMT_Time",
        "time (AEST)",
        "time_aest",
        "Time (Sydney)",
        "Time (Eastern Standard Time)",
    ],
)
def test_a_zone_that_is_only_named_is_asked_for_when_it_matters(read, name):
    ewes = table(f"id,{name},lat,lon", "{n},{local},{at}")
    with pytest.raises(FileError, match=r"ewes.csv: its times are in .* --zone \+10:00"):
        read(ewes)
    assert_abreast(read(ewes, zone="+10"))
    assert_abreast(read(ewes, zone="Australia/Sydney"))
    assert_abreast(read(ewes, table(f"{name},lat,lon", "{local},{at}", [0])))


def test_an_offset_that_may_be_in_minutes_is_not_guessed(read):
    with pytest.raises(FileError, match="its times are in '600'"):
        read(table("id,time,UTC offset,lat,lon", "{n},{local},600,{at}"))


def test_a_file_with_no_zone_beside_a_local_one_is_named(read, caplog):
    dog = table("time,lat,lon", "{local},{at}", [0])
    assert_abreast(read(table("id,local time,lat,lon", "{n},{local},{at}"), dog))
    assert "dog.csv states no time zone" in caplog.text


def test_a_given_zone_leaves_movebanks_utc_alone(read):
    ewes = table("id,timestamp,location-lat,location-long", "{n},{t},{at}")
    assert_abreast(read(ewes, table("time,lat,lon", "{local},{at}", [0]), zone="+10:00"))


def test_the_hour_that_daylight_saving_repeats_is_left_out(tmp_path, caplog):
    hours = [0, 1, 2, 2, 3, 4]
    rows = [f"2025-04-06 0{h}:30,{who},{k},0" for k, h in enumerate(hours) for who in ("dog", "a")]
    [drive] = read_in(tmp_path, {"a": ["time (Australia/Sydney),id,x,y", *rows]})
    assert (drive.dt, drive.evaders[:, 0, 0].tolist()) == (3600, [0, 1, 2, 3, 4, 5])
    assert "as the clocks changed in their hour: 4" in caplog.text


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("id,time,lat,lon,x,y,z", "{n},{t},{at},0.{k},0.{n},9.8"),
        ("id,time,X,Y,GPS Latitude,GPS Longitude", "{n},{t},{k},{n},{at}"),
        ("id,time,gps_lat,gps_lon,acc_x,acc_y,mag_x,mag_y", "{n},{t},{at},{k},1,{k},2"),
        ("id,time,GPS Latitude,GPS Longitude,GPS UTM Northing,GPS UTM Easting", "{n},{t},{at},5,6"),
        ("CollarID,AnimalID,time,lat,lon", "{n},N/A,{t},{at}"),
        ("CollarID,AnimalID,time,lat,lon", "{n},,{t},{at}"),
        ("CollarID,AnimalID,time,lat,lon", "{n},0,{t},{at}"),
        ("id,time,lat,lon,easting (m),northing (m)", "{n},{t},{at},{k},{n}"),
        ("idcollar,time,lat,lon", "{n},{t},{at}"),
    ],
)
def test_degrees_and_an_id_are_found_among_other_columns(read, header, form):
    assert_abreast(read(table(header, form)))


def test_a_collar_with_no_animal_yet_goes_by_its_own_number(read):
    ewes = table("CollarID,AnimalID,time,lat,lon", "7{n},ewe{n},{t},{at}")
    [drive] = read([row.replace("ewe1", "N/A") for row in ewes])
    assert drive.ids == ("71", "ewe2")


@pytest.mark.parametrize("degrees", ["-36,150", "-36.{k},150", ","])
def test_x_and_y_are_read_where_degrees_are_an_origins_or_a_cameras(tmp_path, degrees, caplog):
    lines = table("id,time,x,y,lat,lon", "{n},{k},{k},{n}," + degrees, range(3))
    [drive] = read_in(tmp_path, {"all": lines}, "0")
    assert drive.evaders[-1].tolist() == [[29, 1], [29, 2]]
    assert "read from 'x' and 'y', and not from 'lon' and 'lat'" in caplog.text


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("CUSTOM.updateTime,OSD.latitude,OSD.longitude,HOME.latitude,HOME.longitude",
         "{t:%Y/%m/%d %X},{at},-36.5,150"),
        ("time ,OSD.latitude ,OSD.longitude ,HOME.latitude ,HOME.longitude ", "{t},{at},-36.5,150"),
        ("time,home_lat,home_lon,gps_lat,gps_lon", "{t},-36.5,150,{at}"),
        ("timestamp,latitude_deg,longitude_deg,time_utc_usec", "{k}0000000,{at},{unix}000000"),
        ("timestamp,time_utc_usec,lat,lon", "{k}0000000,{unix}000000,{whole}"),
        ("timestamp,lat (degE7),lon (degE7)", "{unix},{whole}"),
        ("%time,field.latitude,field.longitude", "{unix}000000000,{at}"),
    ],
)  # fmt: skip
def test_a_drones_log_joins_the_collars(read, header, form):
    assert_abreast(read(dog=table(header, form, [0])))


def test_one_garbled_time_does_not_cost_a_file_its_dates(read):
    ewes = table("id,date,time,lat,lon", "{n},{t:%d.%m.%Y,%X},{at}")
    assert_abreast(read([row.replace("09:07", "25:07") for row in ewes]))


def test_a_dash_in_a_row_of_units_is_no_unit(read):
    header, *rows = table("time (min),datetime(utc),lat,lon", "{k},{t},{at}", [0])
    assert_abreast(read(dog=[header, "-,-,-,-", *rows]))


def test_an_elapsed_time_in_an_unknown_unit_is_not_put_on_the_clock(read, caplog):
    log = table("time,timestamp,lat,lon", "{k},{unix},{at}", [0])
    with pytest.raises(FileError):
        read(dog=log)
    assert "'time' does not keep pace with 'timestamp'" in caplog.text
    assert_abreast(read(dog=log, columns={"time": "timestamp"}))


def test_a_log_that_begins_before_its_receiver_has_a_fix(read):
    header, *rows = table("timestamp,time_utc_usec,lat,lon", "{k}000,{unix}000000,{whole}", [0])
    assert_abreast(read(dog=[header, "1,0,0,0", "2,0,0,0", *rows]))


def test_whole_numbers_of_an_unknown_unit_are_not_taken_for_degrees(read):
    with pytest.raises(FileError, match="Found the columns 'time', 'lat', 'lon'"):
        read(dog=table("time,lat,lon", "{t},{whole}", [0]))


@given(
    st.lists(st.integers(1, 4), min_size=3, max_size=3),
    st.sampled_from(["0,0", "-36.01,150", "-36,0", "90,180"]),
    st.sampled_from([0, 1]),
)
def test_no_line_is_drawn_to_a_wild_fix(tmp_path_factory, sizes, wild, animal):
    """It is half a step off the others' clock, and a silence follows it."""
    first, repeats, silence = 4 * sizes[0], sizes[1] // 3 + 1, sizes[2] - 1
    steps = [k - 0.5 for k in range(31) if not first <= k < first + repeats + silence]
    lost = table("", "{n},{t}," + wild, [animal], steps=np.arange(repeats) + first - 0.5)[1:]
    own = table("", "{n},{t},{at}", [animal], steps=steps)[1:]
    lines = table("id,time,lat,lon", "{n},{t},{at}", {0, 1, 2} - {animal}) + own + lost
    [drive] = read_in(tmp_path_factory.mktemp("wild"), {"all": lines}, "0")
    gaps = (drive.evaders - drive.drivers)[1:-1]
    np.testing.assert_allclose(gaps, ABREAST[1:], atol=0.05)


def test_no_line_is_drawn_along_a_jump_that_lasts(tmp_path, caplog):
    rows = [f"dog,{k},{k},0" for k in STEPS]
    rows += [f"ewe,{k + 0.5},{k},{900 * (k > 10)}" for k in STEPS if k not in (12, 13)]
    [drive] = read_in(tmp_path, {"all": ["id,time,x,y", *rows]})
    north = drive.evaders[:, 0, 1]
    assert set(north[np.isfinite(north)]) == {0, 900}
    assert "lost fixes or jumps: 1, of 'ewe'" in caplog.text


def test_an_animal_at_rest_beside_a_wild_fix_is_believed(tmp_path):
    east = [min(k, 10) + max(k - 14, 0) for k in STEPS]
    rows = [f"dog,{k},{k},0" for k in STEPS]
    rows += [f"ewe,{k},{east[k]},{900 * (k == 12)}" for k in STEPS if k != 20]
    [drive] = read_in(tmp_path, {"all": ["id,time,x,y", *rows]})
    assert drive.evaders[:, 0].tolist() == [[x, 0] for x in east]


def test_a_collar_that_mostly_has_no_fix_is_never_at_0_0(read, caplog):
    ewes = [*EWES, *table("", "{n},{t},0,0", [1], steps=range(-100, 0))[1:]]
    assert_abreast(read(ewes))
    assert "at 0, 0: 100" in caplog.text


GERMAN = table("Tier;Zeit (UTC+10);Breite;Länge;time", "{n},{local},{at},7")
GERMAN = [row.replace(",", ";") for row in GERMAN]
NAMED = {"id": "tier", "time": "Zeit", "lat": "Breite", "lon": "Länge"}


def test_named_columns_are_read_in_the_files_that_have_them(read):
    assert_abreast(read(GERMAN, columns=NAMED))
    dog = table("Uhr [UTC],lat,lon", "{t},{at}", [0])
    assert_abreast(read(GERMAN, dog, columns=NAMED | {"time": ["Zeit", "Uhr [UTC]"]}))


@pytest.mark.parametrize(
    ("header", "columns", "last"),
    [
        ("frame,id,px,py,vx,vy", {"x": "px", "y": "py"}, [29, 1]),
        ("t,id,x,y,lat,lon", {"x": "x"}, [29, 1]),
        ("t,id,x,y,height,other", {"z": "height"}, [29, 1, 0.1]),
        ("Bild,id,x,y,time,other", {"frame": "Bild"}, [29, 1]),
        ("t,id,x (m),y (m),x (px),y (px)", {"x": "x (px)", "y": "y (px)"}, [0.1, 0.29]),
    ],
)
def test_a_named_column_overrules_a_guess(tmp_path, header, columns, last):
    lines = table(header, "{k},{n},{k},{n},0.{n},0.{k:02}", range(3))
    [drive] = read_in(tmp_path, {"all": lines}, "0", rate=1, columns=columns)
    assert drive.evaders[-1, 0].tolist() == last


@pytest.mark.parametrize(
    ("columns", "says"),
    [
        ({}, "expected a header with positions"),
        ({"lat": "Breite", "lon": "Länge"}, "is elsewhere at the same time"),
        (NAMED | {"kind": "Art"}, "--column kind='Art' names no column"),
    ],
)
def test_a_refusal_lists_the_columns(read, columns, says):
    found = "'Tier', 'Zeit (UTC+10)', 'Breite', 'Länge', 'time'. Say what one holds with --column"
    with pytest.raises(FileError, match=f"{says}.*{re.escape(found)}"):
        read(["Ausgabe vom Montag, Weide am Bach", *GERMAN], columns=columns)


def test_a_file_whose_time_is_not_found_lists_its_columns(read):
    with pytest.raises(FileError, match=r"has no times.*--column.*'Uhr', 'lat', 'lon'"):
        read(dog=table("Uhr,lat,lon", "{t},{at}", [0]))


@pytest.mark.parametrize("options", [{"zone": "AEST"}, {"zone": 10}, {"columns": {"when": "t"}}])
def test_a_wrong_option_is_named(read, options):
    with pytest.raises(ProblemError, match=f"{next(iter(options))}.*provided"):
        read(**options)


def test_the_command_takes_columns_and_a_zone(tmp_path):
    (tmp_path / "dog.csv").write_text("\n".join(DOG[:3]))
    ewes = "\n".join(GERMAN[:5]).replace("UTC+10", "lokal")
    (tmp_path / "ewes.csv").write_text(ewes, encoding="utf-8")
    options = [f"--column={meaning}={name}" for meaning, name in NAMED.items()]
    options += ["--driver=dog", "--zone=+10:00", f"--plot={tmp_path}/fit.png"]
    assert "Evaders: 2. Drivers: 1." in run("fit", *tmp_path.glob("*.csv"), *options).stderr
    assert "like time=NAME" in run("fit", "a.csv", "--column", "Zeit", options[-1]).stderr
