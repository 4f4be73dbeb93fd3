"""An analyst's own cut, metric and method: pinned, checked, and run for nobody else."""

import hashlib
import os
from textwrap import dedent

import numpy as np
import pytest

from blindtwins import InputError, Refusal, read_supernovae
from blindtwins.methods import prepare_supernovae
from blindtwins.study.actions import run as running
from tests.audit.verifiers import by_standalone
from tests.studies import quick_protocol, small_survey
from tests.study.mishaps import contents, events, other_code, quick, state_of  # noqa: F401

pytestmark = pytest.mark.slow

CODE = """
import os
from dataclasses import dataclass

import numpy as np
import scipy.special

from helpers.colour import LIMIT

if mark := os.environ.get("MARK"):
    open(mark, "a").write(f"{os.getpid()}\\n")


def reason(supernova):
    return "red" if supernova.c > LIMIT else None


def xi(wave, flux, variance, model, model_variance):
    return np.nanmean(np.abs(flux / model - 1), axis=1)


@dataclass
class Peak:
    error: float = 0.1

    def peaks(self, supernovae):
        return np.array([-2.5 * np.log10(each.predict(0)[0].max()) for each in supernovae])

    def magnitudes(self, supernovae):
        return self.peaks(supernovae), np.full(len(supernovae), self.error)


class Fitted(Peak):
    def fit(self, training):
        self.zero = self.peaks(training).mean()

    def magnitudes(self, supernovae):
        magnitude, error = super().magnitudes(supernovae)
        return magnitude - self.zero, error
"""
CUT, METRIC = '[selection]\ncode = "code/own.py:reason"\n', '[twinness]\ncode = "code/own.py:xi"\n'
PEAK = '[methods.peak]\ncode = "code/own.py:Peak"\nerror = 0.2\n'
FITTED = '[methods.fitted]\ncode = "code/own.py:Fitted"\n'
TWINS = "[methods.twins]\n[dispersion]\nmin_twins = 1\ntwin_percentile = 50\n"


def write(site, tables, code=CODE, limit=0.1):
    root = site.folder / "study"
    files = {
        "protocols/own.toml": f'extends = "main.toml"\n{tables}',
        "code/own.py": dedent(code),
        "helpers/colour.py": f"from . import units\n\nLIMIT = {limit} * units.MAG\n",
        "helpers/units.py": "MAG = 1\n",
        "helpers/unused.py": "not Python",
    }
    for path, text in files.items():
        (root / path).parent.mkdir(exist_ok=True)
        (root / path).write_text(text)
    return site


def run(site):
    return site.study.run("own.toml", jobs=1)


def test_supernovae_come_normalised_until_their_vault_is_open(site_at):
    site = site_at("training")
    raw = {
        sn.name: sn
        for sn in prepare_supernovae(read_supernovae(site.folder / "survey"), quick_protocol())
    }
    for each in site.study.supernovae():
        assert each.normalised == (each.subset == "validation") == ("normalised flux" in repr(each))
        ratio = each.predict(0)[0].sum() / raw[each.name].predict(0)[0].sum()
        assert ratio > 1e10 if each.normalised else ratio == pytest.approx(1, abs=0.003)


def test_the_cut_and_the_metric_do_what_they_say(site_at):
    site = write(site_at("validation"), CUT + METRIC)
    study = site.study
    red = {each.name for each in study.supernovae() if each.c > 0.1}
    assert run(site).cuts[-1]["n_supernovae"] == 16 - len(red) < 16
    assert set(study.exclusions().query("reason == 'red'")["name"]) == red
    pairs, kept = study.pairs(), {each.name: each for each in study.supernovae()}
    both = pairs.merge(study.pairs(1), on=["sn_a", "sn_b"])
    assert len(both) == len(pairs) > 20
    np.testing.assert_allclose(both["delta_m_x"], both["delta_m_y"], atol=1e-6)
    assert pairs["xi"].is_monotonic_increasing
    assert not both["xi_y"].is_monotonic_increasing

    from blindtwins.analysis import fit_twinness
    from blindtwins.astronomy.dust import extinction_mag

    def one_way(a, b):
        i, wave = np.abs(a.series.phase).argmin(), a.series.wave
        model, variance = (x[0] for x in b.predict(a.series.phase[i]))
        fit = fit_twinness(wave, a.series.flux[i], a.series.variance[i], model, variance)
        matched = model * 10 ** (-0.4 * (fit.delta_m + fit.delta_ebv * extinction_mag(wave)))
        return np.nanmean(np.abs(a.series.flux[i] / matched - 1))

    a, b = kept[pairs["sn_a"][5]], kept[pairs["sn_b"][5]]
    assert pairs["xi"][5] == pytest.approx((one_way(a, b) + one_way(b, a)) / 2, rel=1e-3)


