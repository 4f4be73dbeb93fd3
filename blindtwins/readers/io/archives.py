"""tar and zip archives, read into memory within limits, so that no raw flux is left on disk."""

import bz2
import gzip
import lzma
import posixpath
import re
import stat
import tarfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, cast

from blindtwins.errors import InputError
from blindtwins.readers import limits
from blindtwins.readers.diagnostics import Place
from blindtwins.readers.io.files import Files, too_large

SUFFIXES = (".tar.gz", ".tgz", ".tar", ".tar.bz2", ".tar.xz", ".zip")
_OPENERS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_REPACK = "pack the data set again, from its own folder and with no links"


def open_archive(path: Path) -> Files:
    """The files in an archive."""
    place = Place(path.name)
    try:
        with path.open("rb") as file:
            start = file.read(6)
        most = limits.unpacked(path.stat().st_size, limits.ARCHIVE_BYTES)
        if start.startswith(b"PK\x03\x04") or path.suffix.lower() == ".zip":
            return Files(path, _zip_members(path, place, most))
        opener = next((o for magic, o in _OPENERS.items() if start.startswith(magic)), None)
        with opener(path) if opener else path.open("rb") as stream:
            return Files(path, _tar_members(_Metered(stream, place, most), place))
    except InputError:
        raise
    except PermissionError:
        raise place.error("cannot be read", "check its permissions") from None
    except Exception:
        cause = "the archive is cut short, damaged or locked with a password"
        raise place.error(cause, "get a fresh copy") from None


class _Metered:
    """A stream that refuses to give more than `most` bytes in all."""

    def __init__(self, stream: IO[bytes], place: Place, most: int) -> None:
        self._stream, self._place = stream, place
        self.most, self.given = most, 0

    def read(self, size: int) -> bytes:
        data = self._stream.read(size)
        self.given += len(data)
        if self.given > self.most:
            raise too_large(self._place, self.most)
        return data


def _checked(name: str, size: int, count: int, place: Place) -> str:
    """The path of a member, if it stays inside the archive and within the limits."""
    if count > limits.FILES:
        raise place.error(f"holds more than {limits.FILES:,} files", "split the data set")
    parts = name.replace("\\", "/").split("/")
    if len(name) > limits.PATH_CHARACTERS or len(parts) > limits.PATH_DEPTH:
        raise place.error("a path in the archive is over the length or depth limit", _REPACK)
    inner = Place(f"{place.file}: {name}")
    if re.match(r"[/\\]|[A-Za-z]:", name) or ".." in parts:
        raise inner.error("the path leads out of the archive", _REPACK)
    if size > limits.FILE_BYTES:
        raise too_large(inner, limits.FILE_BYTES)
    return posixpath.normpath("/".join(parts))


def _add(members: dict[str, bytes], name: str, data: bytes | None, place: Place) -> None:
    if data is None or name in members:
        cause = "is a link or a special file" if data is None else "is in the archive twice"
        raise Place(f"{place.file}: {name}").error(cause, _REPACK)
    members[name] = data


def _zip_members(path: Path, place: Place, most: int) -> dict[str, bytes]:
    members: dict[str, bytes] = {}
    with zipfile.ZipFile(path) as archive:
        infos = archive.infolist()
        names = [_checked(info.filename, info.file_size, len(infos), place) for info in infos]
        if sum(info.file_size for info in infos) > most:
            raise too_large(place, most)
        for name, info in zip(names, infos, strict=True):
            if stat.S_ISLNK(info.external_attr >> 16):
                _add(members, name, None, place)
            elif not info.filename.endswith(("/", "\\")):
                with archive.open(info) as member:
                    _add(members, name, member.read(info.file_size + 1), place)
    return members


def _tar_members(stream: _Metered, place: Place) -> dict[str, bytes]:
    members: dict[str, bytes] = {}
    total = 0
    with tarfile.open(fileobj=cast(IO[bytes], stream), mode="r|") as archive:
        for count, info in enumerate(archive, 1):
            name = _checked(info.name, info.size, count, place)
            total += info.size
            if total > stream.most:
                raise too_large(place, stream.most)
            if info.isfile():
                _add(members, name, cast(IO[bytes], archive.extractfile(info)).read(), place)
            elif not info.isdir():
                # tar stores the second name of a file as a hard link to the first.
                first = members.get(posixpath.normpath(info.linkname)) if info.islnk() else None
                _add(members, name, first, place)
        end = archive.offset
    # tarfile stops in silence at a bad header, and a checksum is only tested at the very end.
    while rest := stream.read(limits.MIB):
        if any(rest):
            raise tarfile.ReadError
    if stream.given < end + tarfile.BLOCKSIZE:
        raise tarfile.ReadError
    return members
