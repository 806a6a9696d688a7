"""Lost fixes and jumps, taken out before a line is drawn to them.

A fit sets such positions aside too. But once a track has been interpolated, one wild fix has become
a row of positions on the way there and back, which no longer look like a jump.
"""

import numpy as np
from numpy.typing import NDArray

from herd_client.tracks.cells import listed, log
from herd_solver.fitting.glitches import comes_back, glitches_in, runs_of

Samples = NDArray[np.float64]
"""One agent's rows of (time, coordinates…), in order of time."""

Tracks = dict[tuple[str, str], Samples]
"""Each agent's samples, by its role and its name."""


def cleaned(tracks: Tracks, dt: float) -> Tracks:
    """The tracks without their glitches. If all are complete and on one grid, they stay as read."""
    first = next(iter(tracks.values()))[:, 0]
    even = np.allclose(np.diff(first), dt, rtol=1e-3, atol=0)
    if even and all(np.array_equal(track[:, 0], first) for track in tracks.values()):
        return tracks
    result, counts = dict(tracks), {}
    for role in "evader", "driver":
        own = {agent: track for agent, track in tracks.items() if agent[0] == role}
        fixes = [(track[:, 0] / dt, track[:, 1:]) for track in own.values()]
        for agent, wrong in zip(own, glitches_in(fixes, dashes=role == "driver"), strict=True):
            if len(wrong):
                result[agent], counts[agent] = _without(own[agent], wrong), len(wrong)
    if counts:
        names, total = listed(name for _, name in counts), sum(counts.values())
        log.warning("warning: left out as lost fixes or jumps: %d, of %s", total, names)
    return result


def _without(track: Samples, wrong: NDArray[np.intp]) -> Samples:
    """The track without its `wrong` rows.

    Where the animal does not come back, those rows stay as NaN, so that nothing is bridged.
    """
    result, kept = track.copy(), np.ones(len(track), dtype=bool)
    result[wrong, 1:] = np.nan
    for run in runs_of(wrong):
        kept[run] = not comes_back(track[:, 1:], run)
    return result[kept]
