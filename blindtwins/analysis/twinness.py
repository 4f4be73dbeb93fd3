"""Twinness: each supernova's spectra against the others' predictions, in both directions.

A direction's result is four numbers, ξ, ΔM, ΔE(B−V) and the error on ΔM, of the observed supernova
less the predicted one. Where there is no fit they are NaN, and ξ holds the reason as a code.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from blindtwins.analysis.gp import GPFit
from blindtwins.analysis.pairs import Pairs
from blindtwins.analysis.selection import SLACK_DAYS, Member
from blindtwins.analysis.series import TimeSeries
from blindtwins.analysis.twinness_fit import MIN_SHARED_BINS, Comparisons, TwinFit, fit_comparisons
from blindtwins.analysis.twinness_weights import phase_weights
from blindtwins.analysis.workers import Workers
from blindtwins.errors import InputError
from blindtwins.protocol.twinness import Twinness
from blindtwins.supernova import Bools, Floats, Ints

# A pair that fails differently in its two directions is counted under the lower code.
OUT_OF_PHASE, FEW_BINS, NO_MINIMUM = -3.0, -2.0, -1.0
DROPPED = {
    OUT_OF_PHASE: "phase outside the other's coverage",
    FEW_BINS: "too few bins in common",
    NO_MINIMUM: "the fit found no minimum",
}

# A task is a few seconds of work at most, and its arguments a few tens of megabytes.
TASK_SUPERNOVAE = {"near-max": 1024, "time-series": 128}
TASK_SPECTRUM_FITS = 65_536


@dataclass(frozen=True, eq=False, repr=False)
class Observed:
    """The spectra that several supernovae are compared by, in order of supernova and phase.

    `owner` and `phase` are (rows,), `flux` and `variance` (rows, bins). A missing bin has zero
    flux and infinite variance.
    """

    wave: Floats
    owner: Ints
    phase: Floats
    flux: Floats
    variance: Floats

    @classmethod
    def of(cls, sample: Sequence[TimeSeries], mode: str, centre: float = 0.0) -> Self:
        """Every spectrum or, near maximum, each supernova's nearest to the phase `centre`."""
        sample = [compared(series, mode, centre) for series in sample]
        flux = np.concatenate([series.flux for series in sample])
        variance = np.concatenate([series.variance for series in sample])
        known = np.isfinite(flux + variance)
        return cls(
            wave=sample[0].wave,
            owner=np.repeat(np.arange(len(sample)), [len(series.phase) for series in sample]),
            phase=np.concatenate([series.phase for series in sample]),
            flux=np.where(known, flux, 0.0),
            variance=np.where(known, variance, np.inf),
        )


@dataclass(frozen=True, eq=False, repr=False)
class Predictor:
    """A Gaussian process, with the range of phases and the bins in which it rests on data."""

    fit: GPFit
    first: float
    last: float
    seen: Bools

    @classmethod
    def of(cls, series: TimeSeries, fit: GPFit) -> Self:
        return cls(fit, series.phase[0], series.phase[-1], np.isfinite(series.flux).any(axis=0))


def compared(series: TimeSeries, mode: str, centre: float = 0.0) -> TimeSeries:
    """The spectra that a mode compares."""
    if mode == "time-series":
        return series
    return series.keep(np.arange(len(series.phase)) == np.abs(series.phase - centre).argmin())


def compare(
    observed: Observed, predictors: Sequence[Predictor], settings: Twinness, offset: float = 0.0
) -> Floats:
    """One direction of every pair: (observed supernovae, predictors, 4).

    Predictions are made `offset` days later than the spectra that they are compared with.
    """
    return np.stack([_against(observed, each, settings, offset) for each in predictors], axis=1)


def _against(observed: Observed, predictor: Predictor, settings: Twinness, offset: float) -> Floats:
    result = np.full((observed.owner[-1] + 1, 4), np.nan)
    result[:, 0] = OUT_OF_PHASE
    reach = settings.extrapolate_max + SLACK_DAYS
    near = (observed.phase >= predictor.first - reach) & (observed.phase <= predictor.last + reach)
    result[observed.owner[near], 0] = FEW_BINS
    shared = np.count_nonzero(np.isfinite(observed.variance) & predictor.seen, axis=1)
    row = np.flatnonzero(near & (shared >= MIN_SHARED_BINS))
    if not len(row):
        return result

    weight = np.ones(len(row))
    if settings.mode == "time-series":
        weight = phase_weights(observed.phase[row], observed.owner[row], settings)
        row, weight = row[weight > 0], weight[weight > 0]
    owners, count = np.unique(observed.owner[row], return_counts=True)
    flux, variance = observed.flux[row], observed.variance[row]
    flux[:, ~predictor.seen], variance[:, ~predictor.seen] = 0.0, np.inf
    model, model_variance = predictor.fit.predict(observed.phase[row] + offset)
    rows = Comparisons(flux, variance, model, model_variance, weight, count)
    fit = np.stack(fit_comparisons(rows, observed.wave, settings.rv, settings.gamma), axis=1)
    if settings.weight_sum == "one":
        fit[:, 0] /= count
    fit[np.isnan(fit[:, 0]), 0] = NO_MINIMUM
    result[owners] = fit
    return result


