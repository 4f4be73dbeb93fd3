"""A supernova of a run's sample, as the pair fits and every method get it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from blindtwins.analysis.gp.result import GPFit
from blindtwins.analysis.salt2 import Salt2Fit
from blindtwins.analysis.series import TimeSeries, as_floats
from blindtwins.astronomy.supernova import Floats, Subset


@dataclass(frozen=True, eq=False, repr=False)
class _ScaledFit(GPFit):
    original: GPFit
    factor: float

    def predict(self, phase: Floats) -> tuple[Floats, Floats]:
        mean, variance = self.original.predict(phase)
        return self.factor * mean, self.factor**2 * variance


@dataclass(frozen=True, eq=False)
class PreparedSupernova:
    """A supernova in its rest frame and at the common distance, with its fits.

    Parameters
    ----------
    name : str
        Its name in the study.
    subset : {"training", "validation"} or None
        The subset that it is in.
    z_cmb : float or None
        Its redshift in the frame of the microwave background, which sets its distance. Under
        `prepare.peculiar_velocities` it is corrected for its host's motion.
    t0 : float or None
        The date of maximum, as an MJD: that of the SALT fit to its photometry, or else the
        catalogue's, or else one from its spectra.
    x1, c : float or None
        Light-curve width and colour, chosen in the same order.
    series : TimeSeries
        The spectra that passed the cuts, matched to its photometry if it has any. Under the
        `survey` protocol there may be none.
    fit : GPFit
        The Gaussian process through them, which `predict` uses. Under the `survey` protocol, a
        supernova with no spectrum near maximum has none: ``fit.phase`` is empty and predictions
        are NaN.
    salt2 : Salt2Fit or None
        The SALT fit to its light curve: the run's own, or else one that came in a table.
    salt2_spectral : Salt2Fit or None
        The SALT fit to its whole spectra.
    z_helio : float or None
        Its heliocentric redshift.
    host_logmass : float or None
        log₁₀ of its host galaxy's mass in stars, in solar masses.
    velocity_err : float
        The error in its magnitude from peculiar velocity, in mag; 0 if it has no redshift.
    normalised : bool
        True if its flux is divided by a scale that is sealed, and False if it is true flux.
    t0_err : float or None
        The 1σ error of `t0`, days.
    redated : tuple of PreparedSupernova
        If `t0` is from the features of its spectra: the same supernova, prepared with a `t0` that
        is 1σ earlier and 1σ later. A run measures these too, and adds the change to the error.
    offsets : dict of str to (float, float)
        By the hash of a model of spectral features: how much fainter than its light curve says
        that model expects it to be, in mag, and the variance that this explains.
    columns : mapping of str to str
        The further catalogue columns that are in the clear, such as ``columns["subtype"]``. Each
        is text, and is empty where this supernova has no value.
    survey : str or None
        The survey that observed it.
    mwebv : float
        The Milky Way E(B−V) in front of it, mag.
    """

    name: str
    subset: Subset | None
    z_cmb: float | None
    t0: float | None
    x1: float | None
    c: float | None
    series: TimeSeries
    fit: GPFit
    salt2: Salt2Fit | None = None
    salt2_spectral: Salt2Fit | None = None
    z_helio: float | None = None
    host_logmass: float | None = None
    velocity_err: float = 0.0
    normalised: bool = False
    t0_err: float | None = None
    redated: "tuple[PreparedSupernova, ...]" = ()
    offsets: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    survey: str | None = None
    mwebv: float = 0.0

    def __repr__(self) -> str:
        flux = "normalised" if self.normalised else "true"
        return f"<{self.name}: {self.subset}, {len(self.series.phase)} spectra, {flux} flux>"

    def predict(self, phases: ArrayLike) -> tuple[Floats, Floats]:
        """Its spectrum at any phases, from the Gaussian process.

        Parameters
        ----------
        phases : float or array, shape (phases,)
            Rest-frame days from maximum.

        Returns
        -------
        mean, variance : arrays, shape (phases, bins)
            The flux at ``series.wave``, in the unit of ``series.flux``, and its variance.
        """
        return self.fit.predict(np.atleast_1d(as_floats("phases", phases)))

    def scaled(self, factor: float) -> Self:
        """The same supernova, brighter or fainter.

        Parameters
        ----------
        factor : float
            What to multiply its flux by.

        Returns
        -------
        PreparedSupernova
            A copy whose spectra, predictions and SALT magnitudes all follow the factor.
        """
        series, theta = self.series, dict(self.fit.theta)
        for name in theta.keys() & {"theta_a", "theta_s", "theta_n"}:
            theta[name] *= factor

        def shifted(fit: Salt2Fit | None) -> Salt2Fit | None:
            return fit and replace(fit, magnitude=fit.magnitude - 2.5 * float(np.log10(factor)))

        return replace(
            self,
            series=TimeSeries(
                series.wave.copy(),
                series.phase.copy(),
                factor * series.flux,
                factor**2 * series.variance,
            ),
            fit=_ScaledFit(self.fit.phase, theta, self.fit, factor),
            redated=tuple(other.scaled(factor) for other in self.redated),
            offsets=dict(self.offsets),
            salt2=shifted(self.salt2),
            salt2_spectral=shifted(self.salt2_spectral),
        )
