import extinction
import numpy as np
import pytest

from blindtwins.simulate.explosion import TRAITS, Explosion

MAXIMUM = np.zeros(1)
PLAIN = Explosion.draw(np.random.default_rng(0), diversity=0)


def with_trait(name, sigmas):
    return Explosion(sigmas * (np.array(TRAITS) == name), PLAIN.ripple)


def test_stretch_slows_the_light_curve():
    wide, phase, wave = with_trait("width", 2), np.array([0.0, -8, 15]), np.arange(4000.0, 5000, 10)
    slow = wide.flux(phase * wide.stretch, wave, 3.1).sum(axis=1)
    plain = PLAIN.flux(phase, wave, 3.1).sum(axis=1)
    assert wide.stretch == pytest.approx(np.exp(0.18))
    np.testing.assert_allclose(slow / slow[0], plain / plain[0], rtol=0.03)


def test_velocity_moves_silicon_to_the_blue():
    wave = np.arange(5950.0, 6300)
    fast, plain = (
        wave[explosion.flux(MAXIMUM, wave, 3.1).argmin()]
        for explosion in (with_trait("velocity", 2), PLAIN)
    )
    assert 299_792 * np.log(plain / fast) == pytest.approx(1800, abs=500)


def test_calcium_deepens_its_lines_and_leaves_silicon():
    wave = np.array([3750.0, 3950, 6120, 6350])
    change = (with_trait("calcium", 2).flux(MAXIMUM, wave, 3.1) / PLAIN.flux(MAXIMUM, wave, 3.1))[0]
    assert change[0] / change[1] < 0.8
    assert change[2] / change[3] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("rv", [2.0, 3.1])
def test_shape_at_maximum_mimics_neither_brightness_nor_dust(rv):
    rng, wave = np.random.default_rng(1), np.geomspace(3300, 8600, 1000)
    for _ in range(10):
        ratio = Explosion.draw(rng, 1).flux(MAXIMUM, wave, rv) / PLAIN.flux(MAXIMUM, wave, rv)
        magnitudes = -2.5 * np.log10(ratio[0])
        ebv, grey = np.polyfit(extinction.ccm89(wave, rv, rv), magnitudes, 1)
        assert magnitudes.std() > 0.02
        assert abs(ebv) < 0.002 and abs(grey) < 0.005
