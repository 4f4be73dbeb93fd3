"""Learn the model of spectral features from spectrophotometry with SALT fits."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from blindtwins.analysis.features.model import (
    PHASES,
    UNIT,
    WAVE,
    FeatureModel,
    node_weights,
    on_model_grid,
)
from blindtwins.analysis.salt2 import Salt2Fit
from blindtwins.analysis.series import TimeSeries
from blindtwins.astronomy.supernova import Floats, Ints

_MODES = 12
# The widths in days of the windows in phase from which the trends and the modes are learnt.
_TREND_DAYS, _MODE_DAYS = 2.0, 4.0
_SMOOTH_DEGREE = 3
# Each is as if this many more supernovae had shown no effect.
_TREND_RIDGE, _BRIGHTNESS_RIDGE = 2.0, 40.0
_TYPICAL_C = 0.1
_LEAST_SIGNAL, _LEAST_REST = 3.0, 0.012
# A window with fewer spectra than modes leaves some with no power.
_LEAST_POWER = 1e-9
_OUTLIER_SIGMA = 2.5
# A supernova counts as cool, like SN 1991bg, if it fails the cuts and its x1 is below this.
_COOL_X1 = -0.5
_COOL_DAYS, _COOL_MODES, _COOL_RIDGE = 4.0, 5, 0.3
_LOCAL_DAYS, _LOCAL_MODES, _LOCAL_REST = 2.0, 30, 0.02

Fitted: TypeAlias = tuple[TimeSeries, Salt2Fit]


@dataclass(frozen=True, eq=False, repr=False)
class _Spectra:
    """A row for each spectrum: its supernova's index and (1, x1, c), ln F and its variance."""

    owner: Ints
    terms: Floats
    phase: Floats
    log_flux: Floats
    noise: Floats

    @classmethod
    def of(cls, supernovae: Sequence[Fitted]) -> Self:
        owner = np.concatenate([np.full(len(s.phase), i) for i, (s, _) in enumerate(supernovae)])
        phase = np.concatenate([series.phase for series, _ in supernovae])
        flux, variance = np.concatenate([on_model_grid(s) for s, _ in supernovae], axis=1)
        whole = np.isfinite(flux).all(axis=1) & (np.abs(phase - phase.clip(*PHASES[[0, -1]])) < 5)
        whole &= np.mean(flux > _LEAST_SIGNAL * np.sqrt(variance), axis=1) > 0.97
        flux, variance = np.maximum(flux, np.sqrt(variance))[whole], variance[whole]
        terms = np.array([(1.0, fit.x1, fit.c) for _, fit in supernovae])[owner[whole]]
        log_flux = np.log(flux / flux.mean(axis=1, keepdims=True))
        return cls(owner[whole], terms, phase[whole], log_flux, variance / flux**2)

    def weights(self, node: float, width: float) -> Floats:
        """A window in phase, within which no supernova counts for more than one."""
        window = np.exp(-0.5 * ((self.phase - node) / width) ** 2)
        return window / np.maximum(np.bincount(self.owner, window), 1)[self.owner]

    def departure(self, trends: Floats) -> Floats:
        """ln F less the trends given, which may be the mean alone, and less any smooth curve."""
        terms = self.terms[:, : trends.shape[1]]
        usual = np.einsum("st,stb->sb", terms, np.tensordot(node_weights(self.phase), trends, 1))
        return _less_smooth(self.log_flux - usual)


def _less_smooth(rows: Floats) -> Floats:
    smooth = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(WAVE)), _SMOOTH_DEGREE)
    return rows - rows @ np.linalg.pinv(smooth).T @ smooth.T


def learn_features(supernovae: Sequence[Fitted]) -> FeatureModel:
    """From each supernova's spectra and its SALT fit, both in true flux at the common distance."""
    usual = [(series, fit) for series, fit in supernovae if is_usual(fit)]
    spectra = _Spectra.of(usual)
    trends = np.array([_trends(spectra, node) for node in PHASES])
    departure, residual = spectra.departure(trends), _tripp_residuals([fit for _, fit in usual])
    found = [
        _modes(departure, spectra.noise, residual[spectra.owner], spectra.weights(node, _MODE_DAYS))
        for node in PHASES
    ]
    modes, rest, brightness = map(np.array, zip(*found, strict=True))
    cool = [(series, fit) for series, fit in supernovae if not is_usual(fit) and fit.x1 < _COOL_X1]
    every = _Spectra.of(supernovae)
    local = map(np.array, zip(*(_local(every, node) for node in PHASES), strict=True))
    return FeatureModel(trends, modes, rest, brightness, _cool(cool, trends), *local)


