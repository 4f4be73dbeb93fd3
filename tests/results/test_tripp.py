from dataclasses import replace

import numpy as np
import pytest

from blindtwins.protocol.dispersion import Dispersion
from blindtwins.results.summary import summarise
from tests.results.made import toy

QUICK = Dispersion(mocks=30)


def test_tripp_recovers_injected_slopes_and_scatter():
    # Brightness is 0.13 x1 + 3.1 c and 0.07 mag that nothing explains.
    salt2 = summarise(toy(200, salt2=True), QUICK)["salt2"]
    tripp, corrected = salt2["tripp"], salt2["twins_corrected"]
    assert tripp["alpha"] == pytest.approx(0.13, abs=0.015)
    assert tripp["beta"] == pytest.approx(3.1, abs=0.15)
    assert tripp["rms"] == pytest.approx(0.07, abs=3 * tripp["rms_err"])
    assert tripp["rms_all"] == pytest.approx(tripp["rms"] * np.sqrt(197 / 199))
    assert tripp["bins"][-1]["rms"] == pytest.approx(0.07, abs=0.015)
    assert tripp["twins_rms_all"] == pytest.approx(np.hypot(0.13, 0.07), abs=0.02)
    # The twins' ΔM is already free of colour.
    assert corrected["beta"] == pytest.approx(0, abs=0.15)
    assert corrected["rms_all"] == pytest.approx(tripp["rms_all"])


def test_each_comparison_uses_its_own_fits_and_the_twins_of_the_same_supernovae():
    sample = toy(30, salt2=True)
    fitted = np.arange(30) >= 10
    spectral = np.where(fitted[:, None], sample.salt2 * [2, 1, 1], np.nan)
    salt2 = summarise(replace(sample, salt2_spectral=spectral), QUICK)["salt2"]
    alone = summarise(sample.keep(fitted), QUICK)
    assert (salt2["tripp"]["n_supernovae"], salt2["spectral"]["n_supernovae"]) == (30, 20)
    assert salt2["spectral"]["rms"] == pytest.approx(2 * alone["salt2"]["tripp"]["rms"])
    assert salt2["spectral"]["twins_rms_best"] == alone["bins"][0]["rms"]


def test_slopes_need_x1_and_c_to_vary():
    sample = toy(12, salt2=True)
    summary = summarise(replace(sample, salt2=sample.salt2 * [1, 1, 0]), QUICK)
    assert "do not vary" in summary["not_available"]["salt2.tripp.beta"]
