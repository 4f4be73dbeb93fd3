"""Making key files: a holder's on request, an analyst's on first use."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from blindtwins.errors import InputError, Refusal
from blindtwins.files.atomic import create_file
from blindtwins.files.lock_owner import account_name
from blindtwins.vault.keys import Passphrase, SecretKey, read_secret_key
from blindtwins.wording.text import printable

MAX_NAME = 100


def _is_inside_study(path: Path) -> bool:
    return any((folder / "audit_log" / "log.jsonl").exists() for folder in path.resolve().parents)


def _public_path(path: Path) -> Path:
    return Path(f"{path}.pub")


def _write_pair(path: Path, key: SecretKey, passphrase: Passphrase) -> None:
    for taken in (path, _public_path(path)):
        if taken.exists() or taken.is_symlink():
            raise Refusal(f"{taken} exists, and keys are never overwritten", "choose another path")
    if _is_inside_study(path):
        remedy = "keep it in your home folder or on a removable drive"
        raise Refusal(f"{path} is inside a study, where no secret key may be", remedy)
    chosen = passphrase() if callable(passphrase) else passphrase
    if chosen == "":
        raise InputError("the passphrase is empty", "type one, or use --no-passphrase")
    path.parent.mkdir(parents=True, exist_ok=True)
    create_file(path, key.dumps(chosen), 0o600)
    try:
        create_file(_public_path(path), key.dumps_public(), 0o644)
    except OSError:
        path.unlink()
        raise


def keygen(path: str | Path, name: str, *, passphrase: Passphrase) -> Path:
    """Make a key holder's pair of key files.

    Parameters
    ----------
    path : str or Path
        Where to write the secret key, outside any study. The public key goes beside it, with
        `.pub` added to the name.
    name : str
        The holder's name as the log will show it: 1 to 100 printable characters.
    passphrase : str, callable or None
        Encrypts the secret key. It may be a function of no arguments, such as `getpass.getpass`.
        None leaves the key unprotected. A lost passphrase cannot be recovered.

    Returns
    -------
    Path
        The public key's file, to give to `Study.create`.

    Raises
    ------
    Refusal
        If either file exists, or `path` is inside a study.
    InputError
        If the name is not usable, or the passphrase is empty.

    Examples
    --------
    >>> keygen("deputy.key", "Deputy", passphrase="only an example").name
    'deputy.key.pub'
    """
    name = name.strip()
    if not (0 < len(name) <= MAX_NAME and name.isprintable()):
        raise InputError("this cannot be a name", f"use 1 to {MAX_NAME} printable characters")
    _write_pair(Path(path), SecretKey.generate(name), passphrase)
    return _public_path(Path(path))


def change_passphrase(
    path: str | Path, out: str | Path, *, old: Passphrase, new: Passphrase
) -> None:
    """Write a copy of a secret key with another passphrase. The old file is left as it is.

    Parameters
    ----------
    path : str or Path
        The secret key file.
    out : str or Path
        Where to write the copy, outside any study. Its `.pub` file goes beside it.
    old, new : str, callable or None
        The present and the new passphrase, or functions of no arguments that return them. None
        stands for no passphrase.

    Raises
    ------
    Refusal
        If `old` is wrong, or `out` exists or is inside a study.
    InputError
        If `path` is not a secret key, or `new` is empty.
    """
    _write_pair(Path(out), read_secret_key(Path(path), old), new)


def _as_name(text: str) -> str:
    return printable(" ".join(text.split()))[:MAX_NAME]


def analyst_key(study: Path) -> SecretKey:
    """The key that signs this account's entries. It opens nothing.

    BLINDTWINS_ANALYST gives the name to sign under, in place of the account's.
    """
    from platformdirs import user_config_path

    path = user_config_path("blindtwins") / "analyst.key"
    chosen = os.environ.get("BLINDTWINS_ANALYST", "").strip()
    if not path.exists():
        # The study may not have its log yet.
        if path.resolve().is_relative_to(study.resolve()) or _is_inside_study(path):
            message = f"your signing key would be made inside a study, at {path}"
            raise Refusal(message, "set XDG_CONFIG_HOME to a folder outside it")
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with suppress(FileExistsError):  # Another of this account's processes was first.
            key = SecretKey.generate(_as_name(chosen or account_name()))
            create_file(path, key.dumps(None), 0o600)
    key = read_secret_key(path)
    return replace(key, name=_as_name(chosen)) if chosen else key
