import os
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from blindtwins import Study
from blindtwins.study.compute import cache
from blindtwins.study.compute.cache import size_bytes
from blindtwins.study.compute.cache_values import from_record, to_record
from blindtwins.study.compute.workers import StudyWorkers
from tests.analysis.gp import made
from tests.studies import quick_protocol, small_survey

pytestmark = pytest.mark.slow


class Work(dict):
    """How many tasks of each stage were computed rather than remembered."""

    def __call__(self, stage, done, total, cached):
        self[stage] = total - cached


def run(site, protocol=None, **options):
    work = Work()
    summary = Study(site.study.path, progress=work).run(protocol, jobs=1, **options)
    return summary, work


@pytest.mark.parametrize(
    "change",
    [
        {"twinness": {"rv": 2.8}},
        {"twinness": {"gamma": 0.05}},
        {"twinness": {"mode": "time-series"}},
        {"dispersion": {"bins": 3}},
        {"selection": {"z_max": 0.07}},
    ],
    ids=str,
)
def test_a_change_after_the_gp_refits_nothing(site_at, change):
    _, work = run(site_at("run"), quick_protocol(**change))
    assert (work["prepare"], work["GP"]) == (0, 0)


def test_a_change_of_grid_refits_everything(site_at):
    _, work = run(site_at("run"), quick_protocol(prepare={"bin_kms": 5000}))
    assert work["prepare"] == work["GP"] == 16


@pytest.mark.parametrize("part", ["code_hash", "library_versions"])
def test_an_upgrade_of_blindtwins_or_a_numerical_library_refits(site_at, monkeypatch, part):
    site = site_at("run")
    monkeypatch.setattr(cache, part, lambda: "the next release")
    assert run(site)[1]["GP"] == 16


def fits_in(work):
    return {stage: n for stage, n in work.items() if stage.startswith(("GP", "leave")) and n}


def test_a_cut_or_threshold_refits_only_the_supernovae_that_it_changes(site_at):
    site, spoilt, sparse = site_at("made"), *small_survey(2, seed=4, prefix="ODD").supernovae
    spectra = list(spoilt.spectra)
    spectra[3] = replace(spectra[3], flux=1.6 * spectra[3].flux)
    spoilt = replace(spoilt, spectra=tuple(spectra))
    sparse = replace(sparse, spectra=(*sparse.spectra[:3], *sparse.spectra[5:]))
    site.study.ingest([*small_survey(4).supernovae, spoilt, sparse])
    site.study.split()

    def change(selection=(), **thresholds):
        cuts = {"leave_one_out": True, "min_spectra": 4, "gap_max": 10, **dict(selection)}
        return run(site, quick_protocol(selection=cuts, leave_one_out=thresholds))

    assert fits_in(change(mismatch_max=9)[1]) == {"GP": 5, "leave-one-out": 5}
    assert fits_in(change({"gap_max": 15}, mismatch_max=9)[1]) == {"GP": 1, "leave-one-out": 1}
    summary, work = change(mismatch_max=0.4)
    assert fits_in(work) == {"GP, round 2": 1, "leave-one-out, round 2": 1}
    dropped = site.study.exclusions(summary.id).query("cut == 'leave_one_out'")
    assert set(dropped["name"]) == {spoilt.name}

    for selection, thresholds in [
        ({}, {"mismatch_max": 0.39}),
        ({}, {"mismatch_max": 9, "shift_max": 1.001}),
        ({}, {"mismatch_max": 9, "wiggle_max": 1e-6}),
        ({}, {"mismatch_max": 9, "night_days": 0.4}),
        ({"min_spectra": 7, "first_phase_max": -2}, {"mismatch_max": 9}),
        ({"leave_one_out": False}, {}),
    ]:
        assert fits_in(change(selection, **thresholds)[1]) == {}


OWN = """
import numpy as np

class Peak:
    def magnitudes(self, supernovae):
        peaks = np.array([each.predict(0)[0].max() for each in supernovae])
        return -2.5 * np.log10(peaks), np.full(len(peaks), ERROR)
"""


def test_editing_a_method_refits_no_supernova(site_at):
    site, protocol = site_at("training"), quick_protocol(methods={"own": {"code": "own.py:Peak"}})
    for error in ("0.1", "0.2"):
        (site.study.path / "own.py").write_text(OWN.replace("ERROR", error))
        edited, work = run(site, protocol)
    assert (fits_in(work), work["method own"]) == ({}, 1)
    # The sealed magnitudes too are those of a fresh run, to the last bit.
    fresh, _ = run(site, protocol, cache=False)
    assert f"The sample and the pairs are exactly those of run {edited.id}." in fresh.notes


def test_a_method_that_reads_a_file_is_not_remembered(site_at):
    site = site_at("training")
    data, protocol = (
        site.study.path / "e.txt",
        quick_protocol(methods={"own": {"code": "a.py:Peak"}}),
    )
    (site.study.path / "a.py").write_text(OWN.replace("ERROR", f"np.loadtxt({str(data)!r})"))
    for error in (0.25, 0.5):
        data.write_text(str(error))
        run(site, protocol)
        assert site.study.distances()["residual_err"].min() == pytest.approx(error, abs=0.01)


def test_a_result_is_found_only_under_its_own_name(tmp_path):
    cache.Cache(tmp_path).put("key", b"8 bytes.")
    shutil.copy(tmp_path / "key", tmp_path / "moved")
    assert [cache.Cache(tmp_path).get(key) for key in ("key", "moved")] == [b"8 bytes.", None]


