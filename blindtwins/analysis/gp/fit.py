"""Fit one time series with the protocol's kernel and engine."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from blindtwins.analysis.gp.dense import fit_gpy
from blindtwins.analysis.gp.optimise import maximise
from blindtwins.analysis.gp.paper import PaperKernel
from blindtwins.analysis.gp.ratio import RatioKernel
from blindtwins.analysis.gp.result import FitError, GPFit
from blindtwins.analysis.gp.template import Template, load_template
from blindtwins.analysis.series import TimeSeries
from blindtwins.astronomy.supernova import Floats
from blindtwins.errors import ArrayError, require_types
from blindtwins.protocol.gp import GP

# Gains in log likelihood too small to go on for. A step of 1σ in the hyperparameters gains 0.5.
_FIT_TOLERANCE = 1e-3
_REFIT_TOLERANCE = 0.5

_PAPER = GP()
_KERNELS: dict[str, type[PaperKernel | RatioKernel]] = {"paper": PaperKernel, "ratio": RatioKernel}


def fit_gp(series: TimeSeries, settings: GP = _PAPER, template: Template | None = None) -> GPFit:
    """Fit a Gaussian process to one supernova's spectra, to predict them at any phase.

    The unit of flux does not matter: multiplying flux and error by a factor multiplies the
    predictions by it, and changes nothing else.

    Parameters
    ----------
    series : TimeSeries
        The spectra. Bins whose flux or variance is not finite are ignored.
    settings : GP, optional
        The kernel, template and solver. The default is the paper's; `load_protocol("default").gp`
        is more accurate.
    template : Template, optional
        The result of `load_template` for these settings and this grid. Giving it saves loading
        it again for each supernova.

    Returns
    -------
    GPFit
        The fit, with `predict` and `hyperparameters`.

    Raises
    ------
    FitError
        If there is no usable spectrum, the total flux is not positive, or the covariance is
        singular.
    InputError
        If an argument has the wrong type, or the grid does not suit the template.

    Examples
    --------
    >>> import numpy as np
    >>> from blindtwins.analysis import TimeSeries, fit_gp
    >>> from blindtwins.simulate import simulate_survey
    >>> sn = simulate_survey(1).supernovae[0]
    >>> series = TimeSeries(
    ...     wave=sn.spectra[0].wave / (1 + sn.z_helio),
    ...     phase=np.array([(s.mjd - sn.t0) / (1 + sn.z_helio) for s in sn.spectra]),
    ...     flux=np.array([s.flux for s in sn.spectra]),
    ...     variance=np.array([s.error**2 for s in sn.spectra]),
    ... )
    >>> mean, variance = fit_gp(series).predict(np.array([0.0, 5.0]))
    >>> mean.shape
    (2, 540)
    """
    require_types(series=(series, TimeSeries), settings=(settings, GP))
    template = template or load_template(settings, series.wave)
    with _solvable():
        kernel = _KERNELS[settings.kernel](usable(series, template), template)
        if settings.engine == "gpy" and isinstance(kernel, PaperKernel):
            return fit_gpy(kernel, kernel.prior.centre)
        return kernel.fit(maximise(kernel, kernel.prior, kernel.prior.centre, _FIT_TOLERANCE))


def refit(
    series: TimeSeries, settings: GP, template: Template, start: dict[str, float], phase: Floats
) -> tuple[Floats, dict[str, float]]:
    """The flux predicted at `phase`, and the hyperparameters, which should be near `start`."""
    with _solvable():
        kernel = _KERNELS[settings.kernel](usable(series, template), template)
        if settings.engine == "gpy" and isinstance(kernel, PaperKernel):
            fit = fit_gpy(kernel, kernel.log_theta(start))
            return fit.predict(phase)[0], fit.theta
        # A refit stops a good part of 1σ short of the best, so rounding at 1e-5 is lost in that.
        # Not so in `fit_gp`: about one fit in a hundred would then stop a step earlier or later on
        # another machine, and `audit reproduce` would call the run different.
        single = isinstance(kernel, RatioKernel)
        best = maximise(kernel, kernel.prior, kernel.log_theta(start), _REFIT_TOLERANCE, single)
    return kernel.mean(best, phase), kernel.theta(best)


def usable(series: TimeSeries, template: Template) -> TimeSeries:
    """The series without its empty spectra, and with NaN wherever flux or variance is no use."""
    if series.wave.shape != template.wave.shape or not np.allclose(series.wave, template.wave):
        raise ArrayError("the template was loaded for another wavelength grid", "leave it out")
    good = np.isfinite(series.flux) & np.isfinite(series.variance) & (series.variance >= 0)
    flux, variance = (np.where(good, x, np.nan) for x in (series.flux, series.variance))
    if not good.any():
        raise FitError("there is no spectrum to fit")
    if not np.nansum(flux) > 0:
        raise FitError("the flux is not positive")
    return replace(series, flux=flux, variance=variance).keep(good.sum(axis=1) > 0)


@contextmanager
def _solvable() -> Iterator[None]:
    try:
        yield
    except np.linalg.LinAlgError:
        raise FitError("the covariance is singular") from None
