"""An analyst's method may depend on anything, so each run calls it afresh."""

import linecache
import sys

import numpy as np
import pytest

from blindtwins import InputError
from tests.study.mishaps import quick  # noqa: F401
from tests.study.test_analyst_code import PEAK, run, write

METHOD = """
import numpy as np
{imports}

class Peak:
    def __init__(self, error):
        pass

    def magnitudes(self, supernovae):
        peaks = np.array([each.predict(0)[0].max() for each in supernovae])
        return -2.5 * np.log10(peaks), np.full(len(peaks), {error})
"""


@pytest.mark.parametrize(
    ("imports", "error"),
    [
        ("", "float(open({file!r}).read()[8:])"),
        ("import runpy", "runpy.run_path({file!r})['ERROR']"),
        ("import lab_tools", "lab_tools.ERROR"),
        ("import linecache", "float(linecache.getline({file!r}, 1)[8:])"),
    ],
    ids=["as data", "as a script", "as a module", "through a library's cache"],
)
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_an_edit_to_a_file_outside_the_study_is_seen(
    site_at, tmp_path, monkeypatch, imports, error
):
    (file := tmp_path / "lab" / "lab_tools.py").parent.mkdir()
    monkeypatch.syspath_prepend(file.parent)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    # As after `python -m venv .`, which puts the user's own files inside Python's folder.
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    code = METHOD.format(imports=imports, error=error.format(file=str(file)))
    site = write(site_at("training"), PEAK, code)
    for value in (0.2, 0.35):
        file.write_text(f"ERROR = {value}\n")
        linecache.checkcache()
        linecache.getline(str(file), 1)
        run(site)
        sys.modules.pop("lab_tools", None)
        errors = site.study.distances()["residual_err"].dropna()
        assert len(errors)
        np.testing.assert_allclose(errors, value, rtol=0.25)


def test_a_missing_library_shows_none_of_our_loader(site_at):
    site = write(site_at("run"), PEAK, "import not_installed\n")
    with pytest.raises(InputError, match="No module named 'not_installed'") as caught:
        run(site)
    assert "loader.py" not in str(caught.value)


def test_reproduce_suggests_a_changed_data_file(site_at, tmp_path):
    (file := tmp_path / "error.txt").write_text("0.2")
    code = METHOD.format(imports="", error=f"np.loadtxt({str(file)!r})")
    made = run(site := write(site_at("training"), PEAK, code))
    file.write_text("0.3")
    said = site("audit", "reproduce", "--run", str(made.id), "--run-code", "--jobs", "1").out
    assert "a file that the analyst's code reads has changed" in said
