"""Making a study."""

import shutil
import stat
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from blindtwins.audit.state import State, study_id
from blindtwins.errors import InputError
from blindtwins.files.atomic import make_folder, replace_file, require_empty, sync_folder
from blindtwins.protocol.schema import Protocol
from blindtwins.protocol.write import to_toml
from blindtwins.study.ledger import Ledger
from blindtwins.vault import shares
from blindtwins.vault.envelope import seal
from blindtwins.vault.keys import PublicKey
from blindtwins.vault.records import digest

_GITIGNORE = """\
# Commit audit_log/ and vault/study.sqlite together, and join copies with `blindtwins sync`.
/cache/
/report/
/vault/writing*
/vault/*-journal
.*.tmp
__pycache__/
# Secret keys belong outside the study.
*.key
"""


def check_holders(holders: Sequence[PublicKey], quorum: int) -> None:
    """Raise unless these people can hold a study's key."""
    for what in ("signing_key", "encryption_key", "name"):
        if len({getattr(holder, what) for holder in holders}) < len(holders):
            message = f"two key holders have the same {what.replace('_', ' ')}"
            raise InputError(message, "give each holder once, with a key and a name of their own")
    if len(holders) > shares.MAX_HOLDERS:
        raise InputError("too many key holders", f"name at most {shares.MAX_HOLDERS}")
    if not 1 <= quorum <= len(holders):
        remedy = f"choose 1 to {len(holders)}, or add holders with --holder"
        raise InputError(f"a quorum of {quorum} cannot be met", remedy)


def deal_shares(
    secret: X25519PrivateKey, holders: Sequence[PublicKey], quorum: int
) -> tuple[list[dict[str, Any]], list[tuple[str, bytes]]]:
    """The holders as the log lists them, and the records of their sealed shares."""
    study = study_id(secret.public_key().public_bytes_raw().hex())
    envelopes = [
        seal(share, holder.encryption_key, (study, "share", holder.signing_key))
        for holder, share in zip(holders, shares.deal(secret, len(holders), quorum), strict=True)
    ]
    listed = [{**asdict(h), "share": digest(e)} for h, e in zip(holders, envelopes, strict=True)]
    return listed, [("share", envelope) for envelope in envelopes]


def _fill(ledger: Ledger, holders: Sequence[PublicKey], quorum: int, protocol: Protocol) -> None:
    secret = X25519PrivateKey.generate()
    listed, records = deal_shares(secret, holders, quorum)
    signer = ledger.analyst([holder.name for holder in holders])
    log = ledger.log
    for folder in (ledger.database.parent, ledger.protocols, log.folder, log.folder / "protocols"):
        make_folder(folder)
    for empty in (ledger.database, ledger.lock):
        replace_file(empty, b"")
    replace_file(ledger.protocols / "main.toml", to_toml(protocol).encode())
    log.keep("protocols", protocol.canonical())
    replace_file(ledger.root / ".gitignore", _GITIGNORE.encode())
    ledger.store.migrate()
    ledger.store.put(records)
    public_key = secret.public_key().public_bytes_raw().hex()
    details = {"public_key": public_key, "holders": listed, "quorum": quorum}
    state = State()
    log.extend(state, "init", details, (signer.name, signer.signing), protocol=protocol.hash)
    log.write(state)
    ledger.advance(state)
    sync_folder(ledger.root)


def create(
    ledger: Ledger, holders: Sequence[PublicKey], quorum: int, protocol: Protocol, shared: bool
) -> None:
    """Make the study in a new or empty folder. The first holder is the PI."""
    check_holders(holders, quorum)
    root, existed = ledger.root, ledger.root.exists()
    require_empty(root)
    root.mkdir(parents=True, exist_ok=True)
    try:
        if shared:
            root.chmod(root.stat().st_mode | stat.S_IRWXG | stat.S_ISGID)
        _fill(ledger, holders, quorum, protocol)
    except BaseException:
        for folder in (ledger.database.parent, ledger.protocols, ledger.log.folder):
            shutil.rmtree(folder, ignore_errors=True)
        (root / ".gitignore").unlink(missing_ok=True)
        if not existed:
            root.rmdir()
        raise
