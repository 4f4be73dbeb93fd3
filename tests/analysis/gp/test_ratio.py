"""The ratio kernel against its equations written out densely, and on copies behind dust."""

import extinction
import numpy as np
import pytest

from blindtwins.analysis.gp.likelihood import Posterior
from blindtwins.analysis.gp.ratio import RatioKernel
from blindtwins.analysis.pipeline import pair, select
from blindtwins.astronomy.supernova import Spectrum, Supernova
from blindtwins.protocol.sample import Selection
from blindtwins.protocol.schema import Protocol
from blindtwins.simulate.explosion import Explosion
from tests.analysis.gp.made import RATIO, UNLEARNT, WAVE, fit, observe, ragged, template, times


def test_mean_and_variance_are_those_of_the_dense_equations():
    series = ragged()
    kernel = RatioKernel(series, template(RATIO))
    signal, days, kms, fine, broad, colour, grey = theta = (0.1, 9, 4e3, 0.02, 0.05, 0.02, 0.03)
    new = np.array([-7.5, 0.2, 8.0, 20.0])

    phases = np.concatenate([series.phase, new])
    epoch, index = (x.ravel() for x in np.indices((len(phases), len(WAVE))))
    model = kernel.unit * kernel.alignment.flux(phases).ravel()
    scatter, dust = kernel.alignment.scatter(phases).ravel(), template().dust[index]
    dt, dv = (np.abs(x - x[:, None]) for x in (phases[epoch], index * template().bin_kms))
    same = epoch == epoch[:, None]
    cosines = np.cos(np.pi * np.outer((index + 0.5) / len(WAVE), [1, 2, 3])) / [1, 2, 3]

    def matern(length):
        return (1 + 3**0.5 * dt / length) * np.exp(-(3**0.5) * dt / length)

    def wendland(length):
        r = np.minimum(dv / length / 12**0.5, 1)
        return (1 - r) ** 3 * (1 + 3 * r)

    k = signal**2 * matern(days) * wendland(kms) + fine**2 * same * wendland(800)
    k = k * np.outer(scatter, scatter) + 1 + 0.1**2 * np.outer(dust, dust)
    k += broad**2 * matern(12) * (1 + cosines @ cosines.T) + colour**2 * same * (
        cosines @ cosines.T
    )
    old, asked = np.flatnonzero(np.isfinite(series.flux)), np.flatnonzero(epoch >= 6)
    ratio = series.flux.ravel()[old] / model[old]
    noise = np.diag(series.variance.ravel()[old] / model[old] ** 2)
    inverse = np.linalg.inv((k + grey**2 * same)[np.ix_(old, old)] + noise)
    level, cross = (inverse @ ratio).sum() / inverse.sum(), k[np.ix_(asked, old)]
    mean = model[asked] * (level + cross @ inverse @ (ratio - level))
    variance = model[asked] ** 2 * (k[asked, asked] - np.sum(cross @ inverse * cross, axis=1))

    # What is left is the error of the table in phase.
    predicted = kernel.fit(Posterior(kernel, np.log(theta))).predict(new)
    np.testing.assert_allclose(predicted[0].ravel(), mean, rtol=1e-3)
    np.testing.assert_allclose(predicted[1].ravel(), variance, rtol=1e-2)


def test_the_alignment_finds_stretch_and_reddening():
    theta = fit(observe(stretch=0.88, ebv=0.4, grey=0.0), UNLEARNT).hyperparameters()
    assert theta["template_stretch"] == pytest.approx(0.88, abs=0.02)
    assert theta["template_ebv"] == pytest.approx(0.4, abs=0.02)
    assert theta["template_shift_days"] == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize("ebv", [-0.2, 0.3, 1.5])
def test_dust_passes_straight_through(ebv):
    dust = 10 ** (-0.4 * ebv * extinction.ccm89(WAVE, 3.1, 3.1))
    phase = np.array([-4.0, 0.0, 12.0])
    mean, variance = fit(ragged(), RATIO).predict(phase)
    dimmed = fit(times(ragged(), dust), RATIO).predict(phase)
    np.testing.assert_allclose(dimmed[0], mean * dust, rtol=1e-4)
    np.testing.assert_allclose(dimmed[1], variance * dust**2, rtol=1e-2)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_copies_observed_on_other_nights_give_back_their_magnitudes_and_dust(seed):
    rng = np.random.default_rng(seed)
    explosion = Explosion.draw(rng, 1.0)
    wave = np.arange(3250.0, 8700.0, 3.0)
    magnitude, ebv = np.array([0.0, -0.25, 0.4, 0.1]), np.array([0.0, 0.12, 0.3, 0.05])
    copies = []
    for i, late in enumerate([0.0, 0.0, 0.7, -0.9]):
        phase = np.array([-6, -3, 0, 3, 6, 9.5, 13]) + late
        dimming = magnitude[i] + ebv[i] * extinction.ccm89(wave, 3.1, 3.1)
        flux = explosion.flux(phase, wave, 3.1) * 10 ** (-0.4 * dimming)
        noisy = rng.normal(flux, flux / 50)
        spectra = tuple(map(Spectrum, phase, [wave] * 7, noisy, flux / 50))
        copies.append(Supernova(f"copy{i}", spectra, t0=0.0))
    protocol = Protocol(gp=RATIO, selection=Selection(leave_one_out=False))

    pairs, _ = pair(select(copies, protocol).members, protocol)

    assert len(pairs) == 6
    np.testing.assert_allclose(pairs.delta_m, magnitude[pairs.a] - magnitude[pairs.b], atol=0.01)
    np.testing.assert_allclose(pairs.delta_ebv, ebv[pairs.a] - ebv[pairs.b], atol=0.005)
