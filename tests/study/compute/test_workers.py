import os
import signal

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from blindtwins import Refusal, Study
from blindtwins.study.compute import workers
from blindtwins.study.compute.workers import StudyWorkers
from tests.studies import small_survey


@pytest.fixture(scope="module")
def cluster():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **options) as cluster:
        yield cluster


def assert_same_as_run_1(study, run):
    for table in (study.pairs, study.gp):
        pd.testing.assert_frame_equal(table(run), table(1), check_exact=True)


def test_slow_work_goes_to_other_processes(monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_SHARING_SECONDS", 0)
    assert set(StudyWorkers(jobs=2).map("who", os.getpid, [()] * 8)) - {os.getpid()}
    assert set(StudyWorkers(jobs=1).map("who", os.getpid, [()] * 8)) == {os.getpid()}


def test_results_do_not_depend_on_the_number_of_processes(site_at, monkeypatch):
    study = site_at("validation").study
    monkeypatch.setattr(workers, "_WORTH_SHARING_SECONDS", 0)
    assert_same_as_run_1(study, study.run(jobs=2, cache=False).id)


def test_a_cluster_gives_the_same_answer_though_a_worker_is_killed(site_at, cluster):
    with Client(cluster) as client:
        victim = min(client.run(os.getpid).values())
    killed = []

    def kill_midway(stage, done, total, cached):
        if (stage, done) == ("GP", 2):
            os.kill(victim, signal.SIGKILL)
            killed.append(victim)

    study = Study(site_at("validation").study.path, progress=kill_midway)
    run = study.run(scheduler=cluster.scheduler_address, cache=False)
    assert killed
    assert_same_as_run_1(study, run.id)


def test_workers_are_sent_only_normalised_flux(site_at, monkeypatch):
    site, sent = site_at("split"), []

    def spy(calls, scheduler):
        sent.extend(argument for *_, task in calls for argument in task)
        return workers._locally(calls, 1)

    monkeypatch.setattr(workers, "_on_cluster", spy)
    assert site("run", "--scheduler", "tcp://127.0.0.1:1").code == 0
    levels = [
        np.nanmean(np.abs(np.concatenate([spectrum.flux for spectrum in argument.spectra])))
        for argument in sent
        if hasattr(argument, "spectra")
    ]
    assert levels == pytest.approx([1] * len(small_survey().supernovae), abs=1e-3)


def test_a_worker_with_other_code_is_refused(cluster):
    calls = [("other code", os.getpid, 0, ())]
    with pytest.raises(Refusal, match="other blindtwins code"):
        list(workers._on_cluster(calls, cluster.scheduler_address))


def test_a_bad_address_is_bad_input(site_at):
    reply = site_at("split")("run", "--scheduler", "nonsense://127.0.0.1:1")
    assert reply.code == 2
    assert "cannot reach a Dask scheduler" in reply.err
