"""Smaller things that once went wrong where two features met."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from blindtwins import InputError, Refusal
from blindtwins.analysis import FitError
from blindtwins.analyst_code.sources import Code
from blindtwins.files import lock_owner
from blindtwins.methods.embedding import isomap
from blindtwins.protocol.methods import EmbeddingSettings
from blindtwins.results.method_table import compare_methods
from blindtwins.results.residuals import Catalogue, Residuals
from blindtwins.study.compute import memory
from tests.studies import quick_protocol, small_survey
from tests.study.mishaps import events, state_of
from tests.study.test_analyst_code import CODE, PEAK, run, write


@pytest.mark.parametrize("stage", ["run", "training"])
@pytest.mark.parametrize(
    "result", [{"method": "salt"}, {"method": "spectral", "statistic": "ratio"}]
)
def test_a_result_that_needs_a_model_which_is_absent_is_not_frozen(site_at, stage, result):
    site = site_at(stage)
    protocol = quick_protocol(methods={"salt": {}, "spectral": {}}, result=result)
    with pytest.raises(Refusal, match="would not be available"):
        site.study.freeze(site.key, [protocol])
    assert "freeze" not in events(site.study)


def test_nor_is_one_whose_method_declines_all_of_validation(site_at):
    picky = "[0 if sn.subset == 'training' else np.nan for sn in supernovae]"
    code = CODE.replace("return self.peaks(supernovae)", f"return self.peaks(supernovae) + {picky}")
    run(site := write(site_at("training"), f'{PEAK}[result]\nmethod = "peak"\n', code))
    with pytest.raises(Refusal, match="would not be available"):
        site.study.freeze(site.key, ["own.toml"])


def test_a_renewal_says_that_the_analysts_file_has_changed(site_at):
    run(site := write(site_at("run"), PEAK))
    site.study.freeze(site.key, ["own.toml"])
    assert site.study.freeze(site.key, renew=True).notes == ()
    write(site, PEAK, limit=0.2)
    (note,) = site.study.freeze(site.key, renew=True).notes
    assert note.startswith("helpers/colour.py has changed since")


@pytest.mark.parametrize("reason", ["", "A new reduction"])
def test_replacing_with_no_reason_is_warned_of_and_logged(site_at, reason):
    study = site_at("split").study
    warnings = study.ingest(small_survey().supernovae[:2], replace=True, reason=reason).warnings
    for lines in (warnings, state_of(study).entries[-1].details["notes"]):
        assert any("with no reason" in line for line in lines) == (not reason)


def test_infinite_errors_give_no_mass_step_and_no_pulls():
    rng = np.random.default_rng(0)
    catalogue = Catalogue(*rng.uniform(0, 0.1, (5, 20)), host_logmass=rng.uniform(9, 11, 20))
    errors = {"finite": np.full(20, 0.1), "infinite": np.full(20, np.inf)}
    residuals = Residuals(dict.fromkeys(errors, rng.normal(0, 0.1, 20)), errors, {})
    finite, infinite = compare_methods(residuals, catalogue)
    assert finite["mass_step_err"] > 0 and finite["rms"] == infinite["rms"]
    assert [infinite[key] for key in ("mass_step", "mass_step_err", "pull_rms")] == [None] * 3


def test_more_coordinates_than_isomap_can_find_is_a_fit_that_fails():
    departure = np.random.default_rng(0).normal(size=(10, 30))
    with pytest.raises(FitError, match="lower `coordinates`"):
        isomap(departure, EmbeddingSettings(neighbours=3, coordinates=8))


def test_amending_one_redshift_by_much_asks_for_both(site_at):
    with pytest.raises(InputError, match="give both z_helio and z_cmb"):
        site_at("split").study.amend(pd.DataFrame({"name": ["SN0001"], "z_cmb": [0.3]}), reason="z")


def test_distance_on_light_curves_asks_for_their_bandpasses(site_at, data):
    reply = site_at("training")("distance", data("formats") / "Hicken2009_2007bd.dat.gz")
    assert reply.code == 2 and "--bandpasses" in reply.err and "flux scales" not in reply.err


def test_a_disk_that_ignores_case_pins_the_same_files(tmp_path, monkeypatch):
    (tmp_path / "tools").mkdir()
    (tmp_path / "own.py").write_text("from tools import Ratio\n")
    (tmp_path / "tools/__init__.py").write_text("Ratio = 1\n")
    (tmp_path / "tools/ratio.py").write_text("")
    is_file = Path.is_file
    monkeypatch.setattr(Path, "is_file", lambda path: is_file(path.with_name(path.name.lower())))
    assert list(Code.read(tmp_path, ["own.py"]).files) == ["own.py", "tools/__init__.py"]


def test_a_limit_of_cgroup_version_1_counts(tmp_path, monkeypatch):
    (job := tmp_path / "memory/slurm/job_7").mkdir(parents=True)
    (job / "memory.limit_in_bytes").write_text("123456\n")
    (tmp_path / "own").write_text("5:cpu,cpuacct:/slurm\n4:memory:/slurm/job_7/step_0\n0::/\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUP", tmp_path / "own")
    assert memory.usable_bytes() == 123456


def test_with_no_proc_a_namesake_machines_lock_is_not_taken_for_dead(tmp_path, monkeypatch):
    def absent(path):
        raise FileNotFoundError(path)

    monkeypatch.setattr(Path, "read_text", absent)
    theirs = vars(lock_owner.Owner.this_process(tmp_path)) | {"pid": 2**22 + 1}
    assert not lock_owner.Owner(**theirs).is_gone(tmp_path)
