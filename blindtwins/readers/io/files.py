"""The files of a data set, in a folder or an archive. Nothing is ever unpacked to disk."""

import io
import os
import posixpath
import stat
import unicodedata
import zlib
from collections.abc import Iterator, Mapping
from functools import cached_property
from gzip import GzipFile
from pathlib import Path

from blindtwins.readers import limits
from blindtwins.readers.diagnostics import Place


def is_hidden(name: str) -> bool:
    """Whether a path is a hidden or temporary file, such as .DS_Store or ~$table.xlsx."""
    return any(part.startswith((".", "~$", "__MACOSX")) for part in name.split("/"))


def too_large(place: Place, most: int) -> Exception:
    """The refusal of something past a size limit."""
    return place.error(
        f"is over the size limit of {limits.size(most)}",
        "check that it is the right file; split a large table, and unpack a large archive",
    )


def _read_file(path: Path, place: Place) -> bytes:
    """The bytes of a regular file that is within the size limit."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise place.error("is not a regular file", "give the path of a file")
        if status.st_size > limits.FILE_BYTES:
            raise too_large(place, limits.FILE_BYTES)
        return path.read_bytes()
    except OSError as error:
        cause = f"cannot be read: {error.strerror}"
        raise place.error(cause, "check the path and its permissions") from None


def gunzipped(data: bytes, place: Place) -> bytes:
    """The bytes themselves, or what they unpack to if they are gzip."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    most = limits.unpacked(len(data), limits.FILE_BYTES)
    unpacked = io.BytesIO()
    try:
        with GzipFile(fileobj=io.BytesIO(data)) as stream:
            while piece := stream.read(limits.MIB):
                unpacked.write(piece)
                if unpacked.tell() > most:
                    raise too_large(place, most)
    except (OSError, EOFError, zlib.error):
        raise place.error("the gzip file is cut short or damaged", "get a fresh copy") from None
    return unpacked.getvalue()


def read_path(path: Path) -> bytes:
    """The bytes of a file that the user named, gunzipped."""
    return gunzipped(_read_file(path, Place(str(path))), Place(path.name))


def _spelling(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold().removesuffix(".gz")


class Files:
    """Files by their paths from the top of a data set, with / between folders.

    `members` holds the files of an archive; without it they are on disk, under `root`.
    """

    def __init__(self, root: Path, members: Mapping[str, bytes] | None = None) -> None:
        self.root = root
        self._members = members

    @cached_property
    def names(self) -> list[str]:
        """Every file that is not hidden, in order."""
        found = []
        for name in self._walk() if self._members is None else self._members:
            found.append(name)
            if len(found) > limits.FILES:
                cause = f"holds more than {limits.FILES:,} files"
                raise Place(str(self.root)).error(cause, "give the folder of the data set itself")
        return sorted(name for name in found if not is_hidden(name))

    @cached_property
    def top(self) -> list[str]:
        """The files that are in no subfolder; finding them does not search the whole tree."""
        if self._members is not None:
            return [name for name in self.names if "/" not in name]
        return sorted(entry.name for entry in self._entries("") if not entry.is_dir())

    def within(self, folder: str) -> "Files":
        """The files of one subfolder."""
        if self._members is None:
            return Files(self.root / folder)
        prefix = f"{folder}/"
        inside = {
            n.removeprefix(prefix): b for n, b in self._members.items() if n.startswith(prefix)
        }
        return Files(self.root, inside)

    def find(self, typed: str) -> str | None:
        """The file at a path from a table, allowing for backslashes, letter case and a new .gz."""
        name = posixpath.normpath(typed.strip().replace("\\", "/"))
        if self._members is None:
            if os.path.exists(self.root / name):  # noqa: PTH110 (Path.exists raises on odd names)
                return name
        elif name in self._members:
            return name
        return self._by_spelling.get(_spelling(name))

    def read(self, name: str) -> bytes:
        """The bytes of a file, gunzipped."""
        place = Place(shown(name))
        data = _read_file(self.root / name, place) if self._members is None else self._members[name]
        return gunzipped(data, place)

    @cached_property
    def _by_spelling(self) -> dict[str, str | None]:
        found: dict[str, str | None] = {}
        for name in self.names:
            found[_spelling(name)] = None if _spelling(name) in found else name
        return found

    def _entries(self, folder: str) -> list[os.DirEntry[str]]:
        try:
            with os.scandir(self.root / folder) as entries:
                return [entry for entry in entries if not is_hidden(entry.name)]
        except OSError as error:
            place = Place(folder or str(self.root))
            raise place.error(
                f"cannot be read: {error.strerror}", "check its permissions"
            ) from None

    def _walk(self) -> Iterator[str]:
        folders, seen = [""], set()
        while folders:
            folder = folders.pop()
            # Links to folders are followed, each folder once.
            if (real := (self.root / folder).resolve()) in seen:
                continue
            seen.add(real)
            for entry in sorted(self._entries(folder), key=lambda entry: entry.name):
                if entry.is_dir():
                    folders.append(f"{folder}{entry.name}/")
                else:
                    yield folder + entry.name


def shown(name: str) -> str:
    """A file's name for messages and the log, without any folders outside the data set."""
    return posixpath.basename(name) if name.startswith(("/", "../")) else name