def test_files_are_kept_by_hash_and_an_edit_is_a_change_of_protocol(site_at):
    site = write(site_at("run"), CUT + PEAK)
    study, root = site.study, site.folder / "study"
    first = run(site)
    used = [root / path for path in ("code/own.py", "helpers/colour.py", "helpers/units.py")]
    kept = {path.name: path.read_bytes() for path in (root / "audit_log/code").iterdir()}
    assert kept == {
        f"{hashlib.sha256(p.read_bytes()).hexdigest()}.py": p.read_bytes() for p in used
    }
    assert any(
        each.startswith("scipy ") for each in state_of(study).entries[-1].details["libraries"]
    )

    write(site, CUT + PEAK, CODE + "import jinja2\n", limit=0.05)
    assert run(site).changes == ("code/own.py: edited", "helpers/colour.py: edited")
    assert state_of(study).entries[-1].details["libraries"][-1].lower().startswith("jinja2 ")
    assert {"-LIMIT = 0.1 * units.MAG", "+LIMIT = 0.05 * units.MAG"} < set(
        site("audit", "diff").out.split("\n")
    )
    assert '<span class="added">+LIMIT = 0.05' in study.report().read_text()
    assert "3 protocols tried while fully blind" in str(study.verify())
    assert study.run(first.protocol[:8], jobs=1).n_supernovae == first.n_supernovae

    study.freeze(site.key, ["own.toml"])
    study.unblind("validation", site.key, reason="Final")
    assert run(site).status == "blind"
    write(site, CUT + PEAK, CODE + "import jinja2  # A comment\n", limit=0.05)
    assert run(site).status == "post-unblinding"
    next((root / "audit_log/code").iterdir()).write_text("")
    assert "code file" in site("audit", "verify").err
    assert by_standalone(root / "audit_log") is not None


def test_the_bytes_that_ran_are_the_bytes_that_were_logged(site_at, monkeypatch):
    site, compute = write(site_at("run"), CUT), running.compute
    usual = run(site)
    edit = lambda *a, **k: (write(site, CUT, limit=-9), compute(*a, **k))[1]  # noqa: E731
    monkeypatch.setattr(running, "compute", edit)
    again = run(site)
    assert (again.protocol, again.n_supernovae) == (usual.protocol, usual.n_supernovae)


@pytest.mark.parametrize(
    "how", ["import importlib; importlib.import_module('extra')", "import extra"]
)
def test_a_file_that_is_imported_behind_our_back_is_refused(site_at, monkeypatch, how):
    site = write(site_at("run"), CUT, f"{CODE}\n{how}")
    (site.folder / "study/lib").mkdir()
    (site.folder / "study/lib/extra.py").write_text("")
    monkeypatch.syspath_prepend(site.folder / "study/lib")
    for _ in range(2):
        with pytest.raises(InputError, match=r"cannot be logged\nhint: write `import lib\.extra`"):
            run(site)


def method(body, fit="pass"):
    return f"""
class Peak(Peak):
    def fit(self, training):
        {fit}
    def magnitudes(self, sne):
        m, e = super().magnitudes(sne)
        return {body}
"""


def metric(body):
    return f"def xi(wave, flux, variance, model, model_variance): return {body}"


FAULTS = [
    (
        CUT,
        "def reason(sn): return 'faint' if sn.series.flux.max() < 0.1 else None",
        "reason depends on the scale.*SN00",
    ),
    (
        CUT,
        "def reason(sn): return 'faint' if np.nanmax(sn.series.flux) < 1e-15 else None",
        "depends on the scale",
    ),
    (
        CUT,
        "def reason(sn): return 'no' if np.random.random() < 0.5 else None",
        "reason is not repeatable.*SN00",
    ),
    (CUT, "def reason(sn): return sn.c > 0", "reason gave a bool for SN0000"),
    (METRIC, metric("np.nanmean((flux - model) ** 2, axis=1)"), "xi depends on the scale.*SN0000"),
    (METRIC, metric("np.random.random(len(flux))"), "xi is not repeatable.*SN0000"),
    (METRIC, metric("np.nanmean(flux / model)"), r"xi gave shape \(\) for SN0000"),
    (METRIC, metric("-np.ones(len(flux))"), "negative ξ for SN0000"),
    (PEAK, method("0.9 * m, e"), "Peak does not move as magnitudes do.*SN0000"),
    (PEAK, method("m - m.mean(), e"), "Peak does not move as magnitudes do"),
    (PEAK, method("m, 10 ** (-0.4 * m)"), "Peak does not move as magnitudes do"),
    (PEAK, method("m + np.random.random(len(m)), e"), "Peak is not repeatable.*SN0000"),
    (PEAK, method("m + self.zero, e", "self.zero = np.random.random()"), "not repeatable"),
    (PEAK, method("m"), r"Peak.magnitudes gave shape \(16,\) for SN0000"),
    (PEAK, method("m, 0.1"), "no two equal rows"),
    (PEAK, method("m, -e"), "gave SN0000 a negative error"),
]


def test_faulty_code_is_refused_by_name_and_nothing_is_logged(site_at):
    site = site_at("training")
    before = contents(site.folder / "study/audit_log")
    for tables, fault, message in FAULTS:
        with pytest.raises(Refusal, match=message):
            run(write(site, tables, CODE + fault))
    assert contents(site.folder / "study/audit_log") == before


