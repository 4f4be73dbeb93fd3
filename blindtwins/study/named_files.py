"""The simulations and the covariance that a protocol names: read from disk, or from the store."""

from pathlib import Path

from blindtwins.errors import InputError
from blindtwins.protocol.load import variants
from blindtwins.protocol.schema import Protocol
from blindtwins.study.ledger import Ledger
from blindtwins.vault.records import digest

_FROM_THE_STUDY = "check [cosmology]; its paths start from the study's folder"


def is_within(path: str, named: str) -> bool:
    return path == named or path.startswith(f"{named}/")


def _in_folder(root: Path, named: str) -> list[str]:
    from blindtwins.readers.datasets.folder import RELEASE_NOTES
    from blindtwins.readers.formats.catalogues import is_named_fitres
    from blindtwins.readers.formats.parse import has_suffix
    from blindtwins.readers.io.files import Files

    names = Files(root / named).names
    tables = [name for name in names if has_suffix(name) and not RELEASE_NOTES.search(name)]
    if not (found := list(filter(is_named_fitres, names)) or tables):
        raise InputError.at(root / named, None, "holds no FITRES file or table", _FROM_THE_STUDY)
    return [f"{named}/{name}" for name in found]


def _last_logged(ledger: Ledger, named: str) -> dict[str, bytes]:
    """What the latest run had under this path. After a `sync`, only the store has it."""
    for run in reversed(ledger.state().runs):
        pinned = ledger.log.protocol(run.entry.protocol).get("files", {})
        if found := [path for path in pinned if is_within(path, named)]:
            return {path: ledger.store.get(pinned[path]) for path in found}
    raise InputError.at(ledger.root / named, None, "no such file or folder", _FROM_THE_STUDY)


def read_files(ledger: Ledger, protocol: Protocol) -> dict[str, bytes]:
    """Each file by its path: as the protocol pins it or, if it pins none, as it is now."""
    if protocol.files:
        return {path: _pinned(ledger, path, hash) for path, hash in protocol.files.items()}
    tables = [each.cosmology for each in (protocol, *variants(protocol).values())]
    named = {path for t in tables if t for path in (t.simulation, t.covariance) if path}
    files: dict[str, bytes] = {}
    for path in sorted(named):
        if (ledger.root / path).is_dir():
            files |= {
                name: (ledger.root / name).read_bytes() for name in _in_folder(ledger.root, path)
            }
        elif (ledger.root / path).is_file():
            files[path] = (ledger.root / path).read_bytes()
        else:
            files |= _last_logged(ledger, path)
    return files


def _pinned(ledger: Ledger, path: str, hash: str) -> bytes:
    if not ledger.store.damaged([hash]):
        return ledger.store.get(hash)
    if (file := ledger.root / path).is_file() and digest(content := file.read_bytes()) == hash:
        return content
    remedy = "leave the [files] table out of a protocol: the study fills it in"
    raise InputError.at(file, None, "the study has no such version of it", remedy)
