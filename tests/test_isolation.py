"""A key holder's process and its workers import nothing from the study or the current folder."""

import importlib
import inspect
import os
import subprocess
import sys
from pathlib import Path

import pytest

from blindtwins.study import api
from blindtwins.study.compute import workers
from blindtwins.study.compute.workers import StudyWorkers

BAIT = ["random", "json", "dataclasses", "numpy", "joblib", "numexpr", "yaml", "sklearn"]
# A script of the PI's own, in which the work is shared at once.
SCRIPT = """
import blindtwins
study = blindtwins.Study()
with blindtwins.process.isolation.SafeImports():
    from blindtwins.study.compute import workers
workers._WORTH_SHARING_SECONDS = 0
assert study.reproduce(1, jobs=2)[0].holds
"""


def plant(study):
    for name in BAIT:
        (study / f"{name}.py").write_text(f"open({str(study / 'ran')!r}, 'a').write(__name__)\n")
    (study / "matplotlibrc").write_text("backend: module://random\nnonsense.key: 1\n")


@pytest.mark.parametrize("way", ["python -m", "PYTHONPATH", "script"])
def test_files_in_the_study_never_run(site_at, way):
    site = site_at("frozen")
    plant(study := site.study.path)
    words = ["unblind", "validation", "--key", site.key, "--reason", "run", "--yes"]
    line, more = {
        "python -m": ([sys.executable, "-m", "blindtwins", *words], {}),
        "PYTHONPATH": ([Path(sys.executable).with_name("blindtwins"), *words], {"PYTHONPATH": ":"}),
        "script": ([sys.executable, "-c", SCRIPT], {}),
    }[way]
    done = subprocess.run(line, cwd=study, env=os.environ | more, capture_output=True, text=True)
    assert not (study / "ran").exists()
    assert done.returncode == 0 and "nonsense" not in done.stderr, done.stderr


def test_only_what_runs_an_analysts_code_sees_the_current_folder(site_at, monkeypatch):
    class Stop(Exception):
        def __getattr__(self, name):
            raise Stop(list(sys.path))

    study = site_at("made").study
    monkeypatch.chdir(study.path)
    monkeypatch.syspath_prepend(study.path)
    study._ledger, folder, unsafe = Stop(), str(study.path), set()
    monkeypatch.setattr(api, "_unlock", lambda *_: study._ledger.key)
    for name, method in inspect.getmembers(study.__class__, inspect.isfunction):
        needed = [p for p in inspect.signature(method).parameters.values() if p.default is p.empty]
        given = {p.name: "validation" for p in needed[1:] if p.kind is not p.VAR_KEYWORD}
        if name[0] != "_" and name not in ("ingest", "amend"):
            with pytest.raises(Stop) as stopped:
                method(study, **given)
            unsafe |= {name} if folder in stopped.value.args[0] else set()
    assert unsafe == {"run", "distance"}


def test_a_freeze_reads_no_settings_for_figures_from_the_study(site_at):
    site = site_at("run")
    plant(study := site.study.path)
    line = [sys.executable, "-m", "blindtwins", "freeze", "--key", site.key]
    done = subprocess.run(line, cwd=study, capture_output=True, text=True)
    assert (done.returncode, "nonsense" in done.stderr, (study / "ran").exists()) == (
        0,
        False,
        False,
    )


def test_a_shell_in_a_study_that_was_replaced_is_told_so(tmp_path):
    (gone := tmp_path / "gone").mkdir()
    line = [
        "sh",
        "-c",
        'rmdir "$PWD"; exec "$0" status',
        Path(sys.executable).with_name("blindtwins"),
    ]
    done = subprocess.run(line, cwd=gone, capture_output=True, text=True)
    assert done.returncode == 2 and "deleted or replaced" in done.stderr, done.stderr


def test_workers_inherit_no_passphrase(monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_SHARING_SECONDS", 0)
    monkeypatch.syspath_prepend("/so that no earlier worker is used")
    monkeypatch.setenv("BLINDTWINS_PASSPHRASE", "secret")
    monkeypatch.setenv("ORDINARY", "kept")
    for library in ("joblib", "threadpoolctl"):  # Each sets a variable when it is first imported.
        importlib.import_module(library)
    before = dict(os.environ)
    tasks = [("ORDINARY",), *[("BLINDTWINS_PASSPHRASE",), ("ORDINARY",)] * 2]
    assert StudyWorkers(jobs=2).map("env", os.getenv, tasks) == ["kept", None, "kept", None, "kept"]
    assert dict(os.environ) == before