@pytest.mark.parametrize(
    ("tables", "code", "words"),
    [
        (
            CUT,
            "def reason(sn):\n    secret = 271828\n    return sn.colour",
            ['"code/own.py", line 3, in reason', "return sn.colour", "AttributeError", "on SN0000"],
        ),
        (CUT, "raise SystemExit(0)", ["code/own.py failed", "SystemExit"]),
        (CUT, "def reason(sn)\n", ["code/own.py, line 1: not valid Python"]),
        (CUT, "def other(sn): ...", ["no function or class `reason`"]),
        (PEAK, "class Peak: ...", ["making code/own.py:Peak from [methods.peak] failed"]),
        (CUT.replace("own", "absent"), "", ["absent.py: cannot read it"]),
        (CUT.replace("code/", "../"), "", ["line 3", "must be a file in the study"]),
        ("[methods.spectrl]\n", "", ["line 2", "`spectrl` is not a shipped method"]),
    ],
)
def test_a_slip_shows_the_analysts_own_traceback(site_at, tables, code, words):
    site = write(site_at("run"), tables, code)
    before, reply = events(site.study), site("run", "--protocol", "own.toml")
    assert reply.code == 2
    assert [word for word in words if word not in reply.err] == []
    assert not any(word in reply.err for word in ("271828", "analyst_code", "bug in blindtwins"))
    assert events(site.study) == before


def test_code_cannot_spoil_the_flux_for_the_others(site_at):
    site = write(site_at("run"), CUT, CODE + "def reason(sn): sn.series.flux[:, ::2] *= 2")
    run(site)
    assert site.study.pairs()["xi"].tolist() == site.study.pairs(1)["xi"].tolist()


def test_it_runs_for_nobody_else(site_at, tmp_path, monkeypatch):
    site = write(site_at("run"), CUT + METRIC + PEAK + FITTED + TWINS)
    monkeypatch.setenv("MARK", str(mark := tmp_path / "mark"))
    freeze = ("freeze", "--key", site.key, "--protocol", "own.toml")
    assert "an analyst gives `blindtwins run --protocol own.toml`" in site(*freeze).err
    assert not mark.exists()
    assert "so that fitted can be fitted" in run(site).notes[-1]
    mark.unlink()
    assert "needs the training vault open" in site(*freeze).err
    assert site("unblind", "training", "--key", site.key, "--reason", "Fit", "--yes").code == 0
    assert "run while training was sealed" in site("show", "methods").out
    assert not mark.exists()
    run(site)
    mark.unlink()

    shown = (
        "selection",
        "gp",
        "pairs",
        "gamma",
        "checks",
        "weights",
        "distances",
        "methods",
        "runs",
    )
    for line in (
        freeze,
        ("rehearse",),
        ("unblind", "validation", "--key", site.key, "--reason", "Final", "--yes"),
        *(("show", what) for what in shown),
        *(("audit", what) for what in ("log", "diff", "verify")),
        ("report",),
        ("status",),
        ("compare", 2, 3),
    ):
        reply = site(*line)
        assert reply.code == 0, reply.err
        if line[-1] in ("gamma", "checks", "weights"):
            assert "would need the analyst's metric" in reply.out
    assert "add --run-code" in site("audit", "reproduce").out
    with other_code(tmp_path):
        assert "out of date (code: " in site("freeze", "--key", site.key, "--renew").err
    assert len(site.study.supernovae()) > 10
    assert not mark.exists()

    table = site.study.distances().set_index(["method", "name"])["residual"]
    np.testing.assert_allclose(table["peak"], table["fitted"], atol=1e-9)
    assert site("audit", "reproduce", "--run-code").out == "Run 3 is identical.\n"
    mark.unlink()
    new = site.study.distance(small_survey(1, 5, "NEW").supernovae)
    assert new["peak_mu"][0] == pytest.approx(new["fitted_mu"][0], abs=1e-9)
    assert mark.exists()


def test_twins_follow_the_metric_though_training_was_sealed(site_at):
    found = []
    for stage, tables in (("run", METRIC), ("training", METRIC), ("run", "")):
        site = write(site_at(stage, f"{stage}{len(tables)}"), tables + TWINS)
        run(site)
        site.study.freeze(site.key, ["own.toml"])
        site.study.unblind("validation", site.key, reason="Final")
        found.append(site.study.distances()["residual"])
    np.testing.assert_allclose(found[0], found[1], atol=1e-9)
    assert (found[0] - found[2]).abs().max() > 0.005


def test_dask_workers_are_sent_the_code(site_at, tmp_path, monkeypatch):
    from distributed import LocalCluster

    site = write(site_at("training"), METRIC + FITTED)
    here = run(site)
    monkeypatch.setenv("MARK", str(mark := tmp_path / "mark"))
    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=1, **options) as cluster:
        there = site.study.run("own.toml", scheduler=cluster.scheduler_address)
    assert f"exactly those of run {here.id}" in there.notes[-1]
    assert set(mark.read_text().split()) > {str(os.getpid())}