def compare_all(
    members: Sequence[Member],
    settings: Twinness,
    workers: Workers,
    *,
    centre: float = 0.0,
    offset: float = 0.0,
    stage: str = "pairs",
) -> Floats:
    """Every direction among the members: (observed, predicted, 4).

    The blocks depend on the sample alone, so the result is the same with any number of workers.
    """
    predictors = [Predictor.of(member.series, member.fit) for member in members]
    blocks, tasks = [], []
    for rows in _even_slices(len(members), TASK_SUPERNOVAE[settings.mode]):
        observed = Observed.of([member.series for member in members[rows]], settings.mode, centre)
        for columns in _even_slices(len(members), TASK_SPECTRUM_FITS // len(observed.phase)):
            blocks.append((rows, columns))
            tasks.append((observed, predictors[columns], settings, offset))
    directions = np.empty((len(members), len(members), 4))
    for block, result in zip(blocks, workers.map(stage, compare, tasks), strict=True):
        directions[block] = result
    return directions


def _even_slices(length: int, longest: int) -> list[slice]:
    parts = -(-length // max(longest, 1))
    return [slice(length * part // parts, length * (part + 1) // parts) for part in range(parts)]


def join_directions(directions: Floats) -> tuple[Pairs, dict[str, int]]:
    """The pairs from `compare_all`, and how many were dropped for each reason."""
    a, b = np.triu_indices(len(directions), 1)
    return _rank(a, b, average(directions[a, b], directions[b, a]))


def average(forward: Floats, reverse: Floats) -> Floats:
    """The mean of two directions, (..., 4), the reverse one's differences negated.

    The errors are averaged and not combined, because both directions rest on the same spectra.
    """
    mean = (forward + reverse * [1, -1, -1, 1]) / 2
    code = np.minimum(forward[..., 0], reverse[..., 0])
    mean[..., 0] = np.where(code < 0, code, mean[..., 0])
    return mean


def _rank(a: Ints, b: Ints, fits: Floats) -> tuple[Pairs, dict[str, int]]:
    xi = fits[:, 0]
    dropped = {why: count for code, why in DROPPED.items() if (count := int(np.sum(xi == code)))}
    order = np.argsort(xi, kind="stable")[sum(dropped.values()) :]
    return Pairs(a[order], b[order], *(column[order] for column in fits.T)), dropped


def match(
    series: TimeSeries, fit: GPFit | None, members: Sequence[Member], settings: Twinness
) -> Pairs:
    """One new supernova against a sample, best twins first: `a` is 0 and `b` indexes `members`.

    With no `fit`, as for a single spectrum, only the new spectra are compared with the members'
    predictions. Bins that either side lacks are left out, and so are pairs that cannot be fitted.
    """
    others = [(member.series, member.fit) for member in members]
    fits = _one_to_many(series, fit, others, settings)
    return _rank(np.zeros(len(fits), dtype=np.int64), np.arange(len(fits)), fits)[0]


def fit_pair(
    series_a: TimeSeries,
    fit_a: GPFit,
    series_b: TimeSeries,
    fit_b: GPFit,
    settings: Twinness = Twinness(),  # noqa: B008 (frozen)
) -> TwinFit:
    """The twinness of two supernovae, both directions averaged; NaN if they cannot be compared."""
    fits = _one_to_many(series_a, fit_a, [(series_b, fit_b)], settings)
    return TwinFit(*np.where(fits[:, :1] < 0, np.nan, fits).reshape(4))


def _one_to_many(
    series: TimeSeries,
    fit: GPFit | None,
    others: Sequence[tuple[TimeSeries, GPFit]],
    settings: Twinness,
) -> Floats:
    if not len(series.phase):
        raise InputError("the supernova has no spectrum to compare")
    if not others:
        return np.empty((0, 4))
    wave = others[0][0].wave
    if series.wave.shape != wave.shape or not np.allclose(series.wave, wave):
        raise InputError("the supernovae are on different grids", "prepare them with one protocol")
    predictors = [Predictor.of(*other) for other in others]
    forward = compare(Observed.of([series], settings.mode), predictors, settings)[0]
    if fit is None:
        return forward
    observed = Observed.of([other for other, _ in others], settings.mode)
    return average(forward, compare(observed, [Predictor.of(series, fit)], settings)[:, 0])
