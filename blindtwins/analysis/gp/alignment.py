"""The template made to resemble one supernova in brightness, reddening, date and stretch.

    m(t, λ) = A M((t − t₀) / s, λ) exp(−E τ(λ))

M is the template with its learnt correction, and τ the optical depth of CCM89 dust for unit
E(B−V). Neither A nor E has a prior, and the fit sees only flux / m. So more dust changes E and A
and leaves that ratio as it was, which is why exact twins stay exact behind different dust.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from blindtwins.analysis.gp.result import FitError
from blindtwins.analysis.gp.template import Template
from blindtwins.analysis.series import TimeSeries
from blindtwins.astronomy.supernova import Floats

# Supernovae differ from the template by this share of their flux, where `scatter` is zero ...
TYPICAL_SCATTER = 0.1
# ... and alike over about this many km/s, so neighbouring bins do not count as independent.
_COHERENCE_KMS = 50_000.0
# The template is zero at explosion. This share of each bin's peak keeps the ratio finite.
_FLOOR = 0.003

# For (ln A, E, t₀ in days, ln s):
_PRECISION = np.array([1e-9, 1e-9, 1.5**-2, 0.12**-2])
_LONGEST_STEP = np.array([0.5, 0.3, 2.0, 0.1])


@dataclass(frozen=True, eq=False, repr=False)
class Alignment:
    """`parameters` are (ln A, E, t₀, ln s)."""

    template: Template
    parameters: Floats

    def phase(self, phase: Floats) -> Floats:
        """The template's phase at each of the supernova's."""
        return (phase - self.parameters[2]) * np.exp(-self.parameters[3])

    def flux(self, phase: Floats) -> Floats:
        """m, of shape (phases, bins)."""
        return self._at(self.phase(phase))

    def _at(self, own: Floats) -> Floats:
        """m at these of the template's phases."""
        template, (log_amplitude, ebv) = self.template, self.parameters[:2]
        floor = _FLOOR * template.flux.peak
        factor = np.exp(template.correction(own) + (log_amplitude - ebv * template.dust))
        return np.sqrt(template.flux(own) ** 2 + floor**2) * factor

    def scatter(self, phase: Floats) -> Floats:
        """The relative size of real differences from m, about 1 on average: (phases, bins)."""
        return np.exp(self.template.scatter(self.phase(phase)))

    def _with_slopes(self, phase: Floats) -> tuple[Floats, Floats]:
        """m, and ∂ ln m / ∂ parameters, of shape (4, phases × bins)."""
        own = self.phase(phase)
        flux, later, earlier = self._at(own + np.array([[0.0], [0.5], [-0.5]]))
        fall = np.log(earlier / later)
        slopes = np.empty((4, *fall.shape))
        slopes[0], slopes[1] = 1.0, -self.template.dust
        slopes[2], slopes[3] = fall * np.exp(-self.parameters[3]), fall * own[:, None]
        return flux, slopes.reshape(4, -1)

    @classmethod
    def of(cls, series: TimeSeries, template: Template) -> Self:
        """Fit a series whose flux is of order 1, by reweighted Gauss-Newton steps."""
        seen = np.isfinite(series.flux)
        flux, variance = np.where(seen, series.flux, 0.0), np.where(seen, series.variance, np.inf)
        plain = cls(template, np.zeros(4)).flux(series.phase)[seen]
        fit = cls(template, np.array([np.log(flux.sum() / plain.sum()), 0.0, 0.0, 0.0]))
        for _ in range(50):
            model, slopes = fit._with_slopes(series.phase)
            spread = variance / model**2 + (TYPICAL_SCATTER * fit.scatter(series.phase)) ** 2
            weighted = slopes * (template.bin_kms / _COHERENCE_KMS / spread).ravel()
            pull = weighted @ (flux / model - 1).ravel() - _PRECISION * fit.parameters
            step = np.linalg.solve(weighted @ slopes.T + np.diag(_PRECISION), pull)
            size = np.abs(step / _LONGEST_STEP).max()
            fit = cls(template, fit.parameters + step / max(1.0, size))
            if size < 3e-3:
                break
        if abs(fit.parameters[1]) > 6:
            raise FitError("the flux does not follow the template")
        return fit
