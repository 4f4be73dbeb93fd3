"""Supernovae with photometry in a run's selection."""

from dataclasses import replace

import numpy as np
import pytest

from blindtwins import Prepare, load_protocol
from blindtwins.analysis import pipeline
from blindtwins.analysis.prepare import prepare
from blindtwins.simulate import SurveyParameters, simulate_survey
from tests.studies import photometric_survey

CLEAN = {"host_light": 0.0, "signal_to_noise": 200, "grey_scatter": 0.0}


@pytest.fixture(autouse=True)
def _salt3(use_model):
    use_model("salt3")


def bent(supernova, power):
    (s,) = supernova.spectra
    gain = (s.wave / 5000) ** power
    return replace(supernova, spectra=(replace(s, flux=s.flux * gain, error=s.error * gain),))


def test_matching_gives_back_the_flux_that_reached_the_telescope():
    """One seed gives the same supernovae with calibrated spectra, which are the truth here."""
    usual = {"pixel_kms": 1000, "first_phase": (-3, 0), "last_phase": 8, **CLEAN}
    true, slit = (
        simulate_survey(3, parameters=SurveyParameters(light_curves=on, slit_loss=0.25, **usual))
        for on in (False, True)
    )
    selected = pipeline.select(slit.supernovae, load_protocol("survey"))
    assert len(selected.members) == 3
    for member, calibrated, given in zip(
        selected.members, true.supernovae, slit.supernovae, strict=True
    ):
        before, truth = (prepare(sn, Prepare()).flux for sn in (given, calibrated))
        inside = (member.series.wave > 4000) & (member.series.wave < 8200)
        after = np.log(member.series.flux / truth)[:, inside]
        injected = 1.086 * np.nanstd(np.log(before / truth), axis=1)
        assert injected.max() > 0.1
        assert np.sqrt(np.mean(after**2)) < 0.04
        assert selected.corrections[member.name][1] == pytest.approx(injected, abs=0.06)


def test_survey_keeps_a_supernova_whatever_becomes_of_its_spectra():
    a, b, c, d = photometric_survey(4, slit_loss=0.0, **CLEAN).supernovae
    late = d.photometry.mjd > d.t0 + 12
    tail = {key: getattr(d.photometry, key)[late] for key in ("mjd", "band", "flux", "error")}
    sample = [
        a,
        bent(b, 4),
        replace(c, spectra=()),
        replace(d, photometry=replace(d.photometry, **tail)),
    ]
    selected = pipeline.select(sample, load_protocol("survey"))
    assert [len(member.series.phase) for member in selected.members] == [1, 0, 0]
    assert np.isnan(selected.members[2].predict(0.0)).all()
    out = {(row.name, row.cut, row.phase is None) for row in selected.exclusions}
    assert out == {(b.name, "matching", False), (d.name, "light_curve_quality", True)}
    wide = {"near_max_window": 20.0}
    paired = load_protocol("survey", twinness={"enabled": True}, selection=wide)
    assert [member.name for member in pipeline.select(sample, paired).members] == [a.name]


def test_with_no_model_the_reason_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setenv("SNCOSMO_DATA_DIR", str(tmp_path))
    (out,) = pipeline.select(photometric_survey(1).supernovae, load_protocol("survey")).exclusions
    assert "blindtwins fetch salt3" in out.reason