def test_a_full_cache_keeps_what_a_later_stage_will_ask_for(site_at, monkeypatch):
    site = site_at("run")
    site.study.ingest(small_survey(1, seed=9, prefix="LATE").supernovae)
    site.study.split()
    (site.study.path / "cache" / ("a" * 64)).write_text("of no use to this run")
    monkeypatch.setenv("BLINDTWINS_CACHE_MB", "0")
    assert run(site)[1]["GP"] == 1
    assert not (site.study.path / "cache" / ("a" * 64)).exists()


def test_a_new_supernova_costs_one_fit(site_at):
    site = site_at("run")
    site.study.ingest(small_survey(1, seed=9, prefix="LATE").supernovae)
    site.study.split()
    _, work = run(site)
    assert (work["prepare"], work["GP"]) == (1, 1)


def test_an_interrupted_run_logs_nothing_and_resumes(site_at):
    site = site_at("split")

    def interrupt(stage, done, total, cached):
        if (stage, done) == ("GP", 10):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Study(site.study.path, progress=interrupt).run(jobs=1)
    assert site.study.status().n_runs == 0
    assert run(site)[1]["GP"] == 6


@pytest.mark.parametrize("protocol", ["paper", "default"])
def test_a_cached_answer_equals_a_fresh_one(site_at, protocol):
    site = site_at("validation")
    chosen = quick_protocol(protocol, selection={"leave_one_out": True})
    run(site, chosen)
    cached, work = run(site, chosen)
    fresh, _ = run(site, chosen, cache=False)
    assert (work["leave-one-out"], fits_in(work)) == (0, {})
    for table in (site.study.pairs, site.study.gp, site.study.exclusions):
        pd.testing.assert_frame_equal(table(cached.id), table(fresh.id), check_exact=True)


def test_damaged_files_are_computed_again(site_at):
    site = site_at("run")
    for path in (site.study.path / "cache").iterdir():
        *kept, last = path.read_bytes()
        path.write_bytes(bytes([*kept, last ^ 1]))
    summary, work = run(site)
    assert work["GP"] == 16
    assert "The sample and the pairs are exactly those of run 1." in summary.notes


def test_a_run_does_not_need_a_cache_that_it_can_write(site_at):
    site = site_at("run")
    shutil.rmtree(site.study.path / "cache")
    (site.study.path / "cache").write_text("in the way")
    assert run(site)[0].n_pairs == len(site.study.pairs(1))


def test_a_fit_takes_under_half_the_room_of_its_numbers(tmp_path):
    fit = made.fit(made.observe(), made.RATIO)
    cache.Cache(tmp_path).put("key", to_record(fit))
    assert (tmp_path / "key").stat().st_size < fit.mean.coefficients.nbytes  # One table of two.
    again = from_record(cache.Cache(tmp_path).get("key"))
    np.testing.assert_array_equal(again.predict(made.PHASES), fit.predict(made.PHASES))


def noise(seed):
    """A result of about 0.38 MB."""
    return np.random.default_rng(seed).random(54_000)


def test_a_full_cache_loses_what_was_used_longest_ago(tmp_path, monkeypatch):
    monkeypatch.setenv("BLINDTWINS_CACHE_MB", "1")
    (tmp_path / "notes.txt").write_bytes(bytes(2_000_000))

    def command(*seeds):
        """Ask for these results, an hour after the last command. How many were computed?"""
        for path in tmp_path.iterdir():
            os.utime(path, (path.stat().st_mtime - 3600,) * 2)
        workers = StudyWorkers(cache.Cache(tmp_path), work := Work(), jobs=1)
        workers.map("noise", noise, [(seed,) for seed in seeds], cache=True)
        workers.cache.trim()
        return work["noise"]

    assert [command(seed) for seed in (1, 2, 1, 3, 1, 3, 2)] == [1, 1, 0, 1, 0, 0, 1]
    assert 0.7e6 < size_bytes(tmp_path) <= 1e6
    # One command's own results stay, or a large study would never find any.
    assert [command(4, 5, 6, 7), command(4, 5, 6, 7), command(8)] == [4, 0, 1]
    assert size_bytes(tmp_path) <= 1e6
    assert (tmp_path / "notes.txt").exists()


def test_files_that_another_account_owns_are_read_and_left(tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        raise PermissionError

    monkeypatch.setenv("BLINDTWINS_CACHE_MB", "0")
    cache.Cache(tmp_path).put("a" * 64, to_record(1.5))
    monkeypatch.setattr(os, "utime", refuse)
    monkeypatch.setattr(os, "unlink", refuse)
    cache.Cache(tmp_path).trim()
    assert from_record(cache.Cache(tmp_path).get("a" * 64)) == 1.5


def test_a_bad_limit_is_bad_input(site_at, monkeypatch):
    site = site_at("split")
    monkeypatch.setenv("BLINDTWINS_CACHE_MB", "2 GB")
    reply = site("run")
    assert (reply.code, "give a whole number of megabytes" in reply.err) == (2, True)


def test_status_gives_the_size(site_at):
    site = site_at("run")
    size = sum(path.stat().st_size for path in (site.study.path / "cache").iterdir())
    assert site.study.status().cache_bytes == size > 0
    assert f"{size / 1e6:.1f} MB" in site("status").out


def test_a_planted_file_cannot_name_other_code(tmp_path):
    workers = StudyWorkers(cache.Cache(tmp_path), jobs=1)
    workers.map("text", str, [(1,)], cache=True)
    (key,) = (path.name for path in tmp_path.iterdir())
    for planted, found in (({"$type": "subprocess:Popen"}, "1"), ({}, {"args": "true"})):
        workers.cache.put(key, to_record(planted | {"args": "true"}))
        assert workers.map("text", str, [(1,)], cache=True) == [found]
