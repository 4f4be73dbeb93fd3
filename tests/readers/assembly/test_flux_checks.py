"""Flux scales that disagree, flux in the wrong unit, and that nothing else sees brightness."""

import traceback
from dataclasses import replace

import numpy as np
import pytest

from blindtwins.astronomy.supernova import Spectrum, Supernova
from blindtwins.readers import flux_unit_flags, read_dataset
from tests.readers.samples import contents, edit, pixels, refusal, rows, write_native, write_release

DAYS = (-9, -6, -2, 1, 5, 9, 14, 19, 24)
CALIBRATED = (1,) * len(DAYS)


def supernova(name="SNa", factors=CALIBRATED, z=0.03):
    spectra = tuple(
        Spectrum(55000.5 + day, *pixels(100 * ord(name[-1]) + k, day, factor))
        for k, (day, factor) in enumerate(zip(DAYS, factors, strict=True))
    )
    return Supernova(name, spectra, z, z, t0=55000.5)


def scaled(sn, factor):
    spectra = (replace(s, flux=s.flux * factor, error=s.error * factor) for s in sn.spectra)
    return replace(sn, spectra=tuple(spectra))


@pytest.mark.parametrize("factor", [1e15, 20, 1 / 20, 1e-15])
@pytest.mark.parametrize("which", [0, 3, 8])
def test_a_spectrum_on_another_scale_is_refused(factor, which):
    factors = [factor if k == which else 1 for k in range(len(DAYS))]
    message = str(refusal([supernova(factors=factors)]))
    assert "flux scales of SNa are inconsistent" in message
    assert f"spectrum {which + 1}" in message


def test_a_cloudy_night_is_left_to_the_leave_one_out_cut():
    assert read_dataset([supernova(factors=(1, 1, 1, 0.4, 1, 1, 1, 1, 1))]).warnings == ()


@pytest.mark.parametrize("level", [np.max, np.mean, np.median, lambda flux: flux[80]])
def test_spectra_normalised_one_by_one_are_refused(level):
    factors = [1 / level(spectrum.flux) for spectrum in supernova().spectra]
    assert "normalised on its own" in str(refusal([supernova(factors=factors)]))


def test_only_a_supernova_hundreds_of_times_off_is_flagged():
    sample = [supernova(f"SN{letter}") for letter in "abcde"]
    far = scaled(supernova("SNf", z=0.7), 1 / 1500)
    assert (
        flux_unit_flags([*sample[:3], scaled(sample[3], 128), scaled(sample[4], 1 / 128), far])
        == ()
    )
    wrong = [*sample[:3], scaled(sample[3], 1e3), scaled(sample[4], 1e-15)]
    assert flux_unit_flags(wrong) == ("SNd", "SNe")


def test_supernovae_with_no_sample_are_compared_with_a_type_ia():
    sample = [scaled(supernova(f"SN{letter}"), 1e15) for letter in "abc"]
    assert flux_unit_flags([supernova()]) == ()
    assert flux_unit_flags(sample[:1]) == ("SNa",)
    assert flux_unit_flags(sample) == ()
    assert flux_unit_flags(sample, added=True) == ("SNa", "SNb", "SNc")
    assert flux_unit_flags([replace(sample[0], z_helio=None, z_cmb=None)]) == ()


def _awkward(folder, scale):
    """A data set that takes every step which touches flux."""
    write_native(folder, scales=(scale, 1.0))
    wave, flux, error = pixels(50, 0, scale)
    flux[:4] = 0
    (folder / "spectra/0_0.dat").write_text("# frame: rest\n" + rows(wave, flux))
    wave, flux, error = pixels(51, 0, scale)
    header = "# dust: removed\nwave_nm flux_mJy ivar\n"
    (folder / "spectra/0_1.dat").write_text(
        header + rows(wave / 10, flux * 1e15, 1 / (error * 1e15) ** 2)
    )
    return folder


@pytest.mark.parametrize("write", [_awkward, write_release])
@pytest.mark.parametrize("factor", [2.0**-30, 2.0, 2.0**47])
def test_a_power_of_two_scales_the_flux_exactly_and_changes_nothing_else(tmp_path, write, factor):
    plain = read_dataset(write(tmp_path / "a", 1.0))
    other = read_dataset(write(tmp_path / "b", factor))
    undone = (scaled(other.supernovae[0], 1 / factor), *other.supernovae[1:])
    assert contents(replace(other, supernovae=undone)) == contents(plain)
    assert (other.assumptions, other.warnings) == (plain.assumptions, plain.warnings)


def test_refusals_do_not_depend_on_flux_or_sealed_values(tmp_path):
    said = []
    for scale, mb in ((1.0, "15.4321"), (2.0**9, "8.6589")):
        folder = write_native(tmp_path / mb, scales=(scale, scale))
        edit(folder / "supernovae.csv", "-0.05,15.4321", f"{mb},-0.05")
        edit(folder / "spectra/0_0.dat", "3600.0 ", "3600.0 x")
        edit(folder / "spectra/0_1.dat", "3600.0 ", "3600.0 1 ")
        (folder / "spectra/0_2.dat").write_text(rows(pixels(0, 0, scale)[1]))
        (folder / "spectra/1_1.dat").write_text(rows(*pixels(60, 0, 100 * scale)))
        error = refusal(folder)
        assert len(error.problems) == 5
        said.append("".join(traceback.format_exception(error)))
    assert said[0] == said[1]
