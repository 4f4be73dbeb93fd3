"""A study with throwaway keys, for commands that play every role themselves."""

from itertools import count
from pathlib import Path

from blindtwins.cli.terminal import ProgressDisplay
from blindtwins.files.atomic import require_empty
from blindtwins.protocol.schema import Protocol
from blindtwins.study.api import Study
from blindtwins.study.keys.keygen import keygen


def claim_folder(folder: Path | None, default: str) -> Path:
    """The folder asked for if it is new or empty; else the first free one like the default."""
    if folder is None:
        names = (default if number == 1 else f"{default}-{number}" for number in count(1))
        return next(path for path in map(Path, names) if not path.exists())
    require_empty(folder)
    return folder


def make_study(folder: Path, protocol: Protocol, progress: ProgressDisplay) -> tuple[Study, Path]:
    """The study in `folder/study`, and its PI's key, which is in `folder/keys`."""
    key, analyst = folder / "keys" / "pi.key", folder / "keys" / "analyst.key"
    pi = keygen(key, "PI", passphrase=None)
    keygen(analyst, "Analyst", passphrase=None)
    study = Study.create(
        folder / "study", pi, protocol=protocol, analyst=analyst, progress=progress
    )
    return study, key
