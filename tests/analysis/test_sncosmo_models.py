"""Model files are found where sncosmo puts them, and are fetched only when asked for."""

import os
import subprocess
import sys
import tarfile
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from urllib.error import URLError

import pytest
import sncosmo

from blindtwins.analysis.sncosmo_models import MODELS
from blindtwins.cli.custodian import Download
from tests.studies import command

# sncosmo has no setting for its site, and remembers its folder for the life of a process.
FETCH = """
import sys
from unittest import mock
from sncosmo import builtins, utils
from blindtwins.cli import main
with mock.patch.object(builtins, "DATADIR", utils.DataMirror(builtins.get_rootdir, sys.argv.pop())):
    main()
"""
FIND = """
import sys
from blindtwins.analysis.sncosmo_models import MODELS
model = MODELS[sys.argv[1]]
print(model.installed(), {"sncosmo", "astropy", "scipy"} & set(sys.modules), model.path())
"""


@pytest.fixture
def mirror(tmp_path):
    """A folder that is served in place of sncosmo's site, and its address."""
    (served := tmp_path / "served").mkdir()
    (served / "redirects.json").write_text("{}")
    handler = partial(SimpleHTTPRequestHandler, directory=served)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield served, f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def data_dir(tmp_path, monkeypatch):
    """An absent data folder, and an sncosmo that cannot download."""
    monkeypatch.setenv("SNCOSMO_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setattr(sncosmo, "get_source", lambda *_, **__: pytest.fail("asked to download"))
    return tmp_path / "data"


@pytest.mark.parametrize(
    ("name", "place"),
    [*((name, "variable") for name in MODELS), *(("hsiao", x) for x in ("home", "xdg", "config"))],
)
def test_what_sncosmo_fetches_is_found_without_importing_it(tmp_path, mirror, data, name, place):
    model, (served, address) = MODELS[name], mirror
    source, target = data(f"sncosmo/models/{name}").parents[1] / model.place, served / model.place
    target.parent.mkdir(parents=True)
    if model.parts:
        with tarfile.open(f"{target}.tar.gz", "w:gz", compresslevel=1) as archive:
            archive.add(source, source.name)
    else:
        target.symlink_to(source)

    (home := tmp_path / "home").mkdir()
    environment = {"HOME": str(home), "PYTHONPATH": os.pathsep.join(sys.path)}
    if place == "variable":
        environment["SNCOSMO_DATA_DIR"] = str(tmp_path / place)
    if place == "xdg":
        (tmp_path / place / "astropy").mkdir(parents=True)
        environment["XDG_CACHE_HOME"] = str(tmp_path / place)
    if place == "config":
        config = home / ".astropy" / "config" / "sncosmo.cfg"
        config.parent.mkdir(parents=True)
        config.write_text(f"# data_dir = /not/this\ndata_dir = '{tmp_path / place}'  # ours\n")

    def python(*line):
        return subprocess.check_output([sys.executable, "-c", *line], env=environment, text=True)

    assert python(FIND, name).startswith("False set() ")
    assert python(FETCH, "fetch", name, address) == ""
    assert python(FIND, name).startswith(f"True set() {tmp_path / place}/")


def test_the_command_offers_every_model():
    assert set(Download) == {"snemo", *MODELS}


@pytest.mark.parametrize("name", MODELS)
def test_an_installed_model_is_not_fetched_again(data_dir, name):
    for file in MODELS[name].files():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
    assert command("fetch", name).code == 0


@pytest.mark.parametrize("name", MODELS)
def test_without_a_network_fetch_says_what_to_do(data_dir, monkeypatch, name):
    def get_source(name, version):
        raise URLError("no route")

    monkeypatch.setattr(sncosmo, "get_source", get_source)
    reply = command("fetch", name)
    error, hint = reply.err.splitlines()
    assert reply.code == 1 and "cannot download" in error and "no route" in error
    assert "SNCOSMO_DATA_DIR" in hint and MODELS[name].place in hint


def test_an_interrupted_download_is_named(data_dir):
    MODELS["salt2"].path().mkdir(parents=True)
    MODELS["salt2"].files()[0].touch()
    reply = command("fetch", "salt2")
    assert reply.code == 1 and "incomplete" in reply.err
