"""Keeps every test off the network and out of the real home folder."""

import os
import socket
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["tests.studies"]

SHARED = Path(os.environ.get("BLINDTWINS_SHARED", Path(__file__).parents[2] / "shared"))

# Set on import, since astropy and sncosmo read these as they are imported.
_home = tempfile.TemporaryDirectory(prefix="blindtwins-home-")
os.environ["HOME"] = _home.name
for _name in ("XDG_CONFIG_HOME", "XDG_CACHE_HOME", "XDG_DATA_HOME", "MPLCONFIGDIR"):
    os.environ.pop(_name, None)
for _name in [name for name in os.environ if name.startswith(("BLINDTWINS_", "SNCOSMO_"))]:
    if _name != "BLINDTWINS_SHARED":
        del os.environ[_name]
os.environ["OPENBLAS_NUM_THREADS"] = "1"

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _loopback_only():
    resolve = socket.getaddrinfo

    def guarded(host, *args, **kwargs):
        if host not in (None, "localhost", "127.0.0.1", "::1"):
            raise socket.gaierror(f"tests stay off the network: {host}")
        return resolve(host, *args, **kwargs)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket, "getaddrinfo", guarded)
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and reference values. CI must have it."""
    if not (SHARED / "data").is_dir():
        reason = "needs the public data: point BLINDTWINS_SHARED at its folder"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return SHARED


@pytest.fixture
def salt2_files(shared, monkeypatch):
    """Makes SALT2.4 and the full Hsiao template available, which they otherwise are not."""
    monkeypatch.setenv("SNCOSMO_DATA_DIR", str(shared / "data" / "sncosmo"))
