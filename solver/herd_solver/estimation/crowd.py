"""A herd too large to follow one by one. A sample stands in, and the model is not corrected."""

import numpy as np

from herd_solver.estimation.association import RowNumbers, is_whole
from herd_solver.estimation.forecast import Forecast
from herd_solver.problem.checks import Array

MOST_FOLLOWED = 500


def velocities(forecast: Forecast, evaders: Array) -> Array:
    """An estimate of the velocity of each of `evaders`.

    It is the predicted velocity of the nearest track, plus whatever the herd's centre has moved
    beyond its prediction. The centre of so many is measured all but exactly, so its innovation is
    taken at face value.
    """
    memory = forecast.memory
    x, v = forecast(memory.filter_state.corrections).swapaxes(0, 1)
    centre = memory.crowd_centre if len(memory.crowd_centre) else memory.tracks.x.mean(axis=0)
    innovation = evaders.mean(axis=0) - centre - (x - memory.tracks.x).mean(axis=0)
    innovation *= is_whole(forecast, len(evaders))
    return v[nearest(np.nan_to_num(x + innovation), evaders)] + innovation / forecast.elapsed  # type: ignore[no-any-return]


def nearest(tracks: Array, evaders: Array) -> RowNumbers:
    """For each of the places `evaders`, the index of the nearest of the places `tracks`."""
    from scipy.spatial import KDTree  # Slow to import, and seldom needed.

    return KDTree(tracks).query(evaders)[1]  # type: ignore[no-any-return]
