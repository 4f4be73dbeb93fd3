"""The setting that names the public data, as someone who has only SNEMO meets it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

REPO = Path(__file__).parents[1]
TESTS = """
def test_snemo(data):
    assert (data("snemo") / "sp").is_dir()

def test_lowz(data):
    data("lowz")
"""


@pytest.mark.parametrize(
    ("setting", "strict", "outcome"),
    [("mine", "", "skipped"), ("mine/snemo", "", "skipped"), ("mine", "true", "failed")],
)
def test_only_an_absent_data_set_is_skipped_unless_none_may_be(tmp_path, setting, strict, outcome):
    (tmp_path / "mine" / "snemo" / "sp").mkdir(parents=True)
    (tmp_path / "test_two.py").write_text(TESTS)
    shutil.copy(REPO / "tests" / "conftest.py", tmp_path)
    environment = {**os.environ, "BLINDTWINS_DATA": setting, "PYTHONPATH": str(REPO)}
    environment |= {"BLINDTWINS_SKIP_NOTHING": strict, "CI": "true"}
    line = [sys.executable, "-m", "pytest", "-q", "-ra", "test_two.py"]
    out = subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True).stdout
    assert "1 passed" in out and f"1 {outcome}" in out
    assert "needs lowz" in out
