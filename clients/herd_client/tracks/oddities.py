"""What can be read, and yet is probably not what was meant."""

import numpy as np

from herd_client.tracks.cells import listed, log
from herd_client.tracks.recordings import Files
from herd_client.tracks.roles import Named

_LONG = 10
"""Fixes."""

_SERIAL_DAYS, _SERIAL_STEP = (30_000, 70_000), 1e-3
"""A spreadsheet's numbers for the dates of our time, and a step that no clock in seconds has."""


def warn_of_oddities(files: Files, everyone: list[Named]) -> None:
    long = [one for one in everyone if len(one.track.points) > _LONG]
    if still := [one.name for one in long if not np.ptp(one.track.points, axis=0).any()]:
        log.warning("warning: never moved, so check their trackers: %s", listed(still))
    if long and (once := [one.name for one in everyone if len(one.track.points) == 1]):
        log.warning("warning: seen only once, so perhaps misspelt: %s", listed(once))
    for path, source in files.items():
        steps = np.diff(source.tracks[0].times)
        dated = _SERIAL_DAYS[0] < source.start < _SERIAL_DAYS[1]
        if dated and len(steps) and np.median(steps) < _SERIAL_STEP:
            log.warning("warning: %s: if its times are in days, name them 'time (d)'", path)
