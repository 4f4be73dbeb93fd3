"""Photometry in a study: what is stored, what is refused, and how it is split."""

import sqlite3
from collections import Counter
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from blindtwins import CheckFailed, Refusal
from blindtwins.analysis.split import balanced_subsets
from blindtwins.study.load import load_supernovae
from blindtwins.vault.normalise import normalise
from tests.studies import photometric_survey

SUPERNOVAE = photometric_survey(6, spectrum_share=0.5).supernovae


def test_bandpasses_are_stored_once_and_verified(site_at):
    site = site_at("made")
    found = site.study.ingest(SUPERNOVAE)
    assert (found.n_light_curves, found.bands) == (6, ("g", "i", "r", "z"))
    assert 0 < found.n_spectra < 6
    ledger = site.study._ledger
    stored = load_supernovae(ledger, ledger.state().supernovae)
    assert [np.abs(sn.photometry.flux).mean() for sn in stored] == pytest.approx([1] * 6, abs=0.01)
    assert stored[0].photometry.bandpasses[0].zero_flux == pytest.approx(4.9e-9, rel=0.03)
    assert site("audit", "verify").code == 0
    with closing(sqlite3.connect(ledger.database)) as store, store:
        assert store.execute("delete from records where kind = 'bandpass'").rowcount == 4
    assert "its bandpass" in site("audit", "verify").err
    with pytest.raises(CheckFailed):
        site.study.split()


def test_a_light_curve_cannot_come_back_under_another_name(site_at):
    study = site_at("made").study
    study.ingest(SUPERNOVAE[:3])
    points = SUPERNOVAE[0].photometry
    factor = (3.7 + 0.1 * points.band)[8:]
    part = {"flux": points.flux[8:] * factor, "error": points.error[8:] * factor}
    copy = replace(points, mjd=points.mjd[8:], band=points.band[8:], **part)
    with pytest.raises(Refusal, match="other has data of LC0000"):
        study.ingest([replace(SUPERNOVAE[0], name="other", spectra=(), photometry=copy)])
    redrawn = points.flux + points.error * np.random.default_rng(0).normal(size=len(points.mjd))
    alike = replace(
        SUPERNOVAE[0], name="alike", spectra=(), photometry=replace(points, flux=redrawn)
    )
    assert study.ingest([alike]).n_supernovae == 1


def test_the_printed_digits_of_photometry_do_not_survive():
    """Whole numbers, divided by the scale, would lie on a lattice whose spacing gives it away."""
    rng, points = np.random.default_rng(0), SUPERNOVAE[0].photometry
    flux, error = rng.uniform(20, 900, 400).round(), rng.uniform(3, 30, 400).round()
    printed = replace(points, mjd=np.arange(400.0), band=np.zeros(400, int), flux=flux, error=error)
    stored, scale = normalise(replace(SUPERNOVAE[0], photometry=printed))
    fine = error >= 16  # The rounding, σ/16, is then coarser than the last digit.
    assert np.abs(np.exp(2j * np.pi * stored.photometry.flux[fine] * scale).mean()) < 0.2


def test_each_survey_is_halved():
    rng = np.random.default_rng(0)
    surveys = ["near"] * 10 + ["far"] * 30 + ["other"] * 6
    sample = [
        replace(
            SUPERNOVAE[0], name=f"{n}", survey=survey, z_cmb=rng.random(), host_logmass=rng.random()
        )
        for n, survey in enumerate(surveys)
    ]
    for seed in range(5):
        halves = balanced_subsets(sample, seed)
        training = Counter(sn.survey for sn in sample if halves[sn.name] == "training")
        assert training == {"near": 5, "far": 15, "other": 3}
