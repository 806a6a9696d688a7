"""Shapefiles and GeoPackages, read by GDAL.

GDAL picks its reader by a file's content, and some of its readers fetch from URLs. So it is only
shown copies, in a folder of their own, of files that begin as these two formats do.
"""

import glob
import json
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath

import shapely

from herd_client.files import read_bytes
from herd_client.maps.archives import Archives
from herd_client.maps.geojson import add_shapes
from herd_client.maps.placemark import MapError, Placemark
from herd_solver.problem.checks import quoted

_SIGNATURES = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3\0"}
_COMPANIONS = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".gpkg": (".gpkg-wal",)}
"""A GeoPackage that is open in QGIS has its latest edits in its write-ahead log."""

_OTHER_MAPS = ".kml", ".kmz", ".geojson", ".zip"


def read(path: Path) -> list[Placemark]:
    """All the layers of a Shapefile, of a GeoPackage, or of a zip file of those."""
    files: dict[PurePath, bytes]
    if (suffix := path.suffix.lower()) == ".zip":
        suffixes = {*_SIGNATURES, *_COMPANIONS[".shp"], *_COMPANIONS[".gpkg"], *_OTHER_MAPS}
        files = dict(Archives().members(read_bytes(path), suffixes).items())
    else:
        beside = path.parent.glob(f"{glob.escape(path.stem)}.*")
        wanted = (path, *(one for one in beside if one.suffix.lower() in _COMPANIONS[suffix]))
        files = {PurePath(one.name): read_bytes(one) for one in wanted}
    marks: list[Placemark] = []
    for name in files:
        if name.suffix.lower() in _OTHER_MAPS:
            raise MapError(f"holds {quoted(str(name))}: unpack that, and name it by itself")
        if name.suffix.lower() in _SIGNATURES:
            marks += _dataset(name, files)
    if not marks:
        raise MapError("expected a Shapefile or a GeoPackage with a polygon or a line in it")
    return marks


def _dataset(name: PurePath, files: Mapping[PurePath, bytes]) -> list[Placemark]:
    from pyogrio.errors import DataLayerError, DataSourceError  # GDAL is slow to import.

    suffix, title = name.suffix.lower(), quoted(str(name))
    own = {n.suffix.lower(): data for n, data in files.items() if _stem(n) == _stem(name)}
    if not files[name].startswith(_SIGNATURES[suffix]):
        raise MapError(f"{title} does not begin as a {suffix} file does")
    if suffix == ".shp" and ".shx" not in own:
        raise MapError(f"{title} needs its .shx file beside it")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", RuntimeWarning)  # GDAL's own warnings come as these.
        for ending in own.keys() & _COMPANIONS[suffix]:
            Path(folder, f"map{ending}").write_bytes(own[ending])
        (copy := Path(folder, f"map{suffix}")).write_bytes(files[name])
        try:
            marks = list(_layers(copy, name.stem if suffix == ".shp" else None))
            trouble = [str(doubt.message) for doubt in doubts]
        except (DataLayerError, DataSourceError, shapely.errors.ShapelyError, ValueError) as error:
            trouble = [str(error)]
        if trouble:
            reason = trouble[0].replace(str(copy.with_suffix("")), name.stem)
            raise MapError(f"{title} cannot be read whole: {reason}")
    return marks


def _stem(name: PurePath) -> str:
    return str(name.with_suffix("")).lower()


def _layers(path: Path, title: str | None) -> Iterator[Placemark]:
    """The features of each layer. A Shapefile has one layer, which gets its `title`."""
    import pyogrio

    for layer, kind in pyogrio.list_layers(path):
        if kind is None:  # A plain table, such as QGIS's styles.
            continue
        about, _, shapes, columns = pyogrio.raw.read(
            path, layer=layer, force_2d=True, datetime_as_string=True
        )
        name, values = title or str(layer), [column.tolist() for column in columns]
        for row, shape in enumerate(shapely.from_wkb(shapes, on_invalid="ignore")):
            fields = {key: cells[row] for key, cells in zip(about["fields"], values, strict=True)}
            mark = Placemark(f"feature {row + 1} of {quoted(name)}", fields, (name,))
            mark.crs = about["crs"] or ""
            add_shapes(None if shape is None else json.loads(shapely.to_geojson(shape)), mark)
            yield mark
