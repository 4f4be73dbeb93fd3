import shutil

import pandas as pd
import pytest

from blindtwins import Study
from blindtwins.study.compute import cache
from tests.studies import quick_protocol, small_survey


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


def test_a_change_of_code_refits_everything(site_at, monkeypatch):
    site = site_at("run")
    monkeypatch.setattr(cache, "code_hash", lambda *parts: "other")
    assert run(site)[1]["GP"] == 16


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
    assert work["GP and leave-one-out"] == 0
    for table in (site.study.pairs, site.study.gp, site.study.exclusions):
        pd.testing.assert_frame_equal(table(cached.id), table(fresh.id), check_exact=True)


def test_damaged_files_are_computed_again(site_at):
    site = site_at("run")
    for path in (site.study.path / "cache").iterdir():
        path.write_bytes(path.read_bytes()[:-1] + b"?")
    summary, work = run(site)
    assert work["GP"] == 16
    assert "The sample and the pairs are exactly those of run 1." in summary.notes


def test_a_run_does_not_need_a_cache_that_it_can_write(site_at):
    site = site_at("run")
    shutil.rmtree(site.study.path / "cache")
    (site.study.path / "cache").write_text("in the way")
    assert run(site)[0].n_pairs == len(site.study.pairs(1))


def test_a_planted_file_cannot_name_other_code(tmp_path):
    memory = cache.Cache(tmp_path)
    memory.put("key", {"$type": "subprocess:Popen", "args": "true"})
    memory.put("plain", {"args": "true"})
    assert memory.get_many(["key", "plain"]) == {1: {"args": "true"}}
