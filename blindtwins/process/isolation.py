"""Keeping other people's files out of a key holder's process and its workers.

Python looks for modules in the current folder first, in a notebook and under `python -m`. A file
`random.py` that an analyst left in a study would then run beside the PI's passphrase.

This module is imported before the path is safe, so it imports only what Python has loaded already.
"""

import os
import sys

_INSTALLED = (os.path.dirname(os.__file__), os.path.join(os.path.dirname(__file__), "..", ".."))
_LIBRARIES = ("site-packages", "dist-packages", "lib-dynload")
_dropped: list[str] = []


def _is_safe(entry: str) -> bool:
    """Whether this place on the path is neither the current folder nor in a study."""
    try:
        place, here = os.path.realpath(entry), os.getcwd()
    except FileNotFoundError:  # The current folder was deleted, as when a backup replaces a study.
        place, here = os.path.realpath(os.path.join(os.sep, entry)), ""
    if place in map(os.path.realpath, _INSTALLED) or os.path.basename(place) in _LIBRARIES:
        return True
    if not os.path.isabs(entry) or place == here:
        return False
    while not os.path.exists(os.path.join(place, "audit_log", "log.jsonl")):
        if place == (place := os.path.dirname(place)):
            return True
    return False


class SafeImports:
    """Inside this `with`, nothing is imported from the current folder or from a study."""

    def __enter__(self) -> None:
        self._before = list(sys.path)
        sys.path[:] = filter(_is_safe, self._before)

    def __exit__(self, *_: object) -> None:
        sys.path[:] = self._before


def guard_the_command() -> None:
    """If this process is the `blindtwins` command, make its path safe for good."""
    module = sys.orig_argv[-len(sys.argv) :][:1] if sys.argv[:1] == ["-m"] else sys.argv[:1]
    if [os.path.basename(name).removeprefix("-m") for name in module] == ["blindtwins"]:
        _dropped.extend(entry for entry in sys.path if not _is_safe(entry))
        sys.path[:] = filter(_is_safe, sys.path)


def allow_analysts_modules() -> None:
    """For a command that is meant to run an analyst's code: search what was dropped, but last."""
    sys.path += _dropped
    _dropped.clear()


def shun_matplotlibrc(*_: object) -> None:
    """Load matplotlib elsewhere if the current folder has settings for it: it evaluates some."""
    if os.path.exists("matplotlibrc"):
        from contextlib import chdir

        with chdir(os.path.dirname(__file__)):
            import matplotlib  # noqa: F401


class WorkersEnvironment:
    """A process that is started inside this `with` has a safe path, and no passphrase."""

    def __enter__(self) -> None:
        self._before = dict(os.environ)
        for name in (name for name in self._before if "PASSPHRASE" in name.upper()):
            del os.environ[name]
        path = filter(_is_safe, self._before.get("PYTHONPATH", "").split(os.pathsep))
        safe = os.pathsep.join(map(os.path.realpath, path))
        os.environ.update(PYTHONSAFEPATH="1", PYTHONPATH=safe)

    def __exit__(self, *_: object) -> None:
        del os.environ["PYTHONSAFEPATH"], os.environ["PYTHONPATH"]
        os.environ.update(self._before)
