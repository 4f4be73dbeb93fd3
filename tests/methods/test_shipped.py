"""What every shipped method promises, on a survey whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from blindtwins import InputError, Refusal
from blindtwins.methods import Embedding, Salt, Spectral, Twins, prepare_supernovae, residuals
from blindtwins.methods.population import RAN_AWAY, REDDER, UNLIKE, Population
from blindtwins.protocol.methods import EmbeddingSettings
from tests.methods.conftest import PROTOCOL

MAKERS = {
    "salt": Salt,
    "twins": lambda: Twins(PROTOCOL),
    "embedding": Embedding,
    "spectral": Spectral,
}
each_method = pytest.mark.parametrize("name", MAKERS)


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


@pytest.fixture(scope="module")
def fitted(sample):
    methods = {name: make() for name, make in MAKERS.items()}
    for method in methods.values():
        method.fit(sample[::2])
    return methods


@each_method
def test_a_factor_moves_one_magnitude_and_nothing_else(name, fitted, sample):
    new = sample[1:24:2]
    factors = np.geomspace(1e-15, 1e12, len(new))
    before = np.array(fitted[name].magnitudes(new))
    after = fitted[name].magnitudes([m.scaled(k) for m, k in zip(new, factors, strict=True)])
    assert np.isfinite(before[0]).sum() > 6
    np.testing.assert_allclose(after, before - [2.5 * np.log10(factors), 0 * factors], atol=1e-5)
    np.testing.assert_allclose(fitted[name].magnitudes(new[3:5]), before[:, 3:5], atol=1e-5)


@each_method
def test_errors_are_right_and_the_truth_is_not_beaten(name, sample, truth):
    table = residuals(MAKERS[name](), sample).dropna()
    floor = rms([truth[sn]["unexplained"] + truth[sn]["peculiar"] for sn in table["name"]])
    assert len(table) > (0.7 if name == "twins" else 0.99) * len(sample)
    assert floor < rms(table["residual"])
    assert 0.85 < rms(table["residual"] / table["residual_err"]) < 1.15
    if name != "salt":
        assert rms(table["residual"]) < 0.85 * rms([truth[sn]["magnitude"] for sn in table["name"]])


@each_method
def test_nothing_is_gained_where_brightness_ignores_the_spectrum(name, sample, truth):
    unrelated = np.random.default_rng(0).normal(0, 0.11, len(sample))
    shifts = unrelated - [truth[member.name]["spectral"] for member in sample]
    members = [m.scaled(10 ** (-0.4 * shift)) for m, shift in zip(sample, shifts, strict=True)]
    found = residuals(MAKERS[name](), members)["residual"]
    true = shifts + [truth[member.name]["magnitude"] for member in sample]
    assert rms(found) > true[found.notna()].std()


@pytest.mark.parametrize("name", ["embedding", "spectral"])
def test_one_spectrum_is_enough_and_a_noisy_one_has_a_larger_error(name, fitted, survey, sample):
    rng = np.random.default_rng(0)

    def alone(supernova, noise):
        spectrum = min(supernova.spectra, key=lambda spectrum: abs(spectrum.mjd - supernova.t0))
        added = noise * spectrum.flux.mean()
        flux = spectrum.flux + added * rng.normal(size=len(spectrum.flux))
        one = replace(spectrum, flux=flux, error=np.hypot(spectrum.error, added))
        return replace(supernova, spectra=(one,))

    names = [member.name for member in sample[1:24:2]]
    raw = [supernova for supernova in survey.supernovae if supernova.name in names]
    whole, single, noisy = (
        fitted[name].magnitudes(members)
        for members in (
            sample[1:24:2],
            *(prepare_supernovae([alone(sn, noise) for sn in raw], PROTOCOL) for noise in (0, 0.5)),
        )
    )
    assert np.isfinite([single, noisy]).all()
    assert whole[1].mean() < single[1].mean() < noisy[1].mean()
    assert rms(noisy[0] / noisy[1]) < 1.5


def test_tripps_relation_is_recovered(sample):
    def exact(member):
        magnitude = -19.3 - 0.14 * member.x1 + 3.1 * member.c
        return replace(member, salt2=replace(member.salt2, magnitude=magnitude))

    assert rms(residuals(Salt(), [exact(member) for member in sample])["residual"]) < 1e-3


def test_a_salt_fit_that_ran_away_is_flagged_and_not_counted(sample):
    wild = replace(sample[0].salt2, x1=7.5, magnitude=-12.0)
    members = [replace(sample[0], salt2=wild), replace(sample[1], salt2=None), *sample[2:]]
    found = residuals(Salt(), members)["residual"]
    assert found.isna().tolist() == [True, True] + [False] * (len(sample) - 2)
    assert rms(found) < 0.2
    assert Population.of(members[:2], sample[2::2], EmbeddingSettings()).flags == [RAN_AWAY, ""]


def test_a_supernova_unlike_any_in_training_is_flagged(survey, sample):
    def changed(name, factor):
        (raw,) = (sn for sn in survey.supernovae if sn.name == sample[1].name)
        spectra = [
            replace(s, flux=s.flux * factor(s.wave), error=s.error * factor(s.wave))
            for s in raw.spectra
        ]
        return replace(raw, name=name, spectra=tuple(spectra))

    odd = changed("odd", lambda wave: 1 + 0.5 * np.sin(wave / 150))
    red = changed("red", lambda wave: np.exp(-12_000 / wave))
    members = [*prepare_supernovae([odd, red], PROTOCOL), *sample]
    flags = Population.of(members, sample[::2], EmbeddingSettings()).flags
    assert flags[0] == UNLIKE
    assert REDDER in flags[1]
    assert sum(map(bool, flags[2:])) < 0.05 * len(sample)


def test_misuse_is_named(sample):
    for call, kind, message in [
        (lambda: Spectral().magnitudes(sample), Refusal, "has not been fitted"),
        (lambda: Twins().magnitudes(sample), Refusal, "has not been fitted"),
        (lambda: Spectral(modes=0), InputError, "modes: input should be greater"),
        (lambda: residuals(Spectral(), sample[:4]), Refusal, "could not be fitted: it has 2"),
        (lambda: residuals(Salt(), [replace(sample[0], normalised=True)]), Refusal, "normalised"),
        (lambda: residuals(Salt(), sample[:1] * 2), InputError, "same name"),
    ]:
        with pytest.raises(kind, match=message):
            call()
