from dataclasses import replace

import numpy as np
import pytest
import sncosmo
from astropy.cosmology import FlatLambdaCDM
from scipy.linalg import block_diag

from blindtwins.analysis.prepare import prepare
from blindtwins.analysis.salt2 import (
    Salt2Fit,
    fit_salt2,
    fit_salt2_spectra,
    model_hash,
    spectral_tables,
)
from blindtwins.astronomy.supernova import Spectrum, Supernova
from blindtwins.protocol.sample import Prepare
from blindtwins.readers import read_dataset

PAPER = Prepare()
PHASES = (-8, -5, -1, 2, 6, 11, 17, 24, 33)
T0, X1, C, PEAK_B = 55_000.0, -1.2, 0.15, 17.0
FAR_OFF = Salt2Fit(t0=T0, t0_err=0.2, x1=1.0, c=-0.1, magnitude=0.0)


@pytest.fixture
def model(salt2_files):
    return model_hash()


@pytest.fixture(scope="module")
def source(data):
    return sncosmo.SALT2Source(modeldir=str(data("sncosmo/models/salt2/salt2-4")))


def common_distance_mag(z_helio, z_cmb):
    """How much fainter than at z = 0.05 the luminosity distance makes a supernova."""
    here, common = FlatLambdaCDM(70, 0.28).comoving_distance([z_cmb, 0.05]).value
    return 5 * np.log10((1 + z_helio) * here / (1.05 * common))


def observed(source, phases=PHASES, z=0.07, rest=(3200, 8800), x1=X1, c=C):
    """SALT2 as sncosmo redshifts and reddens it, with a peak B of PEAK_B at the common distance."""
    dust = {"effects": [sncosmo.CCM89Dust()], "effect_names": ["mw"], "effect_frames": ["obs"]}
    salt2 = sncosmo.Model(source, **dust)
    salt2.set(z=z or 0, t0=T0, x1=x1, c=c, mwebv=0.1 if z else 0)
    # The common frame keeps the 1 + z that spreads flux per Å at z = 0.05.
    wanted = PEAK_B + (common_distance_mag(z, z + 0.002) - 2.5 * np.log10(1.05) if z else 0)
    salt2.set(x0=10 ** (-0.4 * (wanted - salt2.source.bandmag("bessellb", "ab", 0))))
    dilation = 1 + salt2["z"]
    wave = np.arange(*rest, 4.0) * dilation
    spectra = []
    for mjd in T0 + dilation * np.array(phases):
        flux = salt2.flux(mjd, wave)
        spectra.append(Spectrum(mjd, wave, flux, np.full_like(wave, 1e-17)))
    return Supernova("SN", tuple(spectra), z, z and z + 0.002, salt2["mwebv"], t0=T0)


def scaled(supernova, factors):
    factors = np.broadcast_to(factors, len(supernova.spectra))
    spectra = [
        replace(spectrum, flux=factor * spectrum.flux, error=abs(factor) * spectrum.error)
        for spectrum, factor in zip(supernova.spectra, factors, strict=True)
    ]
    return replace(supernova, spectra=tuple(spectra))


def fit_spectra(series, start, model):
    return fit_salt2_spectra(series, start, *spectral_tables(model, series.wave))


def assert_recovers(fit, x1=X1, c=C):
    assert fit.t0 == pytest.approx(T0, abs=0.02)
    assert fit.x1 == pytest.approx(x1, abs=0.01)
    assert fit.c == pytest.approx(c, abs=0.002)
    assert fit.magnitude == pytest.approx(PEAK_B, abs=0.003)


@pytest.mark.parametrize("t0", [T0 + 2, None])
@pytest.mark.parametrize(
    "setting",
    [
        {},
        {"z": None},
        {"z": 0.6, "rest": (3000, 5900)},
        {"phases": (4, 8, 13, 20, 30)},
        {"phases": (-12, -9, -6, -3)},
        {"phases": (-18, *PHASES, 48, 90)},
    ],
    ids=["nearby", "rest frame", "half of V", "after maximum", "before it", "beyond the model"],
)
def test_photometry_gives_back_salt2s_own_parameters(source, model, setting, t0):
    assert_recovers(fit_salt2(replace(observed(source, **setting), t0=t0), PAPER, model))


@pytest.mark.parametrize(("x1", "c"), [(2.5, -0.2), (-2.8, 0.9)])
def test_both_fits_reach_the_edges_of_the_population(source, model, x1, c):
    supernova = observed(source, x1=x1, c=c)
    assert_recovers(fit_salt2(replace(supernova, t0=None), PAPER, model), x1, c)
    assert_recovers(fit_spectra(prepare(supernova, PAPER), FAR_OFF, model), x1, c)


def test_both_fits_give_back_salt3s_own_parameters(data, use_model):
    use_model("salt3")
    source = sncosmo.SALT3Source(modeldir=str(data("sncosmo/models/salt3/salt3-f22")))
    supernova, model = observed(source), model_hash("salt3")
    assert_recovers(fit_salt2(replace(supernova, t0=None), PAPER, model))
    assert_recovers(fit_spectra(prepare(supernova, PAPER), FAR_OFF, model))


