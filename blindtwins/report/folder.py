"""Putting a report in a folder: all of it or none, and touching only an earlier report's files."""

import hashlib
import re
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from blindtwins.errors import InputError
from blindtwins.files.atomic import inherit_access
from blindtwins.files.locks import locked
from blindtwins.process.provenance import code_hash, library_versions, version_of
from blindtwins.wording.phrases import listed

ASSETS = Path(__file__).parent / "assets"
# The hash and path of each file that a report wrote.
MANIFEST = ".blindtwins-report"

_FOLDERS = ("figures", "tables", "data")
_LINE = re.compile(rf"([0-9a-f]{{64}})  (index\.html|(?:{'|'.join(_FOLDERS)})/\w[\w.+-]*)")
_DRAFT = f"{MANIFEST}-draft-"


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _listing(files: Iterable[tuple[str, str]]) -> bytes:
    return "".join(f"{hash}  {name}\n" for hash, name in files).encode()


def _in_the_way(out: Path, names: Iterable[str]) -> InputError:
    message = (
        f"{out} holds files that no report wrote, or that were edited: {listed(sorted(names))}"
    )
    return InputError(message, "move them away, or choose another folder with --out")


def _written(out: Path) -> set[tuple[str, str]]:
    """The hash and path of each file in the manifest."""
    lines = (out / MANIFEST).read_text(encoding="utf-8", errors="replace").splitlines()
    return {(match[1], match[2]) for match in map(_LINE.fullmatch, lines) if match}


def inputs_hash(*inputs: object) -> str:
    """The hash of what a page is made from, together with the code and all else that draws it."""
    tools = [code_hash(), library_versions(), version_of("matplotlib")]
    return _hash(repr([inputs, tools, *map(Path.read_bytes, sorted(ASSETS.iterdir()))]).encode())


def is_current(out: Path, inputs: str) -> bool:
    """Whether `out` holds a report of these inputs as it was written, and no draft of another."""
    try:
        if f'data-inputs="{inputs}"'.encode() not in (out / "index.html").read_bytes():
            return False
        written = _written(out)
        same = all(_hash((out / name).read_bytes()) == hash for hash, name in written)
    except OSError:
        return False
    return same and "index.html" in {name for _, name in written} and not any(_drafts(out))


def _drafts(out: Path) -> Iterable[Path]:
    return out.glob(f"{_DRAFT}*")


def _earlier(out: Path) -> set[str]:
    """The files of earlier reports. One that was edited is the user's now."""
    written = _written(out)
    present = {name for _, name in written if (out / name).is_file()}
    if edited := [n for n in present if (_hash((out / n).read_bytes()), n) not in written]:
        raise _in_the_way(out, edited)
    return present


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move, or undo those that were made."""
    done = []
    try:
        for source, target in moves:
            source.rename(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.rename(source)
        raise


def _swap(out: Path, draft: Path, files: Iterable[tuple[str, bytes]], shared: bool) -> None:
    old, new = _earlier(out), {}
    for index, (name, data) in enumerate(files):
        if name not in old and ((out / name).exists() or (out / name).is_symlink()):
            raise _in_the_way(out, [name])
        (path := draft / f"new{index}").write_bytes(data)
        if shared:
            inherit_access(path)
        new[name] = (_hash(data), path)
    for folder in {(out / name).parent for name in new}:
        _make(folder, shared)

    listing = _listing((hash, name) for name, (hash, _) in new.items())
    # Listed before they arrive, so that the next report clears up after a process that is killed.
    with (out / MANIFEST).open("ab") as manifest:
        manifest.write(b"\n" + listing)
    # The page leaves first and comes last, so it never stands beside another report's files.
    leaving = sorted(old, key=lambda name: name != "index.html")
    coming = sorted(new, key=lambda name: name == "index.html")
    _move_all(
        [(out / name, draft / f"old{index}") for index, name in enumerate(leaving)]
        + [(new[name][1], out / name) for name in coming]
    )
    with suppress(OSError), (out / MANIFEST).open("r+b") as manifest:
        manifest.write(listing)
        manifest.truncate()


def _make(folder: Path, shared: bool) -> None:
    if not folder.is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        if shared:
            inherit_access(folder)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def publish(out: Path, files: Iterable[tuple[str, bytes]], *, shared: bool = False) -> Path:
    """Replace the report in `out` by these files, and return its page.

    With `shared`, they are open to whoever the folder above is open to, as a study's files are.
    """
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is not a folder", "choose a folder with --out")
    if linked := [name for name in (MANIFEST, *_FOLDERS) if (out / name).is_symlink()]:
        raise _in_the_way(out, linked)
    made = [path for path in (*(out / name for name in _FOLDERS), out) if not path.exists()]
    _make(out, shared)
    with ExitStack() as stack:
        if out in made:
            stack.callback(_remove_if_empty, out)  # Once the lock has left it.
        stack.enter_context(locked(out / f"{MANIFEST}-lock"))
        if not (out / MANIFEST).exists():
            (out / MANIFEST).touch()
            inherit_access(out / MANIFEST)
        for abandoned in _drafts(out):
            shutil.rmtree(abandoned, ignore_errors=True)
        try:
            with tempfile.TemporaryDirectory(prefix=_DRAFT, dir=out) as draft:
                if shared:
                    inherit_access(Path(draft))
                _swap(out, Path(draft), files, shared)
        finally:
            if not (out / MANIFEST).stat().st_size:
                (out / MANIFEST).unlink()
            for folder in made:
                _remove_if_empty(folder)
    return out / "index.html"
