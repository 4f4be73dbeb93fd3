"""Supernova objects from Python."""

from dataclasses import replace

import numpy as np

from blindtwins.readers import read_dataset
from tests.readers.samples import contents, refusal


def test_supernovae_from_python_pass_unchanged_and_get_the_same_checks(native):
    clean = read_dataset(native)
    assert contents(read_dataset(iter(clean.supernovae))) == contents(clean)
    first, second = clean.supernovae
    for other, cause in [
        (replace(second, name="SNA"), "duplicate name"),
        (replace(second, z_helio=15000.0), "km/s"),
        (replace(second, subset="both"), "subset"),
        (replace(second, spectra=first.spectra, t0=first.t0), "duplicate spectrum"),
        (replace(second, z_helio=None, z_cmb=None), "other supernovae have one"),
        (replace(second, spectra=(replace(second.spectra[0], mjd=np.nan),)), "no date"),
        ("SNb", "not a Supernova"),
    ]:
        assert cause in str(refusal([first, other]))