def test_holes_and_a_grid_wider_than_the_model_bias_neither_fit(source, model):
    supernova, wide = observed(source), Prepare(wave_min=1800.0, wave_max=11_000.0)
    for epoch, spectrum in enumerate(supernova.spectra):
        hole = slice(130 * epoch, 130 * epoch + 90)
        spectrum.flux[hole] = spectrum.error[hole] = np.nan
    assert_recovers(fit_salt2(supernova, wide, model))
    assert_recovers(fit_spectra(prepare(supernova, wide), FAR_OFF, model))


def test_the_spectral_fit_is_the_dense_generalised_least_squares_one(source, model):
    series = prepare(scaled(observed(source, phases=(-5, 3, 20)), [1.1, 0.95, 1.05]), PAPER)
    fit = fit_spectra(series, FAR_OFF, model)

    def spectra(magnitude, x1, c):
        source.set(x1=x1, c=c)
        source.set(
            x0=source["x0"] * 10 ** (0.4 * (source.bandmag("bessellb", "ab", 0) - magnitude))
        )
        return source.flux(series.phase, series.wave)

    best = np.array([fit.magnitude, fit.x1, fit.c])
    m = spectra(*best)
    slopes = np.array([(spectra(*(best + step)) - m).ravel() / 1e-5 for step in 1e-5 * np.eye(3)])
    covariance = np.diag((series.variance + (0.1 * m) ** 2).ravel())
    covariance += block_diag(*(0.025**2 * np.outer(row, row) for row in m))
    weighted = np.linalg.solve(covariance, slopes.T).T
    step = np.linalg.solve(weighted @ slopes.T, weighted @ (series.flux - m).ravel())
    np.testing.assert_allclose(step, 0, atol=1e-4)


def test_the_flux_unit_changes_only_the_magnitude(source, model):
    rough = scaled(observed(source), np.random.default_rng(0).normal(1, 0.03, len(PHASES)))

    def both(supernova):
        start = fit_salt2(supernova, PAPER, model)
        return start, fit_spectra(prepare(supernova, PAPER), start, model)

    for raw, bright in zip(both(rough), both(scaled(rough, 2.0**50)), strict=True):
        assert replace(bright, magnitude=raw.magnitude) == raw
        assert raw.magnitude - bright.magnitude == pytest.approx(125 * np.log10(2), abs=1e-9)


def test_t0_err_covers_grey_errors_and_grows_with_a_bad_fit(source, model):
    supernova, rng = observed(source), np.random.default_rng(1)

    def fit(grey):
        return fit_salt2(scaled(supernova, rng.normal(1, grey, len(PHASES))), PAPER, model)

    # Below one, since these supernovae lack the scatter about the model that the errors allow for.
    usual = [fit(0.025) for _ in range(25)]
    assert 0.4 < np.std([(one.t0 - T0) / one.t0_err for one in usual]) < 1.1
    assert fit(0.2).t0_err > 2 * usual[0].t0_err


@pytest.mark.parametrize(
    "setting",
    [
        {"phases": ()},
        {"phases": (0,)},
        {"phases": (0, 0.1, 0.2, 9)},
        {"phases": (60, 70, 80)},
        {"rest": (3200, 5300)},
        {"rest": (7700, 8800)},
    ],
)
def test_too_little_photometry_gives_no_fit(source, model, setting):
    assert fit_salt2(observed(source, **setting), PAPER, model) is None


def test_spectra_without_a_supernova_give_no_fit(source, model):
    for supernova in (
        scaled(observed(source), -1.0),
        observed(source, phases=(60, 70, 80)),
        observed(source, rest=(5000, 5100)),
    ):
        assert fit_salt2(supernova, PAPER, model) is None
        assert fit_spectra(prepare(supernova, PAPER), FAR_OFF, model) is None


def test_real_spectra_agree_with_fits_to_published_photometry(data, model):
    dataset = read_dataset(data("lowz"))
    slit = Prepare(wave_min=3800.0, wave_max=7000.0)
    differences = []
    for sn in [sn for sn in dataset.supernovae if len(sn.spectra) >= 8][:30]:
        fit = fit_salt2(replace(sn, t0=None), slit, model)
        # The catalogue's B is on the Vega system, in which a source is 0.12 mag fainter.
        mb = fit.magnitude + common_distance_mag(sn.z_helio, sn.z_cmb) - 2.5 * np.log10(1.05) + 0.12
        listed = float(dataset.sealed[sn.name]["mb"])
        differences.append([fit.t0 - sn.t0, fit.x1 - sn.x1, fit.c - sn.c, mb - listed])
    assert len(differences) == 30
    np.testing.assert_array_less(np.median(np.abs(differences), axis=0), [0.3, 0.25, 0.04, 0.05])
