"""Time series that are known exactly, on grids small enough for dense linear algebra."""

from dataclasses import replace
from functools import cache

import extinction
import numpy as np

from blindtwins.analysis import gp
from blindtwins.analysis.gp.model_file import shipped
from blindtwins.analysis.series import TimeSeries
from blindtwins.protocol.gp import GP

SNEMO_PIN = "d1f380c1a242eb545307ea20c9045398ebfa4f58be4eca052fa5dd2ecb0f164f"
assert SNEMO_PIN in shipped()

PAPER = GP()
RATIO = GP(kernel="ratio", learnt=SNEMO_PIN)
UNLEARNT = GP(kernel="ratio")

WAVE = np.geomspace(3800, 7000, 61)
PHASES = (-8.0, -5.2, -2.4, 0.1, 2.9, 6.0, 10.0, 15.0)


@cache
def template(settings=PAPER):
    return gp.load_template(settings, WAVE)


def truth(phase, stretch=1.07, ebv=0.05):
    """The template, stretched and reddened, with ripples that drift with phase."""
    phase = np.asarray(phase, dtype=float)
    ripples = 1 + 0.08 * np.sin(np.log(WAVE) * 70 + phase[:, None] / 7)
    dust = 10 ** (-0.4 * ebv * extinction.ccm89(WAVE, 3.1, 3.1))
    return template().flux(phase / stretch) * ripples * dust


def observe(phase=PHASES, *, snr=40.0, grey=0.02, seed=0, **shape):
    rng = np.random.default_rng(seed)
    flux = truth(phase, **shape) * rng.normal(1, grey, (len(phase), 1))
    error = flux / snr
    return TimeSeries(WAVE, np.array(phase, dtype=float), rng.normal(flux, error), error**2)


def times(series, factor):
    """Flux and error multiplied by a number, or by an array that broadcasts to them."""
    return replace(series, flux=series.flux * factor, variance=series.variance * factor**2)


def ragged():
    """Two spectra at one phase, and missing bins at an edge, in a run and here and there."""
    series = observe((-6.0, -2.0, 1.0, 1.0, 5.0, 11.0))
    missing = np.random.default_rng(1).random(series.flux.shape) < 0.05
    missing[0, :9] = missing[4, 20:35] = missing[:, 50] = True
    return times(series, np.where(missing, np.nan, 1.0))


def fit(series, settings=PAPER):
    return gp.fit_gp(series, settings, template(settings))
