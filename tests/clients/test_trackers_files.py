"""What spreadsheets, collars and pose trackers write: two sheep and a dog that walk east."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from herd_client.files import FileError
from herd_client.tracks import read_tracks

FRAMES, WHO = range(40), {"dog": 0, "ewe": 5, "ram": 9}
SHEEP = np.array([[[k, 5], [k, 9]] for k in FRAMES])


@pytest.fixture
def read(tmp_path):
    def read(*files, driver="dog", **options):
        for number, lines in enumerate(files):
            (tmp_path / f"{number}.csv").write_text("\n".join(lines))
        [drive] = read_tracks(sorted(tmp_path.iterdir()), drivers=driver, rate=1, **options)
        assert drive.dt == 1
        return drive

    return read


def long(header, row):
    return [header, *(row(k, name, y) for k in FRAMES for name, y in WHO.items())]


def dated(form, start):
    header = "date;time;id;x;y" if ";" in form else "time;id;x;y"
    return long(header, lambda k, n, y: f"{start + timedelta(seconds=k):{form}};{n};{k};{y}")


@pytest.mark.parametrize(
    "form",
    [
        *("%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%d.%m.%Y;%H:%M:%S", "%m-%d-%Y;%I:%M:%S %p"),
        *("%d %b %Y %H:%M:%S", "%a, %B %d, %Y %H:%M:%S UTC", "%d-%b-%y %H:%M:%S", "%Y%m%dT%H%M%SZ"),
    ],
)
@pytest.mark.parametrize("start", ["05-14 11:59:45", "05-05 12:59:45", "02-03 23:59:45"])
def test_dates_whose_order_the_file_settles(read, form, start):
    assert np.array_equal(read(dated(form, datetime.fromisoformat(f"2024-{start}"))).evaders, SHEEP)


def test_dates_in_doubt_are_refused_until_their_order_is_given(read):
    lines = dated("%m/%d/%Y %H:%M:%S", datetime(2024, 2, 3, 10))
    with pytest.raises(FileError, match=r"row 2: time is '02/03/2024.*--dates dmy or --dates mdy"):
        read(lines)
    assert np.array_equal(read(lines, dates="mdy").evaders, SHEEP)


@pytest.mark.parametrize("column", ["id_collar", "CollarID", "individual_id", "Tag ID", "track"])
def test_an_id_by_another_name_and_in_another_case(read, column):
    lines = long(f"t,{column},x,y", lambda k, n, y: f"{k},{n if k % 7 else n.title()},{k},{y}")
    assert np.array_equal(read(lines).evaders, SHEEP)


def test_animals_in_turn_with_no_known_id_are_not_taken_for_one(read, caplog):
    with pytest.raises(FileError):
        read(long("t,wer,x,y", lambda k, n, y: f"{k + y / 10},{n},{k / 10},{y}"))
    assert "hops to and fro" in caplog.text


def test_one_name_in_two_files_at_once_is_refused(read):
    walker = ["frame,id,x,y", *(f"{k},1,{k},0" for k in FRAMES)]
    cart = ["frame,x_c,y_c,x_1,y_1", *(f"{k},{k},30,{k},31" for k in FRAMES)]
    with pytest.raises(FileError, match="'1' is also in another file"):
        read(walker, cart, driver="c")


def test_animals_with_no_position_or_no_motion_are_named(read, caplog):
    lines = long("t,id,x,y", lambda k, n, y: f"{k},{n},{k * (n != 'ram')},{y}")
    read([*lines, "0,lamb,,", "0,ewe.,1,1"])
    assert "no position: 'lamb'" in caplog.text
    assert "misspelt: 'ewe.'" in caplog.text
    assert "check their trackers: 'ram'" in caplog.text


@pytest.mark.parametrize("tail", ["-1", "-1,-1", "0.8,-1"])
def test_a_class_after_a_box_is_no_position_and_may_flicker(read, tail):
    def box(k, name, y):
        return f"{k + 1},{y + 1},{k - 1},{y - 1},2,2,0.9,{18 + (k % 10 == 0) if y else 16},{tail}"

    assert np.array_equal(read(long("", box), driver="class 16").evaders, SHEEP)


def body(k, y):
    """A head and a rump. Now and then the head is put far off, with a low score."""
    return f"{'500,500,0.1' if k % 9 == 4 else f'{k + 1},{y},0.97'},{k - 1},{y},0.99"


def test_deeplabcut(read):
    lines = [
        "scorer" + ",net" * 21,
        "individuals" + "".join(f",{name}" * 6 for name in WHO) + ",single" * 3,
        "bodyparts" + (",head" * 3 + ",rump" * 3) * 3 + ",corner" * 3,
        "coords" + ",x,y,likelihood" * 7,
        *(f"{k},{','.join(body(k, y) for y in WHO.values())},0,0,1" for k in FRAMES),
    ]
    assert np.allclose(read(lines).evaders, SHEEP)


def test_sleap(read):
    header = "track,frame_idx,instance.score,head.x,head.y,head.score,rump.x,rump.y,rump.score"
    lines = long(header, lambda k, n, y: f"{n},{k},0.9,{body(k, y)}")
    assert np.allclose(read([*lines, f",3,0.2,{body(3, 70)}"]).evaders, SHEEP)


def test_trex(read):
    header = "frame,X#wcentroid (cm),Y#wcentroid (cm),VX (cm/s),frame,time"
    files = (
        [header, *(f"{k},{k if k != 7 else 'inf'},{y},1,{k},{k}" for k in FRAMES)]
        for y in WHO.values()
    )
    assert np.allclose(read(*files, driver="0").evaders, SHEEP)


def test_an_outlier_that_is_marked_valid_is_kept(read):
    header = (
        "timestamp,location-lat,location-long,tag_id,manually-marked-outlier,manually-marked-valid"
    )
    for valid, lost in ("true", 0), ("", 19):
        flags = {True: f"true,{valid}", False: ","}
        rows = (
            f"{k},{47 + 1e-4 * y},{8 + 1e-5 * k},{n},{flags[n == 'ewe' and 10 < k < 30]}"
            for k in FRAMES
            for n, y in WHO.items()
        )
        assert np.isnan(read([header, *rows]).evaders[..., 0]).sum() == lost
