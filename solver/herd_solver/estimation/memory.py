"""All that goes from one step to the next, and the JSON in which a caller carries it."""

import base64
import zlib
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import orjson

from herd_solver.estimation.actuation import LAGS, Actuation
from herd_solver.estimation.beliefs import (
    CORRECTIONS,
    PATTERNS,
    Absent,
    Coverage,
    FilterState,
    Tracks,
)
from herd_solver.problem.checks import Array, ProblemError

VERSION = 3

_LARGEST_BYTES, _LARGEST_VALUE = 2**24, 1e60

_ROUGH = "covariance", "slopes", "innovation", "yielding"
"""Most of a track's numbers, which need no more than single precision."""

_RENAMED = {
    "spread": "covariance",
    "shared_spread": "shared_covariance",
    "surprise": "innovation",
    "trust": "noise_ratio",
    "leanings": "biases",
}
"""Since version 1."""


class UnusableMemoryError(Exception):
    """It is sound, but of no use for this state. The message says why."""


@dataclass(frozen=True, eq=False)
class Memory:
    time: float
    drivers: Array
    ids: list[str] | None
    tracks: Tracks
    filter_state: FilterState
    model: int
    """A checksum of the model that the corrections are to."""
    crowd_centre: Array
    """Where the tracks are only a sample of the herd, its centre. Otherwise empty."""
    orders: Array
    """What the drivers were told: velocities, each held for `orders_dt` from `time` on."""
    orders_dt: float
    progress: Array
    """See `routes/progress.py`."""
    fetching: Array
    """Where the group is that each driver has gone for, if the herd is split. Otherwise empty."""
    actuation: Actuation
    names: list[str | None]
    """The drivers'."""
    jumps: Array
    """How far off each one's fix was, if it was set aside."""
    absent: Absent
    coverage: Coverage | None = None
    on_globe: bool = False
    """Whether its places are longitudes and latitudes."""
    named: int = 0
    """A checksum of the ids in the target's groups, which have all been seen."""

    def moved(self, place: Callable[[Array], Array], on_globe: bool) -> "Memory":
        tracks = replace(self.tracks, x=place(self.tracks.x), fix=place(self.tracks.fix))
        centre = place(self.crowd_centre) if len(self.crowd_centre) else self.crowd_centre
        progress = (
            np.append(self.progress[:2], place(self.progress[2:]))
            if len(self.progress)
            else self.progress
        )
        changes: Any = {
            "drivers": place(self.drivers),
            "crowd_centre": centre,
            "absent": replace(self.absent, x=place(self.absent.x)),
            "progress": progress,
            "fetching": place(self.fetching) if len(self.fetching) else self.fetching,
        }
        return replace(self, tracks=tracks, on_globe=on_globe, **changes)

    def to_json(self) -> dict[str, Any]:
        """Compressed, which also brings a checksum."""
        rough = {name: getattr(self.tracks, name).astype(np.float32) for name in _ROUGH}
        text = orjson.dumps(
            replace(self, tracks=replace(self.tracks, **rough)),
            default=np.ndarray.tolist,
            option=orjson.OPT_SERIALIZE_NUMPY,
        )
        return {"version": VERSION, "data": base64.b64encode(zlib.compress(text, 1)).decode()}

    @classmethod
    def from_json(cls, given: object) -> "Memory | None":
        """None for the {} of a first step."""
        if not isinstance(given, dict):
            raise _damaged(f"it is a {type(given).__name__}")
        if not given:
            return None
        if "version" in given and given["version"] not in (1, 2, VERSION):
            raise UnusableMemoryError("it is of a version that this release does not know")
        if given.keys() != {"version", "data"}:
            raise _damaged("it has other fields than it had")
        try:
            unpacking = zlib.decompressobj()
            text = unpacking.decompress(
                base64.b64decode(given["data"], validate=True), _LARGEST_BYTES
            )
            if not unpacking.eof or unpacking.unused_data:
                raise _damaged("its data have another length than they had")
            raw = orjson.loads(text)
            raw = raw if "fetching" in raw else _from_version_1(raw)
            return _checked(raw if "jumps" in raw else _from_version_2(raw))
        except ProblemError:
            raise
        except (zlib.error, AttributeError, ValueError, TypeError, LookupError, OverflowError):
            raise _damaged("its data have changed") from None


