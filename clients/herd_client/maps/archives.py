"""Unpacking the zip files that maps come in, up to a limit."""

import lzma
import posixpath
import zipfile
import zlib
from collections.abc import Collection
from io import BytesIO
from pathlib import PurePosixPath

from herd_client.maps.placemark import MapError
from herd_solver.problem.checks import quoted

_LARGEST = 2**25
"""The most bytes that are unpacked for one map."""

_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
)
"""What `zipfile` raises for an archive that is damaged, encrypted, or packed in an unknown way."""


class Archives:
    """The zip files of one map, which share the limit however they are nested."""

    def __init__(self) -> None:
        self._room = _LARGEST

    def members(self, data: bytes, suffixes: Collection[str]) -> dict[PurePosixPath, bytes]:
        """The files in an archive that have those suffixes, in its order."""
        found: dict[PurePosixPath, bytes] = {}
        try:
            with zipfile.ZipFile(BytesIO(data)) as archive:
                for member in archive.infolist():
                    archive.open(member).close()  # This notices a name that has been damaged.
                    name = _path_of(member)
                    # macOS packs each file's attributes beside it, as "._" and its name.
                    if name.suffix.lower() not in suffixes or name.name.startswith("._"):
                        continue
                    self._room -= member.file_size
                    if self._room < 0:
                        raise MapError(f"expected it to unpack to at most {_LARGEST >> 20} MiB")
                    if name in found:
                        raise MapError(f"holds two files named {quoted(str(name))}")
                    if not member.is_dir():
                        found[name] = archive.read(member)
        except MapError:
            raise
        except _DAMAGE as error:
            raise MapError(f"the archive cannot be unpacked: {error}") from None
        return found


def _path_of(member: zipfile.ZipInfo) -> PurePosixPath:
    return PurePosixPath(posixpath.normpath("/" + member.filename.replace("\\", "/")).lstrip("/"))
