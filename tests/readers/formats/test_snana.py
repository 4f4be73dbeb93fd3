"""SNANA text files."""

import gzip

import numpy as np
import pytest

from blindtwins.errors import InputError
from blindtwins.readers import ReadOptions, read_dataset, read_spectrum
from tests.readers.samples import refusal


def test_the_snana_sample_is_uncalibrated_and_can_be_read_on_trust(data, tmp_path):
    path = data("formats") / "Hicken2009_2007bd.dat.gz"
    assert "flux scales of 2007bd are inconsistent" in str(refusal(path))
    (sn,) = read_dataset(path, ReadOptions(trust_calibration=True)).supernovae
    assert (sn.z_helio, sn.z_cmb, sn.mwebv, sn.t0) == (0.03044, 0.031411, 0.029, 54206.547)
    first = sn.spectra[0]
    assert (len(sn.spectra), len(first.wave), first.mjd) == (8, 1858, 54197.18)
    assert (first.wave[0], first.flux[0]) == (pytest.approx(3529.83), 0.644996)
    lines = gzip.decompress(path.read_bytes()).decode().splitlines()
    flagged = sum(line.startswith("SPEC:") and line.split()[-1] == "0" for line in lines)
    assert sum(np.isnan(spectrum.flux).sum() for spectrum in sn.spectra) == flagged > 0
    (tmp_path / "cut.dat").write_text("\n".join(lines[:-50]))
    assert "SPECTRUM_NLAM" in str(refusal(tmp_path / "cut.dat"))
    with pytest.raises(InputError, match="holds 8 spectra"):
        read_spectrum(path)