def is_usual(fit: Salt2Fit) -> bool:
    """Whether it is within the cuts of a cosmology sample."""
    return not fit.ran_away() and abs(fit.x1) < 3 and abs(fit.c) < 0.3


def _cool(supernovae: Sequence[Fitted], trends: Floats) -> Floats:
    """How cool supernovae differ from the mean, and then the modes in which they vary."""
    found = np.zeros((len(PHASES), 1 + _COOL_MODES, len(WAVE)))
    if not supernovae:
        return found
    spectra = _Spectra.of(supernovae)
    departure = spectra.departure(trends[:, :1])
    for row, node in zip(found, PHASES, strict=True):
        weight = spectra.weights(node, _COOL_DAYS)
        row[0] = weight @ departure / (weight.sum() + _COOL_RIDGE)
        scaled = (departure - row[0]) * np.sqrt(weight / weight.sum())[:, None]
        _, sizes, directions = (x[:_COOL_MODES] for x in np.linalg.svd(scaled, full_matrices=False))
        row[1 : 1 + len(sizes)] = directions * (sizes * np.sign(directions[:, 0]))[:, None]
    return found


def _tripp_residuals(fits: Sequence[Salt2Fit]) -> Floats:
    """Each magnitude less a linear fit in x1 and c, with outliers clipped."""
    shape = np.array([(1.0, fit.x1, fit.c) for fit in fits])
    magnitude = np.array([fit.magnitude for fit in fits])
    residual = magnitude - shape @ np.linalg.lstsq(shape, magnitude)[0]
    limit = _OUTLIER_SIGMA * 1.4826 * np.median(np.abs(residual))
    return residual.clip(-limit, limit)


def _trends(spectra: _Spectra, node: float) -> Floats:
    """A local regression, in which the mean is a parabola in phase."""
    days = (spectra.phase - node) / _TREND_DAYS
    design = np.column_stack([spectra.terms, days, days**2])
    weighted = design.T * spectra.weights(node, _TREND_DAYS)
    ridge = _TREND_RIDGE * np.diag([0, 1, 10 * _TYPICAL_C**2, 0.01, 1])
    return np.linalg.solve(weighted @ design + ridge, weighted @ spectra.log_flux)[:3]


def _modes(
    departure: Floats, noise: Floats, residual: Floats, weight: Floats
) -> tuple[Floats, Floats, Floats]:
    """W, the rest and b at one phase: principal components, then a ridge regression on them."""
    share = weight / weight.sum()
    modes, scores, power, left = _components(departure, noise, share, _MODES)
    shrinking = weight.sum() + _BRIGHTNESS_RIDGE * power.mean() / power
    brightness = (weight * residual) @ scores / shrinking
    return modes, np.sqrt(left + _LEAST_REST**2), brightness


def _local(spectra: _Spectra, node: float) -> tuple[Floats, Floats, Floats, Floats]:
    """A regression of phase on the principal components of the spectra near one phase."""
    share = spectra.weights(node, _LOCAL_DAYS)
    share /= share.sum()
    mean, phase = share @ spectra.log_flux, share @ spectra.phase
    departure = _less_smooth(spectra.log_flux - mean)
    modes, scores, _, left = _components(departure, spectra.noise, share, _LOCAL_MODES)
    days = np.append(phase, (share * (spectra.phase - phase)) @ scores)
    return mean, modes, np.sqrt(left + _LOCAL_REST**2), days


def _components(
    departure: Floats, noise: Floats, share: Floats, count: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """The modes, each spectrum's z, each mode's power, and the variance left beyond the noise."""
    spread = np.sqrt(share @ departure**2)
    scaled = departure / spread
    power, directions = (
        x[..., ::-1][..., :count] for x in np.linalg.eigh(scaled.T * share @ scaled)
    )
    power = power.clip(_LEAST_POWER)
    directions = directions * np.sign(directions.sum(axis=0))
    scores = scaled @ directions / np.sqrt(power)
    modes = (directions * np.sqrt(power)).T * spread
    left = share @ ((departure - scores @ modes) ** 2 - noise)
    return modes, scores, power, np.maximum(left, 0)


def pack(model: FeatureModel, source: str) -> bytes:
    """The file that `FeatureModel.unpack` reads."""
    arrays = {key: np.rint(x / UNIT).astype(int).tolist() for key, x in vars(model).items()}
    contents = {"format": "blindtwins-features-2", "source": source, **arrays}
    return json.dumps(contents, separators=(",", ":")).encode()
