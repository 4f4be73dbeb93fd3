import shutil
import subprocess
import sys

import pytest
import sncosmo

from blindtwins.analysis.salt2.files import load_source, model_hash
from blindtwins.analysis.sncosmo_models import MODELS
from blindtwins.errors import BlindtwinsError


@pytest.fixture(autouse=True)
def data_dir(tmp_path, monkeypatch):
    """An absent data folder, and an sncosmo that cannot download."""
    monkeypatch.setenv("SNCOSMO_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setattr(sncosmo, "get_source", lambda *_, **__: pytest.fail("asked to download"))
    return tmp_path / "data"


@pytest.fixture
def install(data, data_dir):
    def copy(name):
        (folder := data_dir / MODELS[name].place).mkdir(parents=True)
        for file in data(f"sncosmo/{MODELS[name].place}").iterdir():
            shutil.copyfile(file, folder / file.name)
        return folder

    return copy


@pytest.mark.parametrize("name", ["salt2", "salt3"])
def test_the_hash_follows_the_files(install, name):
    assert model_hash(name) is None
    template = install(name) / f"{name}_template_1.dat"
    whole = model_hash(name)
    template.write_text("not a template")
    assert model_hash(name) not in (whole, None)
    with pytest.raises(BlindtwinsError, match=f"(?s)damaged.*fetch {name}"):
        load_source(model_hash(name))
    template.unlink()
    assert model_hash(name) is None


def test_the_hash_chooses_between_installed_models(install):
    install("salt2")
    install("salt3")
    assert type(load_source(model_hash())) is sncosmo.SALT2Source
    assert type(load_source(model_hash("salt3"))) is sncosmo.SALT3Source


def test_the_hash_is_the_one_that_earlier_runs_recorded_and_needs_no_slow_import(salt2_files):
    script = (
        "import sys; from blindtwins.analysis.salt2 import model_hash; "
        "print(model_hash(), {'sncosmo', 'astropy'} & set(sys.modules))"
    )
    found = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert found == "cfd36cec1b830e29b7ca954a3f1c3aff2b65c636563e578a462d761f03da9b03 set()\n"


def test_a_worker_with_other_files_refuses(install):
    install("salt2")
    with pytest.raises(BlindtwinsError, match="fetch salt2"):
        load_source("0" * 64)
