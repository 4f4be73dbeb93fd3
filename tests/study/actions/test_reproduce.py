"""The published number is in the log, and follows from the stored spectra."""

import json
import shutil
from dataclasses import replace

import pytest

from blindtwins import CheckFailed, Refusal, Study
from blindtwins.analysis import TimeSeries, pipeline
from blindtwins.process import provenance
from blindtwins.study import inputs, run_record
from blindtwins.study.actions import opening
from blindtwins.study.actions import run as running
from blindtwins.study.compute.cache import Cache
from blindtwins.study.compute.cache_values import from_record, to_record
from tests.audit.verifiers import standalone
from tests.make_fixture import FOLDER
from tests.studies import quick_protocol
from tests.study.mishaps import contents, other_code, quick, state_of  # noqa: F401

pytestmark = pytest.mark.slow

NAMED = quick_protocol(
    methods={"spectral": {}}, result={"method": "spectral", "sample": "combined"}
)
VARIANT = quick_protocol(twinness={"rv": 2.8})


def altering(patch, **factors):
    """The pair fits come out multiplied by these."""
    pair = pipeline.pair

    def altered(*arguments):
        pairs, dropped = pair(*arguments)
        return replace(pairs, **{k: getattr(pairs, k) * x for k, x in factors.items()}), dropped

    patch.setattr(pipeline, "pair", altered)


def test_the_named_number_is_shown_beforehand_and_read_from_the_log_alone(
    site_at, tmp_path, capsys
):
    site = site_at("run")
    study = site.study
    frozen = study.freeze(site.key, [NAMED, VARIANT])
    assert frozen.results == (
        "the RMS of spectral on the combined sample",
        "the RMS of the best twins on the validation sample",
    )
    assert not (study.path / "audit_log/results").exists()
    reply = site("unblind", "validation", "--key", site.key, "--reason", "Final", stdin="yes\n")
    asked = reply.err.partition("Go ahead?")[0]
    assert frozen.results[0] in asked
    assert "whoever gets that folder can read them" in asked

    log = shutil.copytree(study.path / "audit_log", tmp_path / "referee")
    rows = study.methods("combined", 2).iloc[0], study.results("validation", 3)["bins"][0]
    standalone.main([str(log)])
    page = Study(log).report(tmp_path / "page").read_text()
    for text in (str(Study(log).verify()), capsys.readouterr().out, page):
        first, second = (text.index(f"{row['rms']:.3f} ± {row['rms_err']:.3f}") for row in rows)
        assert first < second


@pytest.mark.parametrize("result", [{"method": "embedding"}, {"statistic": "ratio"}])
def test_a_result_that_the_protocol_cannot_give_stops_the_freeze(site_at, result):
    site = site_at("run")
    with pytest.raises(Refusal, match="the protocol's result is"):
        site.study.freeze(site.key, [quick_protocol(result=result)])


def test_a_run_made_without_salt2_is_not_frozen_once_that_is_installed(site_at, use_model):
    site = site_at("run")
    use_model("salt2")
    assert site.study.freeze(site.key, jobs=1).runs == (2,)
    assert site.study.salt2()["x1"].notna().any()
    assert site.study.freeze(site.key).runs == (2,)


def test_a_run_made_with_other_libraries_is_not_frozen(site_at, monkeypatch):
    site = site_at("run")
    newer = (*provenance.library_versions()[:-1], "scikit-learn 99.0")
    for module in (inputs, running):
        monkeypatch.setattr(module, "library_versions", lambda: newer)
    assert site.study.freeze(site.key).runs == (2,)


@pytest.mark.parametrize("stage", ["run", "training"])
def test_an_honest_study_is_identical_sealed_or_open_and_nothing_is_written(site_at, stage):
    site = site_at(stage)
    study = site.study
    with pytest.raises(Refusal, match="no run is frozen"):
        study.reproduce()
    study.freeze(site.key, [NAMED, VARIANT])
    for _ in ("sealed", "open"):
        shutil.rmtree(study.path / "cache", ignore_errors=True)
        before = contents(site.folder)
        reply = site("audit", "reproduce", "--jobs", 1)
        assert (reply.code, reply.out) == (0, "Run 2 is identical.\nRun 3 is identical.\n")
        assert contents(site.folder) == before
        study.unblind("validation", site.key, reason="Final")


