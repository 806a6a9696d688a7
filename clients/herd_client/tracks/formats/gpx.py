"""GPX, as collars and hand-held receivers write it."""

import re
from dataclasses import replace
from itertools import pairwise

import gpxpy
from gpxpy.gpx import GPXException, GPXTrack

from herd_client.tracks import cells
from herd_client.tracks.source import Agent, Fix, Source
from herd_client.tracks.zones import Clock


def read_gpx(text: str) -> Source:
    """Read GPX. Tracks that run at the same time are different animals', and others are one's."""
    if re.search(r"(?i)<!\s*(DOCTYPE|ENTITY)", text):
        raise ValueError("has a DOCTYPE, which GPX has no use for: entities are never expanded")
    text = re.sub(r"<time>([^<]*)", lambda time: f"<time>{time[1].strip()}", text)
    try:
        # The text is already decoded, so what it declares no longer holds.
        gpx = gpxpy.parse(re.sub(r"^\s*<\?xml.*?\?>", "", text, flags=re.DOTALL))
    except GPXException as error:
        raise ValueError(f"expected GPX: {error}") from None
    found = [(track, _fixes(track, n)) for n, track in enumerate(gpx.tracks, 1)]
    tracks = [fixes for _, fixes in found if fixes]
    if not tracks:
        raise ValueError("no track point has a time, expected GPX with <trk>, <trkpt> and <time>")
    if untimed := [t.name or "" for t, fixes in found if t.get_points_no() and not fixes]:
        cells.log.warning(
            "warning: tracks left out, for having no times: %s", cells.listed(untimed)
        )
    spans = sorted((min(times), max(times)) for times in ([f.time for f in t] for t in tracks))
    fixes = [fix for track in tracks for fix in track]
    if all(earlier[1] <= later[0] for earlier, later in pairwise(spans)):
        fixes = [fix._replace(agent=fixes[0].agent) for fix in fixes]
    return replace(Source.of(fixes, geographic=True), clock=Clock("UTC"))


def _fixes(track: GPXTrack, number: int) -> list[Fix]:
    agent = Agent("", (track.type or "").strip().casefold(), (track.name or str(number)).strip())
    points = [point for segment in track.segments for point in segment.points]
    return [
        Fix(agent, cells.since_1970(point.time), (point.longitude, point.latitude), index)
        for index, point in enumerate(points, 1)
        if point.time and point.type_of_gpx_fix != "none"
    ]
