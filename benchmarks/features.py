"""Try the shipped model of spectral features on SNEMO's test supernovae, which it has not seen.

    python benchmarks/features.py

Each spectrum is taken alone: to date it, and to predict its supernova's residual from Tripp's
relation. Both are repeated as if through a slit, over 3500–7400 Å with host light and a bend.
"""

from dataclasses import replace

import numpy as np

from blindtwins import Spectrum, load_protocol
from blindtwins.analysis.features.brightness import brightness_offset
from blindtwins.analysis.features.dating import date_spectra
from blindtwins.analysis.features.model import load_features
from blindtwins.simulate.light_curves import host_spectrum, through_slit
from tools.feature_learning import is_usual
from tools.learn_features import snemo

MODEL = load_features(load_protocol("survey").dating.learnt)
HOST, BEND = 0.5, 0.3


def alone(series, first, last):
    chosen = np.flatnonzero((series.phase >= first) & (series.phase <= last))
    return [series.keep(np.arange(len(series.phase)) == epoch) for epoch in chosen]


def slit(series, rng, host=HOST, bend=BEND):
    flux = np.where((series.wave > 3500) & (series.wave < 7400), series.flux[0], np.nan)
    light = host * np.nanmean(flux) * host_spectrum(series.wave, rng.random())
    seen = through_slit(
        rng, Spectrum(0.0, series.wave, flux, series.variance[0] ** 0.5), light, bend
    )
    return replace(series, flux=seen.flux[None], variance=seen.error[None] ** 2)


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def dating(spectra, title):
    found = np.array([date_spectra(MODEL, s, None) or (np.nan,) * 2 for s in spectra])
    summarise(found, title)
    return found


def summarise(found, title):
    days, error = found.T
    print(
        f"{title}: {len(days)} spectra, {np.isnan(days).sum()} undated; RMS {rms(days):.2f} d, "
        f"mean {np.nanmean(days):+.2f}, error {rms(error):.2f}, pulls {rms(days / error):.2f}"
    )


def brightness(test, rng):
    terms = np.array([(1, fit.x1, fit.c) for _, fit in test])
    magnitude = np.array([fit.magnitude for _, fit in test])
    residuals = magnitude - terms @ np.linalg.lstsq(terms, magnitude)[0]
    rows = [
        [residual, *(brightness_offset(MODEL, s, fit.x1, fit.c, None)[0] for s in kinds)]
        for (series, fit), residual in zip(test, residuals, strict=True)
        for one in alone(series, -10, 15)
        for kinds in [(one, slit(one, rng, 0, 0), slit(one, rng))]
    ]
    residual, whole, clean, spoilt = np.array(rows).T
    for title, offset in (("as observed", whole), ("through a slit", spoilt)):
        ratio, r = rms(residual - offset) / rms(residual), np.corrcoef(residual, offset)[0, 1]
        print(f"brightness, {title}: {len(rows)} spectra, correlation {r:.2f}, ratio {ratio:.2f}")
    print(f"host and bend: {np.mean(spoilt - clean):+.4f}, RMS {rms(spoilt - clean):.4f} mag")


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    test = snemo("validation")
    brightness([(series, fit) for series, fit in test if is_usual(fit)], rng)
    every = [series for series, _ in test]
    usual = np.array([is_usual(fit) for series, fit in test for _ in alone(series, -10, 10)])
    near = [one for series in every for one in alone(series, -10, 10)]
    found = dating(near, "within 10 days of maximum")
    summarise(found[usual], "  of supernovae within the x1 and c cuts")
    summarise(found[found[:, 1] <= 5], "  with an error of 5 days or less")
    dating([slit(one, rng) for one in near[::2]], "half of those, through a slit")
    dating([one for series in every for one in alone(series, 10.01, 25)][::2], "half, +10 to +25")
