"""Keeps every test off the network and out of the real home folder."""

import os
import shutil
import socket
import tempfile

import pytest
from hypothesis import settings

from benchmarks import public_data
from tests.reference import SNEMO_FILES, lacking

pytest_plugins = ["tests.studies", "tests.fits"]

# Set on import, since astropy and sncosmo read these as they are imported.
_home = tempfile.TemporaryDirectory(prefix="blindtwins-home-")
os.environ["HOME"] = _home.name
for _name in ("XDG_CONFIG_HOME", "XDG_CACHE_HOME", "XDG_DATA_HOME", "MPLCONFIGDIR"):
    os.environ.pop(_name, None)
for _name in [name for name in os.environ if name.startswith(("BLINDTWINS_", "SNCOSMO_"))]:
    if _name not in ("BLINDTWINS_DATA", "BLINDTWINS_SKIP_NOTHING"):
        del os.environ[_name]
# The tests themselves fill the cores, and many start the program afresh.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["LOKY_MAX_CPU_COUNT"] = "1"
os.environ["OMP_NUM_THREADS"] = "1"  # OpenMP's threads also hang in a forked child.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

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
def data():
    """`data("snemo")` is that data set's folder."""

    def folder(name):
        try:
            return public_data.find(name)
        except FileNotFoundError as error:
            reason = str(error)
        lacking(reason)

    return folder


@pytest.fixture(scope="session")
def reference_spectra(data, tmp_path_factory):
    """A folder of just those SNEMO spectra that the reference tables were computed from."""
    source, folder = data("snemo") / "sp", tmp_path_factory.mktemp("reference") / "sp"
    folder.mkdir()
    for name, count in SNEMO_FILES.items():
        for index in range(count):
            shutil.copy(source / f"{name}_{index}.dat", folder)
    return folder


@pytest.fixture
def use_model(data, monkeypatch):
    """`use_model("salt2")` makes that model's files available, which they otherwise are not."""

    def use(name):
        monkeypatch.setenv("SNCOSMO_DATA_DIR", str(data(f"sncosmo/models/{name}").parents[1]))

    return use


@pytest.fixture
def salt2_files(use_model):
    use_model("salt2")


def pytest_collection_modifyitems(items):
    """The manual's pages are the longest tests. Begun last, they would leave a core idle."""
    items.sort(key=lambda item: item.path.name != "test_manual.py")
