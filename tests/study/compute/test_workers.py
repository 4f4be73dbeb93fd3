import os

import numpy as np
import pandas as pd
import pytest

from blindtwins.study.compute import workers
from blindtwins.study.compute.workers import StudyWorkers
from tests.studies import small_survey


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


def test_workers_are_sent_only_normalised_flux(site_at, monkeypatch):
    site, sent = site_at("split"), []

    def spy(cluster, function, calls):
        sent.extend(argument for *_, task in calls for argument in task)
        return (function(*call) for call in calls)

    monkeypatch.setattr(workers.Cluster, "run", spy)
    assert site("run", "--scheduler", "tcp://127.0.0.1:1").code == 0
    levels = [
        np.nanmean(np.abs(np.concatenate([spectrum.flux for spectrum in argument.spectra])))
        for argument in sent
        if hasattr(argument, "spectra")
    ]
    assert levels == pytest.approx([1] * len(small_survey().supernovae), abs=1e-3)
