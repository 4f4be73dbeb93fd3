"""The two verifiers behind one call each, which gives the first bad entry or None."""

import importlib.util
from pathlib import Path

from blindtwins.audit.checkpoint import Checkpoint
from blindtwins.audit.entry import BadEntry
from blindtwins.study.ledger import Ledger
from blindtwins.study.views.verify import verify
from blindtwins.vault.keys import PublicKey

FOLDER = Path(__file__).parents[2] / "audit_log"

_spec = importlib.util.spec_from_file_location("standalone_verifier", FOLDER / "verify.py")
standalone = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(standalone)


def _parts(checkpoint):
    if checkpoint is None:
        return []
    _, _, study, seq, hash = checkpoint.split()
    return [(study, int(seq), hash)]


def verdict(folder, checkpoint=None, pi=None):
    checkpoints = [Checkpoint(*parts) for parts in _parts(checkpoint)]
    return verify(Ledger(folder), checkpoints, pi and PublicKey("PI", pi, ""))


def by_blindtwins(folder, checkpoint=None, pi=None):
    try:
        verdict(folder, checkpoint, pi)
    except BadEntry as bad:
        return bad.seq
    return None


def by_standalone(folder, checkpoint=None, pi=None):
    try:
        list(standalone.summary(standalone.verify(folder, _parts(checkpoint), pi)))
    except standalone.Bad as bad:
        return bad.args[0]
    return None
