"""What collars, drones and video trackers export, and what could be misread in silence."""

import tracemalloc
from datetime import datetime, timedelta

import numpy as np
import pytest

from herd_client.files import FileError
from herd_client.tracks import read_tracks

START, STEPS = datetime(2025, 6, 14, 9), range(30)


@pytest.fixture
def read(tmp_path):
    def read(driver="0", **files):
        for name, lines in files.items():
            (tmp_path / f"{name}.csv").write_text("\n".join(lines), encoding="utf-8")
        return read_tracks([tmp_path / f"{name}.csv" for name in files], drivers=driver, rate=1)

    return read


def collars(header, form, animals=range(3), start=START, step=2):
    """They walk east at about 0.9 m a sample, south of the equator."""

    def row(k, n):
        t, south, east = start + timedelta(seconds=step * k), 36 + 1e-4 * n, 150 + 1e-5 * k
        local, unix = t + timedelta(hours=10), 1749891600 + step * k
        numbers = {"s": f"{south:.6f}", "e": f"{east:.6f}", "ms": round(1e3 * step * k)}
        return form.format(n=n, t=t, local=local, unix=unix, **numbers)

    return [header, *(row(k, n) for k in STEPS for n in animals)]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("CollarID,UTC_Date,UTC_Time,Latitude [°],Longitude [°]", "{n},{t:%m/%d/%Y,%X},-{s},{e}"),
        ("Device ID,Date & Time [Local],Date & Time [GMT],Lat,Lon", "{n},{local},{t},-{s},{e}"),
        ("Tag,Date (LMT),Time (LMT),Date (GMT),Time (GMT),Lat,Lon",
         "{n},,,{t:%d.%m.%Y,%X},-{s},{e}"),
        ("Collar,GMT Time,Latitude,Longitude", "{n},{t:%m/%d/%Y %I:%M:%S %p},-{s},{e}"),
        ("Collar,GPS Fix Time,GPS Latitude,GPS Longitude", "{n},{t:%Y.%m.%d %X},-{s},{e}"),
        ("device_id,UTC_datetime,UTC_date,UTC_time,Lat,Lon", "{n},{t},{t:%F,%X},-{s},{e}"),
        ("CollarSerialNumber,Year,Julianday,Hour,Minute,Second,Lat,Lon",
         "{n},{t:%y,%j,%H,%M,%S},-{s},{e}"),
        ("Tag,Year,Month,Day,Hour,Minute,Second,Lat,Lon", "{n},{t:%Y,%m,%d,%H,%M,%S},-{s},{e}"),
        ("id,Time Stamp UTC,Lat,N/S,Lon,E/W", "{n},{t},{s},S,{e},E"),
        ("id,time,Lat,Lon", "{n},{t},{s}°S,{e}E"),
        ("id,timestamp,Lat,Lon", "{n},{unix}000,-{s},{e}"),
        ("id,timestamp,Lat,Lon", "{n},{unix}000000000,-{s},{e}"),
    ],
)  # fmt: skip
def test_a_makers_table_is_on_one_clock_with_a_plain_one(read, header, form):
    dog = collars("time,lat,lon", "{t},-{s},{e}", [0])
    [drive] = read("dog", dog=dog, sheep=collars(header, form, [1, 2]))
    assert drive.dt == 2
    offsets = drive.evaders - drive.drivers
    np.testing.assert_allclose(offsets, [[[0, -11.1], [0, -22.2]]] * len(STEPS), atol=0.05)


def test_a_flight_log_keeps_its_fine_times_and_joins_the_collars_by_its_utc(read):
    log = collars(
        "time(millisecond),datetime(utc),lat,lon", "{ms},{t:%F %X},-{s},{e}", [0], step=0.5
    )
    ewe = collars("time,lat,lon", "{t},-{s},{e}", [1], step=0.5)
    [drive] = read("drone", drone=log, ewe=ewe)
    assert drive.dt == 0.5
    np.testing.assert_allclose((drive.evaders - drive.drivers)[..., 0], 0, atol=0.01)


def test_a_collar_whose_clock_is_off_is_named(read, caplog):
    late = collars("id,time,lat,lon", "{n},{t},-{s},{e}", [7], START - timedelta(weeks=1024))
    read(all=collars("id,time,lat,lon", "{n},{t},-{s},{e}"), late=late)
    assert "recorded together for: '7'. Check their clocks" in caplog.text


def test_minutes_and_seconds_are_not_taken_for_hours_and_minutes(read):
    with pytest.raises(FileError, match="minutes and seconds with no hour"):
        read(all=collars("id,date,time,lat,lon", "{n},{t:%d/%m/%Y,%M:%S}.0,-{s},{e}"))


def boxes(header, row):
    return [header, *(f"{k},{n},{row(100 + k, 50 * n)}" for k in STEPS for n in range(3))]


@pytest.mark.parametrize(
    ("names", "row"),
    [
        ("left,top,width,height", lambda x, y: f"{x - 2},{y - 3},4,6"),
        ("xmin,ymin,xmax,ymax", lambda x, y: f"{x - 2},{y - 3},{x + 2},{y + 3}"),
        ("cx,cy,w,h", lambda x, y: f"{x},{y},4,6"),
        ("easting,northing,speed,heading", lambda x, y: f"{x},{y},1,90"),
    ],
)
def test_a_header_says_what_six_numbers_are(read, names, row):
    [drive] = read(all=boxes(f"frame,id,{names}", row))
    np.testing.assert_allclose(drive.evaders[-1], [[129, 50], [129, 100]])


def test_six_numbers_that_are_no_box_are_refused(read):
    with pytest.raises(FileError, match="the header has 'px', 'py', 'vx', 'vy'"):
        read(all=boxes("frame,id,px,py,vx,vy", lambda x, y: f"{x},{y},1,0"))


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("frame,id,location-long,location-lat,algorithm-marked-outlier", "", "true"),
        ("frame,id,location-long,location-lat,import-marked-outlier", "", "true"),
        ("frame_idx,track,back.x,back.y,back.score,instance.score", "0.9,0.9", "0.05,0.9"),
    ],
)
def test_a_fix_that_its_own_file_doubts_is_left_out(read, header, good, bad):
    def row(x, y):
        return f"0.1,0.1,{bad}" if (x, y) == (110, 50) else f"{x * 1e-6},{y * 1e-6},{good}"

    path = read(all=boxes(header, row))[0].evaders[:, 0]
    np.testing.assert_allclose(path[10], (path[9] + path[11]) / 2, atol=1e-6)


def test_memory_follows_the_file_when_ids_keep_changing(read):
    def peak(frames):
        rows = (
            f"{t},{i and i + 9 * ((t + i) // 10)},{t},{i}" for t in range(frames) for i in range(5)
        )
        lines = ["time,id,x,y", *rows]
        tracemalloc.start()
        [drive] = read(all=lines)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert np.isfinite(drive.evaders[..., 0]).sum() == 4 * frames
        return most

    assert peak(1600) < 5 * peak(400)
