"""Keeping what a gate has shown, so that a second look is quick.

Only what anyone may see comes here. The files share the cache's folder and its limit on size.
"""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from blindtwins.atomic_files import make_folder, replace_file
from blindtwins.audit.blind import standing
from blindtwins.audit.entry import DECISIVE
from blindtwins.audit.state import VAULTS, Run, State
from blindtwins.json_checks import canonical
from blindtwins.provenance import code_hash, library_versions


def remembered(
    folder: Path, state: State, run: Run, name: str, compute: Callable[[], dict[str, Any]]
) -> dict[str, Any]:
    """The JSON that `compute` gives for a run, until the code changes or a decision is logged."""
    decision = next(entry for entry in reversed(state.entries) if entry.event in DECISIVE)
    about: list[Any] = [
        name,
        run.entry.hash,
        decision.hash,
        [state.is_open(run, vault) for vault in VAULTS],
    ]
    about += [str(standing(state, run, sample, code_hash())) for sample in ("combined", "new")]
    key = hashlib.sha256(canonical([*about, code_hash(), list(library_versions())])).hexdigest()
    with suppress(OSError, ValueError):
        found = json.loads((folder / key).read_bytes())
        with suppress(OSError):
            os.utime(folder / key)
        return found
    text = json.dumps(compute())
    with suppress(OSError):
        make_folder(folder)
        replace_file(folder / key, text.encode(), durable=False)
    return json.loads(text)
