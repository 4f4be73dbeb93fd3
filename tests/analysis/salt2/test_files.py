import shutil
import subprocess
import sys

import pytest
import sncosmo

from blindtwins.analysis.salt2.files import load_source, model_hash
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


def test_the_hash_is_the_one_that_earlier_runs_recorded_and_needs_no_slow_import(salt2_files):
    script = (
        "import sys; from blindtwins.analysis.salt2 import model_hash; "
        "print(model_hash(), {'sncosmo', 'astropy'} & set(sys.modules))"
    )
    found = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert found == "cfd36cec1b830e29b7ca954a3f1c3aff2b65c636563e578a462d761f03da9b03 set()\n"


def test_a_worker_with_other_files_refuses(data_dir, install):
    install(data_dir)
    with pytest.raises(BlindtwinsError, match="fetch salt2"):
        load_source("0" * 64)
