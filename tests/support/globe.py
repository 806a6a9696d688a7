"""A request in metres, laid on the globe by the ellipsoid's radii of curvature alone."""

import numpy as np

PLACES = {"evaders", "drivers", "target", "center", "vertices", "points", "min", "max"}


def degrees(points, longitude, latitude):
    points, squash = (
        np.array(points, float),
        1 - 6.69437999014e-3 * np.sin(np.radians(latitude)) ** 2,
    )
    east = 6378137 / squash**0.5 * np.cos(np.radians(latitude))
    north = 6378137 * (1 - 6.69437999014e-3) / squash**1.5
    points[..., 0] = (longitude + np.degrees(points[..., 0] / east) + 180) % 360 - 180
    points[..., 1] = latitude + np.degrees(points[..., 1] / north)
    return points.tolist()


def on_the_globe(request, longitude, latitude):
    def laid(value, name=None):
        if isinstance(value, dict):
            return {key: laid(item, key) for key, item in value.items()}
        if name in PLACES:
            return degrees(value, longitude, latitude)
        return [laid(item) for item in value] if isinstance(value, list) else value

    return laid(request) | {"frame": "lonlat"}
