"""Public releases and catalogues, in the forms in which they come."""

import numpy as np
import pytest

from blindtwins.readers import ReadOptions, read_dataset
from tests.readers.samples import WAVE, edit, pixels, refusal, rows

TRUSTING = ReadOptions(trust_calibration=True)
MACHINE_READABLE = f"""Byte-by-byte Description of file: t.txt
{"-" * 60}
   Bytes Format Units Label  Explanations
{"-" * 60}
   1-  6 A6     ---   SN     Name
   8- 11 F4.2   ---   zhel   Redshift
  13- 17 F5.3   ---   zcmb   ? Redshift
  19- 21 F3.1   ---   x1     Width
  23- 26 F4.1   mag   mB     Peak
{"-" * 60}
Note (1): None.
{"-" * 60}
2031zz 0.04       0.1 18.0
2031aa 0.03 0.031 0.5 17.5
"""
CATALOGUES = {
    "fitres": "# Two files\nVARNAMES: CID zHEL zCMB x1 mB\nSN: 2031zz 0.04 0.041 0.1 18\n\n"
    "NVAR: 5\nVARNAMES: CID zHEL zCMB mB x1\nSN: 2031aa 0.03 0.031 17.5 0.5\n",
    "pantheon+": "CID IDSURVEY zCMB zHEL x1 mB\n2031aa 5 0.031 0.03 0.5 17.5\n"
    "2031aa 57 0.031 0.03 0.6 17.4\n",
    "pantheon": "#name zcmb zhel mB x1 set biascor\n10028 0.041 0.04 18 0.1 1\n"
    "2031aa 0.031 0.03 17.5 0.5 1\n",
    "ztf": ",ztfname,iau_name,redshift,z_cmb,x1,mB\n0,2031aa,other,0.03,0.031,0.5,17.5\n",
    "faults": "name,z,z_cmb,x1,mB\nB,0.04\nC,much,0.04,1,18\n2031aa,0.03,0.031,0.5,17.5\n",
    "machine-readable": MACHINE_READABLE,
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "2031aa_20230226_SEDm_0.ascii").write_text(rows(*pixels()))
    (tmp_path / "supernovae.txt").write_text(CATALOGUES["ztf"])
    return tmp_path


@pytest.mark.parametrize("form", CATALOGUES)
def test_a_published_catalogue(folder, form):
    (folder / "supernovae.txt").write_text(CATALOGUES[form])
    dataset = read_dataset(folder)
    (supernova,) = dataset.supernovae
    assert (supernova.z_helio, supernova.z_cmb, supernova.x1) == (0.03, 0.031, 0.5)
    assert dataset.sealed["2031aa"]["mB"] == "17.5"


def test_a_fault_in_a_row_that_is_needed_is_refused(folder):
    (folder / "supernovae.txt").write_text(CATALOGUES["faults"].replace("0.5,17.5", "17.5"))
    assert ("supernovae.txt", 4) in {(p.file, p.line) for p in refusal(folder).problems}


def test_columns_of_zeros_are_unknown(folder):
    others = "".join(f"S{k} 0.04 0.04 0 0\n" for k in range(20))
    (folder / "supernovae.txt").write_text(f"name zcmb zhel x1 color\n{others}2031aa .03 .03 0 0")
    (supernova,) = read_dataset(folder).supernovae
    assert (supernova.x1, supernova.c) == (None, None)


def test_what_is_no_spectrum_of_a_supernova_is_passed_over_and_counted(folder):
    extras = {
        "observing_log.txt": "Cloudy until 3 am\n",
        "files.csv": "name,mjd,file\n2031aa,60001,a.dat\n",
        "B.dat": rows(WAVE, np.hanning(len(WAVE))),
        "V.csv": "wave,throughput\n5000,0.1\n5500,0.9\n",
        "2031aa_20240101_host.dat": rows(*pixels(1)),
    }
    for name, text in extras.items():
        (folder / name).write_text(text)
    (folder / "2031aa_20230227_host-subtracted.dat").write_text(rows(*pixels(2)))
    dataset = read_dataset(folder)
    assert len(dataset.supernovae[0].spectra) == 2
    for name in extras:
        assert any("passed over" in warning and name in warning for warning in dataset.warnings)


def test_a_magnitude_under_t0_is_refused_where_no_date_would_show_it(tmp_path):
    (tmp_path / "a.dat").write_text("# name: A\n# phase: 1\n" + rows(*pixels()))
    (tmp_path / "supernovae.csv").write_text("name,z_helio,z_cmb,t0\nA,0.03,0.03,17.25")
    message = str(refusal(tmp_path))
    assert "could be a magnitude" in message and "17" not in message


def test_snana_blocks_with_no_date_are_passed_over(data):
    dataset = read_dataset(data("snana") / "cfa3/Hicken2009_2002dj.dat.gz", TRUSTING)
    assert min(spectrum.mjd for spectrum in dataset.supernovae[0].spectra) > 52000
    assert any("no date, are passed over" in warning for warning in dataset.warnings)


def test_wiserep_units_are_applied_and_its_phases_are_not(tmp_path):
    wave, flux, error = pixels()
    (tmp_path / "a.txt").write_text(rows(wave / 10, flux * 1e16, error * 1e16))
    (index := tmp_path / "wiserep_spectra.csv").write_text(
        "IAU name,Obj. RA,Obj. DEC,Redshift,JD,Phase (days),Ascii file,Spec. type,"
        "Extinction-Corrected,WL Units,Flux Unit Coefficient,Spec. units\n"
        "SN 2031aa,165,-1,0.03,2460001.8,17,a.txt,Object,,nm,1e-16,erg cm(-2) sec(-1) Ang(-1)\n"
        "SN 2031aa,165,-1,0.03,2460401.8,,b.txt,Host,,nm,1,\n"
    )
    (supernova,) = read_dataset(tmp_path).supernovae
    (spectrum,) = supernova.spectra
    np.testing.assert_allclose([spectrum.wave, spectrum.flux], [wave, flux])
    assert supernova.t0 is None
    edit(index, "Object,,", "Object,MW+Host,")
    assert "more than the Milky Way's dust" in str(refusal(tmp_path))
