"""Whole life cycles on public spectra. The manual's tutorial, a test too, takes all of SNEMO."""

import numpy as np
import pandas as pd
import pytest

from blindtwins import Study, keygen, load_protocol
from tests.reference import REFERENCE

pytestmark = pytest.mark.slow


def opened(folder, data, protocol):
    pi = keygen(folder / "pi.key", "PI", passphrase=None)
    chosen = load_protocol(protocol, selection={"leave_one_out": False})
    study = Study.create(folder / "study", pi, protocol=chosen)
    study.ingest(data)
    study.split()
    study.run(jobs=1)
    study.freeze(folder / "pi.key")
    study.unblind("validation", folder / "pi.key", reason="To compare with known values")
    return study


def test_sealed_and_opened_pairs_are_those_of_the_reference(reference_spectra, tmp_path):
    reference = pd.read_csv(REFERENCE / "snemo_pairs.csv")
    ours = opened(tmp_path, reference_spectra, "paper").pairs()
    both = reference.merge(ours, on=["sn_a", "sn_b"], suffixes=("_reference", ""))
    assert len(both) == len(reference) == len(ours)
    np.testing.assert_allclose(both["xi"], both["xi_reference"], rtol=0.02)
    np.testing.assert_allclose(both["delta_m"], both["delta_m_reference"], atol=0.004)
    np.testing.assert_allclose(both["delta_ebv"], both["delta_ebv_reference"], atol=0.0015)


def test_slit_spectra_with_redshifts_show_the_twin_effect(data, tmp_path):
    study = opened(tmp_path, data("lowz"), "slit")
    assert list(study.selection()["n_supernovae"][-2:]) == [49, 43]
    assert "mb" in study.log()[1].details[0]
    assert study.checks()["colour"]["pearson"] == pytest.approx(0.95, abs=0.02)
    rms = study.bins()["rms"]
    assert rms[:4].mean() < rms[-4:].mean()