@pytest.mark.parametrize(
    ("factors", "outcome", "where"),
    [
        ({"delta_m": 1 + 1e-6, "xi": 1 + 1e-6}, "equal within rounding", ""),
        ({"delta_m": 0.99}, "different", "the training vault's ΔM"),
        ({"delta_m": 0.99, "xi": 1 + 1e-6}, "different", "the training vault's ΔM"),
        ({"delta_ebv": 1.1}, "different", "ΔE(B−V) of SN0000 and SN0001"),
    ],
)
def test_a_doctored_run_is_told_from_rounding_while_sealed(
    site_at, monkeypatch, factors, outcome, where
):
    site = site_at("run")
    with monkeypatch.context() as patch:
        altering(patch, **factors)
        site.study.run()
    site.study.freeze(site.key)
    (found,) = site.study.reproduce(jobs=1)
    assert (found.run, found.outcome, found.where, found.changes) == (2, outcome, where, ())
    assert site("audit", "reproduce").code == (outcome == "different")


def test_honest_fingerprints_on_doctored_magnitudes_are_caught_on_opening(site_at, monkeypatch):
    site, fingerprints = site_at("training"), run_record.fingerprints

    def honest(sealed, *rest):
        return fingerprints({"delta_m": 2 * sealed["delta_m"]}, *rest)

    with monkeypatch.context() as patch:
        altering(patch, delta_m=0.5)
        patch.setattr(run_record, "fingerprints", honest)
        site.study.run()
    with pytest.raises(CheckFailed, match="not those that it recorded"):
        site.study.results()


def test_a_poisoned_cache_is_caught(site_at, monkeypatch):
    site, put = site_at("split"), Cache.put

    def poisoning(cache, key, record):
        if isinstance(result := from_record(record), TimeSeries):
            record = to_record(replace(result, variance=result.variance * 1.5))
        put(cache, key, record)

    with monkeypatch.context() as patch:
        patch.setattr(Cache, "put", poisoning)
        site.study.run(jobs=1)
    site.study.run(jobs=1)
    site.study.freeze(site.key)
    reply = site("audit", "reproduce")
    assert (reply.code, "first in the GP fit of SN0000" in reply.out) == (1, True)


def test_a_false_number_in_the_log_is_caught(site_at, monkeypatch):
    site, headlines = site_at("frozen"), opening.headlines
    monkeypatch.setattr(opening, "headlines", lambda g: [r | {"value": 0.01} for r in headlines(g)])
    site.study.unblind("validation", site.key, reason="Final")
    assert "the value of pairs's rms" in site.study.reproduce(jobs=1)[0].where


@pytest.mark.parametrize("name", ["frozen", "opened"])
def test_a_study_of_the_first_release_is_reproduced(name, tmp_path):
    (found,) = Study(
        shutil.copytree(FOLDER.with_name("format-1") / name, tmp_path / "old")
    ).reproduce(jobs=1)
    assert found.holds
    assert f"blindtwins: 0.1.0 → {provenance.library_versions()[0].split()[1]}" in found.changes


@pytest.mark.parametrize(("factor", "outcome"), [(1, "identical"), (1.2, "different")])
def test_a_renewal_keeps_the_variants_and_logs_whether_they_moved(
    site_at, tmp_path, monkeypatch, factor, outcome
):
    site = site_at("run")
    old = site.study.freeze(site.key, [NAMED, VARIANT])
    altering(monkeypatch, delta_m=factor)
    with other_code(tmp_path):
        refused = site("unblind", "validation", "--key", site.key, "--reason", "Now", "--yes")
        assert "freeze --renew" in refused.err
        new = site.study.freeze(site.key, renew=True)
        site.study.unblind("validation", site.key, reason="Now")
        assert [site.study.results(run=run)["status"] for run in new.runs] == ["blind"] * 2
    assert (new.protocols, new.runs, new.outcome) == (old.protocols, (4, 5), outcome)
    assert f"the outcome is {outcome}" in str(site.study.verify())


def test_run_takes_a_logged_protocol_by_any_of_its_names(site_at):
    site = site_at("run")
    site.study.freeze(site.key, [VARIANT])
    file = site.study.path / "audit_log/protocols" / f"{VARIANT.hash}.json"
    assert json.loads(file.read_text())["twinness"]["rv"] == 2.8
    for name in ("frozen", "2", VARIANT.hash[:7], file):
        assert site.study.run(name).protocol == VARIANT.hash
