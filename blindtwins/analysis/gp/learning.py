"""Learn the mean supernova, the scatter about it and priors for the ratio kernel.

Each series is first divided by its own RMS flux, so only shapes are learnt.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from blindtwins.analysis.gp.alignment import TYPICAL_SCATTER, Alignment
from blindtwins.analysis.gp.fit import usable
from blindtwins.analysis.gp.model_file import UNLEARNT_PRIOR, Learnt
from blindtwins.analysis.gp.optimise import maximise
from blindtwins.analysis.gp.ratio import RatioKernel
from blindtwins.analysis.gp.result import FitError
from blindtwins.analysis.gp.surface import Surface, spline_basis
from blindtwins.analysis.gp.template import Template, load_template
from blindtwins.analysis.series import TimeSeries
from blindtwins.astronomy.supernova import Floats
from blindtwins.errors import Refusal
from blindtwins.protocol.gp import GP

# With fewer, the mean would be little more than a copy of their spectra.
_MIN_SUPERNOVAE = 10
_ROUNDS = 4
# The unlearnt prior counts for this many supernovae.
_PRIOR_WEIGHT = 5
# Pulls beyond about the root of this are given less weight.
_OUTLIER = 8.0


def learn(series: Sequence[TimeSeries], settings: GP, source: str = "") -> bytes:
    """The content of a model file. Its SHA-256 is the value for `learnt` under [gp].

    Pass training supernovae only, all on one grid. Of `settings`, only the template matters.
    `source` is written in the file, to credit the data.
    """
    _require_enough(len(series))
    template = load_template(GP(template=settings.template), series[0].wave)
    shapes = [shape for one in series if (shape := _shape(one, template))]
    _require_enough(len(shapes))

    first = float(np.floor(min(shape.phase[0] for shape in shapes)))
    last = max(float(np.ceil(max(shape.phase[-1] for shape in shapes))), first + 1)
    correction, scatter = (
        Surface(
            first, last, np.zeros((3 + int(np.ceil((last - first) / days)), len(template.wave)))
        )
        for days in (5.0, 14.0)
    )
    template = replace(template, correction=correction, scatter=scatter)
    for _ in range(_ROUNDS):
        template = _improve_surfaces(shapes, template)

    def rounded(table: Floats) -> tuple[tuple[float, ...], ...]:
        return tuple(map(tuple, (table.round(3) + 0.0).tolist()))

    learnt = Learnt(
        format="blindtwins-gp-1",
        source=source,
        n_supernovae=len(shapes),
        template=settings.template,
        phases=(first, last),
        waves=(round(float(template.wave[0]), 3), round(float(template.wave[-1]), 3)),
        prior=_prior(shapes, template),
        mean=rounded(template.correction.coefficients),
        scatter=rounded(template.scatter.coefficients),
    )
    return learnt.model_dump_json().encode()


def _require_enough(count: int) -> None:
    if count < _MIN_SUPERNOVAE:
        raise Refusal(
            f"learning needs {_MIN_SUPERNOVAE} training supernovae that can be fitted; "
            f"there are {count}",
            "keep the model that the `default` protocol pins",
        )


def _shape(series: TimeSeries, template: Template) -> TimeSeries | None:
    """The series with an RMS flux of 1, or None if it cannot be fitted."""
    try:
        series = usable(series, template)
        unit = np.sqrt(np.nanmean(series.flux**2))
        shape = replace(series, flux=series.flux / unit, variance=series.variance / unit**2)
        Alignment.of(shape, template)
    except FitError:
        return None
    return shape


def _improve_surfaces(shapes: Sequence[TimeSeries], template: Template) -> Template:
    """Align every supernova, then take one scoring step in the mean and in the scatter."""
    rows = []
    for shape in shapes:
        aligned = Alignment.of(shape, template)
        model = aligned.flux(shape.phase)
        rows.append((aligned.phase(shape.phase), shape.flux / model - 1, shape.variance / model**2))
    phase, residual, noise = map(np.concatenate, zip(*rows, strict=True))
    seen = np.isfinite(residual)
    residual, noise = np.where(seen, residual, 0.0), np.where(seen, noise, 0.0)

    real = (TYPICAL_SCATTER * np.exp(template.scatter(phase))) ** 2
    total = real + noise
    pull2 = residual**2 / total
    weight = seen / total / (1 + pull2 / _OUTLIER)
    correction = _step(template.correction, phase, residual, weight, stiffness=30.0)
    excess = (np.minimum(pull2, _OUTLIER) - 1) * total / real / 2
    scatter = _step(template.scatter, phase, excess, 2 * seen * (real / total) ** 2, stiffness=10.0)
    return replace(
        template,
        correction=_blurred(correction, 500.0 / template.bin_kms),
        scatter=_blurred(scatter, 3000.0 / template.bin_kms),
    )


def _step(
    surface: Surface, phase: Floats, change: Floats, weight: Floats, stiffness: float
) -> Surface:
    """The surface plus a weighted fit to `change`, with a penalty on its slope in phase."""
    size = len(surface.coefficients)
    basis = spline_basis(phase, surface.first, surface.last, size)
    slope = np.diff(np.eye(size), axis=0)
    penalty = stiffness * (slope.T @ slope + 0.01 * np.eye(size))
    normal = np.tensordot(weight, basis[:, :, None] * basis[:, None, :], axes=(0, 0)) + penalty
    pull = (weight * change).T @ basis - surface.coefficients.T @ penalty
    step = np.linalg.solve(normal, pull[:, :, None])[:, :, 0].T
    return replace(surface, coefficients=surface.coefficients + np.clip(step, -1, 1))


def _blurred(surface: Surface, bins: float) -> Surface:
    from scipy.ndimage import gaussian_filter1d

    blurred = gaussian_filter1d(surface.coefficients, bins, axis=1, mode="nearest")
    return replace(surface, coefficients=blurred)


def _prior(shapes: Sequence[TimeSeries], template: Template) -> dict[str, tuple[float, float]]:
    """The population's mean and spread of ln θ, each fit's own uncertainty included."""
    best, uncertainty = [], []
    for shape in shapes:
        kernel = RatioKernel(shape, template)
        posterior = maximise(kernel, kernel.prior, kernel.prior.centre, tolerance=0.1)
        information = posterior.derivatives()[1] + np.diag(kernel.prior.width**-2.0)
        best.append(posterior.log_theta)
        uncertainty.append(np.diag(np.linalg.inv(information)))
    share = len(shapes) / (len(shapes) + _PRIOR_WEIGHT)
    centre = np.exp(share * np.mean(best, axis=0) + (1 - share) * kernel.prior.centre)
    spread = np.var(best, axis=0) + np.mean(uncertainty, axis=0)
    width = np.sqrt(share * spread + (1 - share) * kernel.prior.width**2)
    return {
        name: (float(f"{typical:.3g}"), float(f"{wide:.2g}"))
        for name, typical, wide in zip(UNLEARNT_PRIOR, centre, width, strict=True)
    }
