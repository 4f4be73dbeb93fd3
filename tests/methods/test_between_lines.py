from dataclasses import replace

import extinction
import numpy as np
import pytest

from blindtwins.analysis import GPFit, TimeSeries
from blindtwins.methods import PreparedSupernova
from blindtwins.methods.between_lines import DISPERSION_FLOOR, BetweenLines
from blindtwins.methods.noise_filter import NoiseFilter

WAVE = np.geomspace(3300, 8600, 120)
LINE = np.exp(-(((WAVE - 6100) / 250) ** 2))


def drawn(size, rng, noise=0.005):
    """Spectra that follow the model, and differ only in the depth of one line."""
    m, a, depth = rng.normal(size=(3, size)) * [[0.3], [0.4], [0.2]]
    dimming = m[:, None] + np.outer(a, extinction.fitzpatrick99(WAVE, 1.0, 2.8))
    model = (WAVE / 5000) ** -2 * 10 ** (-0.4 * dimming)
    flux = model * (1 + np.outer(depth, LINE) + noise * rng.normal(size=model.shape))

    def member(flux, variance):
        fit = type("Exact", (GPFit,), {"predict": lambda *_: (flux, variance)})(np.zeros(1), {})
        series = TimeSeries(WAVE, [0.0], flux, variance)
        return PreparedSupernova("sn", "training", None, 0.0, None, None, series, fit)

    return list(map(member, flux[:, None], (noise * model[:, None]) ** 2)), m, a, depth


def test_brightness_dust_and_dispersion_come_back():
    members, m, a, depth = drawn(200, np.random.default_rng(1))
    model = BetweenLines.learn(members, 2.8)
    found = model.read(members)
    assert np.std(found.magnitude - m) < 0.01
    assert np.std(found.extinction - a) < 0.01
    expected = np.hypot(depth.std() * LINE, DISPERSION_FLOOR)
    np.testing.assert_allclose(model.dispersion, expected, atol=0.01)


def test_the_filter_removes_noise_and_fills_in_missing_bins():
    rng = np.random.default_rng(2)
    training, *_ = drawn(100, rng)
    model = BetweenLines.learn(training, 2.8)
    noise_filter = NoiseFilter.learn(model.read(training), model.dispersion, 3)
    noisy, _, _, depth = drawn(40, rng, noise=0.1)
    centre = LINE > 0.9
    holed = [
        replace(m, series=replace(m.series, flux=np.where(centre, np.nan, m.series.flux)))
        for m in noisy
    ]
    found = model.read(holed)
    assert not found.departure[:, centre].any()
    filled = noise_filter.filtered(found)[:, LINE.argmax()]
    assert np.corrcoef(filled, depth)[0, 1] > 0.9
    assert noise_filter.filtered(found)[:, LINE < 0.01].std() < 0.3 * found.departure.std()
    assert found.quality == pytest.approx(2 * 1.086 * 0.1, rel=0.3)
