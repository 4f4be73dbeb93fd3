"""One direction of twinness: some supernovae's spectra against other supernovae's predictions.

A direction's result is ξ, ΔM, ΔE(B−V) and the error on ΔM, of the observed supernova less the
predicted one. Where there is no fit, ξ holds one of the codes in `DROPPED` and the rest are NaN.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from blindtwins.analysis.gp import GPFit
from blindtwins.analysis.selection import SLACK_DAYS
from blindtwins.analysis.series import TimeSeries
from blindtwins.analysis.twinness.fit import (
    BATCH_SPECTRA,
    MIN_SHARED_BINS,
    Comparisons,
    Singles,
    fit_comparisons,
    in_units,
    peak_flux,
)
from blindtwins.analysis.twinness.weights import phase_weights
from blindtwins.astronomy.dust import extinction_mag
from blindtwins.astronomy.supernova import Bools, Floats, Ints
from blindtwins.protocol.twinness import Twinness

# A pair that fails differently in its two directions is counted under the lower code.
OUT_OF_PHASE, FEW_BINS, NO_MINIMUM, NO_METRIC = -3.0, -2.0, -1.0, -0.5
DROPPED = {
    OUT_OF_PHASE: "phase outside the other's coverage",
    FEW_BINS: "too few bins in common",
    NO_MINIMUM: "the fit found no minimum",
    NO_METRIC: "the metric gave no finite ξ",
}

# Takes wave, then flux, variance, model and model variance, each (rows, bins); gives (rows,).
Metric: TypeAlias = Callable[..., Floats]


def compared(series: TimeSeries, mode: str, centre: float = 0.0) -> TimeSeries:
    """The spectra that a mode compares: all, or the one nearest to the phase `centre`."""
    if mode == "time-series":
        return series
    return series.keep(np.arange(len(series.phase)) == np.abs(series.phase - centre).argmin())


@dataclass(frozen=True, eq=False, repr=False)
class Observed:
    """The compared spectra of several supernovae, in order of supernova and phase.

    `owner` and `phase` are (spectra,). `flux` and `variance` are (spectra, bins), each supernova's
    in its own `unit`, which is (supernovae,).
    """

    wave: Floats
    owner: Ints
    phase: Floats
    flux: Singles
    variance: Singles
    unit: Floats

    @classmethod
    def of(cls, sample: Sequence[TimeSeries], mode: str, centre: float = 0.0) -> Self:
        sample = [compared(series, mode, centre) for series in sample]
        owner = np.repeat(np.arange(len(sample)), [len(series.phase) for series in sample])
        unit = np.array([peak_flux(series.flux) for series in sample])
        flux, variance = in_units(
            np.concatenate([series.flux for series in sample]),
            np.concatenate([series.variance for series in sample]),
            unit[owner, None],
        )
        phase = np.concatenate([series.phase for series in sample])
        return cls(sample[0].wave, owner, phase, flux, variance, unit)


@dataclass(frozen=True, eq=False, repr=False)
class Predictor:
    """A Gaussian process, with the range of phases and the bins in which it rests on data."""

    fit: GPFit
    first: float
    last: float
    seen: Bools
    unit: Floats

    @classmethod
    def of(cls, series: TimeSeries, fit: GPFit) -> Self:
        seen = np.isfinite(series.flux).sum(axis=0) > 0
        return cls(fit, series.phase[0], series.phase[-1], seen, peak_flux(series.flux))

    def predict(self, phase: Floats) -> tuple[Singles, Singles]:
        """Mean and variance in `unit`. Bins never seen are missing: they hold only the template."""
        mean, variance = in_units(*self.fit.predict(phase), self.unit)
        variance[:, ~self.seen] = np.inf
        return mean, variance


def compare(
    observed: Observed,
    predictors: Sequence[Predictor],
    settings: Twinness,
    offset: float = 0.0,
    metric: Metric | None = None,
) -> Floats:
    """One direction of every pair: (observed supernovae, predictors, 4).

    Predictions are made `offset` days later than the spectra that they are compared with.
    """
    size = max(1, BATCH_SPECTRA // len(observed.phase))
    batches = [predictors[first : first + size] for first in range(0, len(predictors), size)]
    return np.hstack(
        [_compare_batch(observed, batch, settings, offset, metric) for batch in batches]
    )


def _compare_batch(
    observed: Observed,
    predictors: Sequence[Predictor],
    settings: Twinness,
    offset: float,
    metric: Metric | None,
) -> Floats:
    supernovae = len(observed.unit)
    # The pair that each spectrum would belong to, (predictors, spectra).
    pairs = supernovae * np.arange(len(predictors))[:, None] + observed.owner
    near, overlapping = _comparable(observed, predictors, settings.extrapolate_max)
    result = np.full((len(predictors) * supernovae, 4), np.nan)
    result[:, 0] = OUT_OF_PHASE
    result[pairs[near], 0] = FEW_BINS

    used = near & overlapping
    weight = used.astype(np.float64)
    if settings.mode == "time-series":
        weight[used] = phase_weights(observed.phase[used.nonzero()[1]], pairs[used], settings)
        used = weight > 0
    if used.any():
        pair, count = np.unique(pairs[used], return_counts=True)
        spectrum = used.nonzero()[1]
        predictions = [
            predictor.predict(observed.phase[wanted] + offset)
            for predictor, wanted in zip(predictors, used, strict=True)
            if wanted.any()
        ]
        model, model_variance = (np.concatenate(part) for part in zip(*predictions, strict=True))
        flux, variance = observed.flux[spectrum], observed.variance[spectrum]
        rows = Comparisons(flux, variance, model, model_variance, weight[used], count)
        fit = fit_comparisons(rows, observed.wave, settings.rv, settings.gamma)
        if metric:
            fit[:, 0] = _by_metric(metric, rows, fit, observed.wave, settings.rv)
        if settings.weight_sum == "one":
            fit[:, 0] /= np.where(fit[:, 0] < 0, 1, count)
        fit[np.isnan(fit[:, 0]), 0] = NO_MINIMUM
        fit[fit[:, 0] < 0, 1:] = np.nan
        result[pair] = fit

    by_observed = result.reshape(len(predictors), supernovae, 4).swapaxes(0, 1)
    units = np.array([predictor.unit for predictor in predictors])
    by_observed[..., 1] -= 2.5 * np.log10(observed.unit[:, None] / units)
    return by_observed


def _by_metric(metric: Metric, rows: Comparisons, fit: Floats, wave: Floats, rv: float) -> Floats:
    """Each pair's ξ: the weighted mean of the metric over its rows, with the model matched."""
    pair = np.repeat(np.arange(len(fit)), rows.count)
    fitted = np.isfinite(fit[pair, 1])
    pair, weight = pair[fitted], rows.weight[fitted]
    factor = 10 ** (-0.4 * (fit[pair, 1:2] + fit[pair, 2:3] * extinction_mag(wave, rv=rv)))
    missing = np.isinf(rows.variance[fitted] + rows.model_variance[fitted])
    arrays = (
        (rows.flux, 1),
        (rows.variance, 1),
        (rows.model, factor),
        (rows.model_variance, factor**2),
    )
    given = [np.where(missing, np.nan, x[fitted].astype(np.float64) * by) for x, by in arrays]
    values = metric(wave, *given) if fitted.any() else np.empty(0)
    total = np.maximum(np.bincount(pair, weight, len(fit)), 1e-300)
    xi = np.bincount(pair, weight * values, len(fit)) / total
    return np.where(np.isnan(fit[:, 1]), np.nan, np.where(np.isfinite(xi), xi, NO_METRIC))


def _comparable(
    observed: Observed, predictors: Sequence[Predictor], extrapolate_max: float
) -> tuple[Bools, Bools]:
    """Whether a spectrum is near enough in phase, and shares enough bins: (predictors, spectra)."""
    first, last = np.array([(each.first, each.last) for each in predictors]).T[:, :, None]
    outside = np.maximum(first - observed.phase, observed.phase - last)
    seen = np.array([each.seen for each in predictors], dtype=np.float32)
    shared = seen @ np.isfinite(observed.variance).astype(np.float32).T
    return outside <= extrapolate_max + SLACK_DAYS, shared >= MIN_SHARED_BINS
