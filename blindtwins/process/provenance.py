"""Which code is running."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
_LIBRARIES = (
    "blindtwins",
    "numpy",
    "scipy",
    "astropy",
    "sncosmo",
    "extinction",
    "GPy",
    "scikit-learn",
)


@cache
def code_hash() -> str:
    """SHA-256 of the package's Python source.

    It is the same in a checkout and in a wheel. Shipped protocols, templates and learnt models are
    left out, because a run records their own hashes.
    """
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py")):
        source = (PACKAGE / name).read_bytes().replace(b"\r\n", b"\n")
        digest.update(f"{name}\0{len(source)}\0".encode() + source)
    return digest.hexdigest()


@cache
def library_versions() -> tuple[str, ...]:
    """The versions of the libraries that the numbers depend on."""
    return tuple(f"{name} {version_of(name)}" for name in _LIBRARIES)


def version_of(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:  # As on a cluster's worker that was set up by hand.
        return "absent"
