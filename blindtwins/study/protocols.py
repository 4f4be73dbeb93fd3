"""Finding the protocol that a user means, and the analyst's code that is part of it."""

from pathlib import Path
from typing import NamedTuple

from blindtwins.analyst_code.sources import Code
from blindtwins.audit.state import State
from blindtwins.errors import InputError
from blindtwins.protocol.load import find_protocol, load_protocol, validate
from blindtwins.protocol.schema import Protocol
from blindtwins.study.ledger import Ledger
from blindtwins.study.named_files import read_files
from blindtwins.vault.records import digest

SHORTEST_HASH = 6


class Chosen(NamedTuple):
    """A protocol with its code and files pinned, those, and a name for the log."""

    protocol: Protocol
    code: Code
    files: dict[str, bytes]
    source: str


def logged_protocol(ledger: Ledger, hash: str) -> Protocol:
    return validate(ledger.log.protocol(hash))


def logged_hash(state: State, name: str) -> str | None:
    """The protocol named by a run's number, "frozen", the start of a hash, or its logged file."""
    names = {str(run.id): run.entry.protocol for run in state.runs}
    if freeze := state.blind_freeze or state.freeze:
        names["frozen"] = freeze.protocol
    start = name.removesuffix(".json").rpartition("/")[2].lower()
    hashes = {entry.protocol for entry in state.history if entry.protocol.startswith(start)}
    return names.get(name) or (
        hashes.pop() if len(hashes) == 1 and len(start) >= SHORTEST_HASH else None
    )


def logged_code(ledger: Ledger, protocol: Protocol) -> Code:
    """The code that a protocol pins, from the log."""
    if unpinned := [path for path in protocol.code_files() if path not in protocol.code]:
        raise InputError(f"the protocol's [code] lacks {unpinned[0]}", "leave [code] out")
    files = {path: ledger.log.source(hash) for path, hash in protocol.code.items()}
    return Code(files, ledger.root.resolve())


def pinned(ledger: Ledger, protocol: Protocol, source: str) -> Chosen:
    """The protocol with the hashes of its code and files: those that it has, or else today's."""
    named, files = protocol.code_files(), read_files(ledger, protocol)
    code = logged_code(ledger, protocol) if protocol.code else Code.read(ledger.root, named)
    hashes = {"code": code.hashes, "files": {path: digest(body) for path, body in files.items()}}
    return Chosen(validate(protocol.model_dump() | hashes), code, files, source)


def find(ledger: Ledger, choice: Protocol | str | Path | None) -> tuple[Protocol, str]:
    """The protocol and a name for it. None is the study's main.toml."""
    if isinstance(choice, Protocol):
        return validate(choice.model_dump()), "from Python"
    choice = ledger.protocols / "main.toml" if choice is None else choice
    path = find_protocol(choice, ledger.protocol_folders)
    logged = (path is None or path.suffix == ".json") and ledger.log.path.is_file()
    if logged and (hash := logged_hash(ledger.log.replay(), str(choice))):
        return logged_protocol(ledger, hash), "from the log"
    return load_protocol(path or choice), Path(path or choice).name


def choose(ledger: Ledger, choice: Protocol | str | Path | None) -> Chosen:
    """The protocol that a user's `--protocol` means, ready to run."""
    return pinned(ledger, *find(ledger, choice))
