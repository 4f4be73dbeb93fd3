"""Supernovae that are known exactly at every phase, for testing what comes after the GP."""

from collections.abc import Callable
from dataclasses import dataclass

import extinction
import numpy as np

from blindtwins.analysis.gp import GPFit
from blindtwins.analysis.pairs import Pairs
from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.analysis.series import TimeSeries

WAVE = np.geomspace(3500, 8000, 40)
DUST = extinction.ccm89(WAVE, 3.1, 3.1)
PHASES = (-6.0, -3.0, 0.0, 4.0, 9.0, 15.0)


@dataclass(frozen=True, eq=False)
class ExactFit(GPFit):
    spectra: Callable

    def predict(self, phase):
        mean = self.spectra(np.asarray(phase))
        return mean, (0.01 * mean) ** 2


def toy(
    name, phases=PHASES, *, magnitude=0.0, ebv=0.0, line=0.0, snr=50.0, fade=None, rng=None, **more
):
    """A member. `line` sets it apart from others; `fade(phase)` is its light curve, in mag."""

    def spectra(phase):
        dimming = (0.002 * phase**2 if fade is None else fade(phase))[:, None]
        shape = (WAVE / 5000) ** -2 * (1 + line * np.sin(WAVE / 90))
        return shape * 10 ** (-0.4 * (magnitude + ebv * DUST + dimming))

    phase = np.array(phases, dtype=float)
    flux = spectra(phase)
    error = flux / snr
    if rng is not None:
        flux = flux + rng.normal(0, error)
    catalogue = {"subset": "training", "z_cmb": None, "t0": 0.0, "x1": None, "c": None} | more
    series = TimeSeries(WAVE, phase, flux, error**2)
    return PreparedSupernova(
        name=name, series=series, fit=ExactFit(phase, {}, spectra), **catalogue
    )


def toy_sample(size, magnitudes=None):
    """Noisy members that differ in every way. Only their brightness depends on `magnitudes`."""
    rng = np.random.default_rng(5)
    members = []
    for index in range(size):
        ebv, decline = rng.uniform(0, 0.3), rng.uniform(0.001, 0.004)
        members.append(
            toy(
                f"sn{index:02}",
                np.add(PHASES, rng.uniform(-1.4, 1.4, len(PHASES))),
                magnitude=0.0 if magnitudes is None else magnitudes[index],
                ebv=ebv,
                line=rng.normal(0, 0.05),
                snr=10 ** rng.uniform(0.8, 2),
                fade=lambda phase, decline=decline: decline * phase**2,
                rng=rng,
                c=ebv - 0.1,
            )
        )
    return members


def table(a, b, delta_m):
    """Pairs in the order given."""
    zeros = np.zeros(len(a))
    return Pairs(np.array(a), np.array(b), zeros, np.array(delta_m, dtype=float), zeros, zeros)
