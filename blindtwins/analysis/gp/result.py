"""What a fit gives, or fails with."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from blindtwins.astronomy.supernova import Floats
from blindtwins.errors import BlindtwinsError


class FitError(BlindtwinsError):
    """A Gaussian process cannot be fitted to a time series.

    Parameters
    ----------
    message : str
        The reason, such as "the flux is not positive".
    remedy : str, optional
        What to do about it.
    """


@dataclass(frozen=True, eq=False, repr=False)
class GPFit(ABC):
    """A fitted Gaussian process, which predicts one supernova's spectrum at any phase.

    `fit_gp` makes one.

    Attributes
    ----------
    phase : array, shape (epochs,)
        The phases of the spectra that were fitted, in rest-frame days.
    theta : dict of str to float
        The fitted values, of which `hyperparameters` returns a copy.
    """

    phase: Floats
    theta: dict[str, float]

    def hyperparameters(self) -> dict[str, float]:
        """Give the fitted hyperparameters by name.

        Returns
        -------
        dict of str to float
            Only `theta_a`, `theta_s` and `theta_n` are in the unit of the flux.

            - `theta_a`: the amplitude of the template.
            - `theta_s`: the amplitude of the supernova's departures from the template.
            - `theta_t_days`, `theta_lambda_kms`: the lengths over which those are correlated, in
              phase (days) and in wavelength (km/s).
            - `theta_n`, `theta_n_over_theta_a`: a spectrum's grey calibration error, as an
              amplitude and as a fraction of the flux.

            The `ratio` kernel adds `theta_s_fraction`, `theta_broad`, `theta_spectrum`,
            `theta_colour`, `template_ebv`, `template_shift_days` and `template_stretch`, which
            `Study.gp` describes.
        """
        return dict(self.theta)

    @abstractmethod
    def predict(self, phase: Floats) -> tuple[Floats, Floats]:
        """Predict the spectrum at some phases, on the grid that was fitted.

        Parameters
        ----------
        phase : array, shape (phases,)
            Rest-frame days from maximum. One number counts as an array of one. Phases outside
            those fitted are not refused, but the prediction there is an extrapolation.

        Returns
        -------
        mean : array, shape (phases, bins)
            The flux, in the unit of the fitted spectra.
        variance : array, shape (phases, bins)
            Its variance, without measurement noise or grey calibration error.
        """


@dataclass(frozen=True, eq=False, repr=False)
class NoFit(GPFit):
    """Stands in for the fit of a supernova with no spectrum near maximum. It predicts NaN."""

    bins: int

    def predict(self, phase: Floats) -> tuple[Floats, Floats]:
        mean, variance = np.full((2, np.size(phase), self.bins), np.nan)
        return mean, variance