def _from_version_1(raw: dict[str, Any]) -> dict[str, Any]:
    """It had no correction to the spacing, no group to fetch, and no doubt of any track."""
    filter_state, tracks = (
        {_RENAMED.get(name, name): value for name, value in raw[part].items()}
        for part in ("lore", "tracks")
    )
    raw = raw | {"filter_state": filter_state, "tracks": tracks}
    filter_state["corrections"] = np.pad(filter_state["corrections"], (0, 1))
    filter_state["information"] = np.pad(filter_state["information"], (0, 1)) + np.diag(
        [0, 0, 0, 4.0]
    )
    tracks["slopes"] = np.pad(tracks["slopes"], [(0, 0), (0, 1), (0, 0), (0, 0)])
    count, filter_state["faults"] = len(tracks["x"]), [0, 0]
    tracks |= {name: np.full(count, 3 if filter_state["steps"] else 1) for name in ("hits", "age")}
    tracks |= {"confirmed": np.ones(count), "fix": tracks["x"], "fixed_at": [raw["time"]] * count}
    actuation = Actuation.first(0 * np.array(raw["drivers"], np.float64))
    return raw | {"fetching": [], "actuation": vars(actuation)}


def _from_version_2(raw: dict[str, Any]) -> dict[str, Any]:
    """It had no roll. Its drivers had no names, top speeds or gates, and all went for one group."""
    count, actuation = len(raw["drivers"]), raw["actuation"]
    actuation = actuation | dict.fromkeys(["tops", "shorts"], [0] * count)
    actuation["shortfalls"] = actuation["squares"]
    drivers = {"actuation": actuation, "names": [None] * count, "jumps": [0] * count}
    unknown = np.zeros((len(raw["tracks"]["x"]), 2))
    raw["tracks"] |= dict.fromkeys(["recalled", "deafness", "met_at"], unknown[:, 0])
    raw["tracks"]["yielding"] = unknown
    raw["filter_state"]["ghosts"] = 0
    roll: dict[str, Any] = {
        "absent": {field.name: [] for field in fields(Absent)},
        "coverage": None,
    }
    return raw | drivers | roll | {"fetching": [raw["fetching"]] * count * bool(raw["fetching"])}


def _checked(raw: dict[str, Any]) -> Memory:
    def array(value: object, *shape: int) -> Array:
        result = np.array(value, dtype=np.float64).reshape(shape)
        if not (np.abs(result) <= _LARGEST_VALUE).all():
            raise ValueError
        return result

    def parts(kind: Any, values: dict[str, Any], *shapes: tuple[int, ...]) -> Any:
        pairs = zip(fields(kind), shapes, strict=True)
        return kind(*(array(values[field.name], *shape) for field, shape in pairs))

    (m, d), n = np.shape(raw["drivers"]), len(raw["tracks"]["x"])
    p, names = len(raw["filter_state"]["corrections"]), raw["names"]
    if p not in (CORRECTIONS, CORRECTIONS + 2 * m) or len(names) != m:
        raise ValueError
    ids = None if raw["ids"] is None else [str(name) for name in raw["ids"]]
    if d not in (2, 3) or not m or (ids is not None and len(ids) != n) or raw["orders_dt"] <= 0:
        raise ValueError
    states, lags = [(n, d), (n, d), (n, 2, 2), (n, p, 2, d), (n, d)], len(LAGS)
    absent, looked, k = raw["absent"], raw["coverage"], len(raw["absent"]["ids"])
    if looked is not None:
        grid = array(looked["ages"], -1, len(looked["ages"][0])), array(looked["extent"], 2)
        looked = Coverage(*grid, float(array(looked["since"])), int(looked["passes"]))
    return Memory(
        float(array(raw["time"])),
        array(raw["drivers"], m, d),
        ids,
        parts(Tracks, raw["tracks"], *states, *[(n,)] * 4, (n, d), *[(n,)] * 3, (n, 2), (n,)),
        parts(
            FilterState,
            raw["filter_state"],
            (p,),
            (p, p),
            (2,),
            (2,),
            (2, 2),
            (PATTERNS,),
            (),
            (2,),
            (),
        ),
        int(raw["model"]),
        array(raw["crowd_centre"], d * bool(raw["crowd_centre"])),
        array(raw["orders"], max(len(raw["orders"]), 1), m, d),
        float(array(raw["orders_dt"])),
        array(raw["progress"], (2 + d) * bool(raw["progress"])),
        array(raw["fetching"], m * bool(raw["fetching"]), d),
        parts(Actuation, raw["actuation"], *[(m, lags, d)] * 2, (m, lags), *[(m,)] * 4, (m, lags)),
        _names(names),
        array(raw["jumps"], m),
        Absent(
            np.array(_names(absent["ids"]), object),
            **{name: array(absent[name], k, d) for name in ("x", "v")},
            **{name: array(absent[name], k) for name in ("doubt", "unseen", "missed", "hits")},
            **{name: array(absent[name], k) for name in ("deafness", "met_at")},
            yielding=array(absent["yielding"], k, 2),
        ),
        looked,
        bool(raw["on_globe"]),
        int(raw.get("named", 0)),
    )


def _names(given: list[object]) -> list[str | None]:
    return [None if name is None else str(name) for name in given]


def _damaged(how: str) -> ProblemError:
    expected = "expected {} or an answer's `memory`, exactly as it came"
    return ProblemError("memory", f"{how}: {expected}")
