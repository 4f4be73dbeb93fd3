from dataclasses import replace

import numpy as np
import pytest
import sncosmo
from astropy.cosmology import FlatLambdaCDM
from pydantic import ValidationError

from blindtwins.analysis.prepare import PrepareError, bin_centres, distance_factor, prepare
from blindtwins.astronomy.supernova import Spectrum, Supernova
from blindtwins.protocol.sample import Prepare

WAVE = np.arange(3000.0, 11000.0, 3.0)
ONES = np.ones(len(WAVE))
FLAT = Supernova("flat", (Spectrum(3.0, WAVE, ONES, ONES),), t0=0.0)


def test_the_papers_grid():
    centres = bin_centres(Prepare())
    assert (len(centres), round(centres[0]), round(centres[-1])) == (288, 3305, 8586)


@pytest.mark.parametrize("values", [{"wave_min": 9000.0}, {"bin_kms": 10.0}, {"wave_max": 3320.0}])
def test_a_useless_grid_is_refused(values):
    with pytest.raises(ValidationError, match=r"below wave_max|bins"):
        Prepare(**values)


@pytest.mark.parametrize(("z", "omega_m"), [(0.003, 0.28), (0.08, 0.28), (1.7, 0.28), (1.0, 1.0)])
def test_distances_agree_with_astropy(z, omega_m):
    distance = FlatLambdaCDM(H0=70, Om0=omega_m).luminosity_distance([z, 0.05]).value
    expected = (distance[0] / distance[1]) ** 2 * (1 + z) / 1.05
    assert distance_factor(z, z, omega_m) == pytest.approx(expected, rel=1e-9)


def test_dust_and_redshift_put_in_by_sncosmo_come_out():
    rest = np.linspace(2000, 12000, 500)
    phases = np.linspace(-20, 40, 13)
    source = sncosmo.TimeSeriesSource(phases, rest, np.outer(1 + phases / 50, (rest / 5000) ** -2))
    model = sncosmo.Model(source, [sncosmo.CCM89Dust()], ["mw"], ["obs"])
    z_helio, z_cmb = 0.083, 0.080
    model.set(z=z_helio, t0=55000.0, mwebv=0.3)
    comoving = FlatLambdaCDM(H0=70, Om0=0.28).comoving_distance([z_cmb, 0.05]).value
    # sncosmo's flux has the 1 + z of the wavelengths and lacks the luminosity distance.
    dimming = 1.05**3 * (comoving[1] / comoving[0] / (1 + z_helio)) ** 2
    fluxes = {mjd: dimming * model.flux(mjd, WAVE) for mjd in (55010.83, 55000.0)}
    spectra = tuple(Spectrum(mjd, WAVE, flux, flux / 10) for mjd, flux in fluxes.items())

    series = prepare(Supernova("a", spectra, z_helio, z_cmb, mwebv=0.3, t0=55000.0), Prepare())

    np.testing.assert_allclose(series.phase, [0, 10], atol=1e-9)
    np.testing.assert_allclose(series.flux, source.flux([0.0, 10.0], series.wave), rtol=2e-4)
    pixels = series.wave[-1] * (1000 / 299_792) * (1 + z_helio) / 3
    snr = series.flux[0, -1] / np.sqrt(series.variance[0, -1])
    assert snr == pytest.approx(10 * np.sqrt(pixels), rel=0.04)


def test_without_redshifts_the_flux_is_left_alone():
    series = prepare(FLAT, Prepare())
    assert series.phase.tolist() == [3.0]
    np.testing.assert_allclose(series.flux, 1.0)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"t0": None}, "no date of maximum"),
        ({"z_helio": 0.001, "z_cmb": -0.0002}, "not positive"),
        ({"spectra": (Spectrum(0.0, WAVE[::-1], ONES, ONES),)}, "ascending"),
        ({"spectra": (Spectrum(0.0, WAVE, ONES[1:], ONES),)}, "differ in number"),
        ({"spectra": (Spectrum(np.nan, WAVE, ONES, ONES),)}, "no date"),
    ],
)
def test_what_cannot_be_prepared_is_named(change, reason):
    with pytest.raises(PrepareError, match=reason):
        prepare(replace(FLAT, **change), Prepare())
