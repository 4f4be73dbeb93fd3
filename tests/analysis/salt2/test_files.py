import os
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.error import URLError

import pytest
import sncosmo

from blindtwins.analysis.salt2.files import download, load_source, model_hash
from blindtwins.errors import BlindtwinsError

FOLDER = "models/salt2/salt2-4"


@pytest.fixture(autouse=True)
def data_dir(tmp_path, monkeypatch):
    """An absent data folder, and an sncosmo that cannot download."""
    monkeypatch.setenv("SNCOSMO_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setattr(sncosmo, "get_source", lambda *_, **__: pytest.fail("asked to download"))
    return tmp_path / "data"


@pytest.fixture
def install(data):
    def copy_to(root):
        (root / FOLDER).mkdir(parents=True)
        for file in data(f"sncosmo/{FOLDER}").iterdir():
            shutil.copyfile(file, root / FOLDER / file.name)

    return copy_to


def test_the_hash_follows_the_files(data_dir, install):
    assert model_hash() is None
    install(data_dir)
    whole = model_hash()
    (data_dir / FOLDER / "salt2_template_1.dat").write_text("not a template")
    assert model_hash() not in (whole, None)
    with pytest.raises(BlindtwinsError, match="damaged"):
        load_source(model_hash())
    (data_dir / FOLDER / "salt2_template_1.dat").unlink()
    assert model_hash() is None


@pytest.mark.parametrize("place", ["default", "xdg", "configured"])
def test_files_are_found_where_sncosmo_puts_them_without_importing_it(tmp_path, install, place):
    environment = {"HOME": str(tmp_path), "PYTHONPATH": os.pathsep.join(sys.path)}
    if place == "xdg":
        (tmp_path / "xdg" / "astropy").mkdir(parents=True)
        environment["XDG_CACHE_HOME"] = str(tmp_path / "xdg")
    if place == "configured":
        config = tmp_path / ".astropy" / "config" / "sncosmo.cfg"
        config.parent.mkdir(parents=True)
        config.write_text(f"# data_dir = /not/this\ndata_dir = '{tmp_path}/configured'  # ours\n")

    def python(script):
        return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)

    root = Path(python("from sncosmo.builtins import get_rootdir; print(get_rootdir())").strip())
    assert place == "default" or place in root.parts
    install(root)
    found = python(
        "import sys; from blindtwins.analysis.salt2 import model_hash; "
        "print(len(model_hash()), {'sncosmo', 'astropy'} & set(sys.modules))"
    )
    assert found == "64 set()\n"


def test_a_worker_with_other_files_refuses(data_dir, install):
    install(data_dir)
    with pytest.raises(BlindtwinsError, match="fetch salt2"):
        load_source("0" * 64)


def test_download_asks_sncosmo_once_and_keeps_stdout_clean(data_dir, install, monkeypatch, capsys):
    asked = []

    def get_source(name, version):
        print("Downloading")
        asked.append((name, version, data_dir.is_dir()))
        install(data_dir)

    monkeypatch.setattr(sncosmo, "get_source", get_source)
    download()
    download()
    assert asked == [("salt2", "2.4", True)]
    assert capsys.readouterr().out == ""


def test_without_a_network_download_says_what_to_do(monkeypatch):
    def get_source(name, version):
        raise URLError("no route")

    monkeypatch.setattr(sncosmo, "get_source", get_source)
    with pytest.raises(BlindtwinsError, match=r"(?s)no route.*SNCOSMO_DATA_DIR"):
        download()


def test_an_interrupted_download_is_named(data_dir):
    (data_dir / FOLDER).mkdir(parents=True)
    with pytest.raises(BlindtwinsError, match="incomplete"):
        download()
