"""Twinness: every pair compared in both directions, averaged and ranked."""

from collections.abc import Sequence

import numpy as np

from blindtwins.analysis.gp import GPFit
from blindtwins.analysis.pairs import Pairs
from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.analysis.series import TimeSeries
from blindtwins.analysis.twinness.arrays import TwinFit
from blindtwins.analysis.twinness.direction import DROPPED, Metric, Observed, Predictor, compare
from blindtwins.analysis.workers import SERIAL, Workers
from blindtwins.astronomy.supernova import Floats, Ints
from blindtwins.errors import InputError, require_types
from blindtwins.protocol.twinness import Twinness

# A task is a few seconds of work at most, and its arguments a few tens of megabytes.
TASK_SUPERNOVAE = {"near-max": 1024, "time-series": 128}
TASK_SPECTRUM_FITS = 65_536

_PAPER = Twinness()


def compare_all(
    members: Sequence[PreparedSupernova],
    settings: Twinness,
    workers: Workers,
    *,
    centre: float = 0.0,
    offset: float = 0.0,
    stage: str = "pairs",
    against: Sequence[PreparedSupernova] | None = None,
    metric: Metric | None = None,
) -> Floats:
    """Every direction among the members, or from them `against` others: (observed, predicted, 4).

    The blocks depend on the sample alone, so the result is the same with any number of workers.
    """
    others = members if against is None else against
    predictors = [Predictor.of(other.series, other.fit) for other in others]
    blocks, tasks = [], []
    for rows in _even_slices(len(members), TASK_SUPERNOVAE[settings.mode]):
        observed = Observed.of([member.series for member in members[rows]], settings.mode, centre)
        for columns in _even_slices(len(others), TASK_SPECTRUM_FITS // len(observed.phase)):
            blocks.append((rows, columns))
            tasks.append((observed, predictors[columns], settings, offset, metric))
    directions = np.empty((len(members), len(others), 4))
    for block, result in zip(blocks, workers.map(stage, compare, tasks), strict=True):
        directions[block] = result
    return directions


def both_ways(
    first: Sequence[PreparedSupernova],
    second: Sequence[PreparedSupernova],
    settings: Twinness,
    metric: Metric | None = None,
) -> Floats:
    """Each of the first with each of the second, both directions averaged: (first, second, 4)."""
    forward = reverse = compare_all(first, settings, SERIAL, against=second, metric=metric)
    if first is not second:
        reverse = compare_all(second, settings, SERIAL, against=first, metric=metric)
    return average(forward, reverse.swapaxes(0, 1))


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
    series: TimeSeries,
    fit: GPFit | None,
    members: Sequence[PreparedSupernova],
    settings: Twinness,
    metric: Metric | None = None,
) -> Pairs:
    """One new supernova against a sample, best twins first: `a` is 0 and `b` indexes `members`.

    With no `fit`, as for a single spectrum, only the new spectra are compared with the members'
    predictions. Bins that either side lacks are left out, and so are pairs that cannot be fitted.
    """
    others = [(member.series, member.fit) for member in members]
    fits = _one_to_many(series, fit, others, settings, metric)
    return _rank(np.zeros(len(fits), dtype=np.int64), np.arange(len(fits)), fits)[0]


def fit_pair(
    series_a: TimeSeries,
    fit_a: GPFit,
    series_b: TimeSeries,
    fit_b: GPFit,
    settings: Twinness = _PAPER,
) -> TwinFit:
    """Measure the twinness of two supernovae, A and B, as a run does.

    A's spectra are compared with B's prediction at the same phases, then B's with A's, and the
    two results are averaged. For ΔM to compare luminosities, both must be at one distance.

    Parameters
    ----------
    series_a, series_b : TimeSeries
        Each supernova's spectra, on the same grid and in the same unit of flux.
    fit_a, fit_b : GPFit
        The result of `fit_gp` for each.
    settings : Twinness, optional
        The mode, R_V and error floor. The default is the paper's, which compares the spectrum
        nearest maximum.

    Returns
    -------
    TwinFit
        `xi`, `delta_m`, `delta_ebv` and `fit_err`, each one number. The differences are A minus
        B, in mag. All are NaN if the two have too few phases or bins in common, or the fit finds
        no minimum.

    Raises
    ------
    InputError
        If an argument has the wrong type, the grids differ, or A has no spectrum.
    """
    require_types(
        series_a=(series_a, TimeSeries),
        fit_a=(fit_a, GPFit),
        series_b=(series_b, TimeSeries),
        fit_b=(fit_b, GPFit),
        settings=(settings, Twinness),
    )
    fits = _one_to_many(series_a, fit_a, [(series_b, fit_b)], settings)
    return TwinFit(*np.where(fits[:, :1] < 0, np.nan, fits).reshape(4))


def _one_to_many(
    series: TimeSeries,
    fit: GPFit | None,
    others: Sequence[tuple[TimeSeries, GPFit]],
    settings: Twinness,
    metric: Metric | None = None,
) -> Floats:
    if not len(series.phase):
        raise InputError("the supernova has no spectrum to compare")
    if not others:
        return np.empty((0, 4))
    wave = others[0][0].wave
    if series.wave.shape != wave.shape or not np.allclose(series.wave, wave):
        raise InputError("the supernovae are on different grids", "prepare them with one protocol")
    predictors = [Predictor.of(*other) for other in others]
    forward = compare(Observed.of([series], settings.mode), predictors, settings, metric=metric)[0]
    if fit is None:
        return forward
    observed = Observed.of([other for other, _ in others], settings.mode)
    return average(
        forward, compare(observed, [Predictor.of(series, fit)], settings, metric=metric)[:, 0]
    )
