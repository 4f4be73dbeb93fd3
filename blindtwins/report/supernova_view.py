"""One supernova as it is drawn, here and in the browser: spectra, light curve and trials."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from blindtwins.analysis.gp import GPFit
from blindtwins.analysis.leave_one_out import LeaveOneOutResult
from blindtwins.analysis.selection import SLACK_DAYS
from blindtwins.analysis.series import TimeSeries
from blindtwins.astronomy.dust import extinction_mag
from blindtwins.astronomy.supernova import Bools, Floats
from blindtwins.protocol.twinness import Twinness

_CURVE_POINTS = 80


@dataclass(frozen=True, eq=False, repr=False)
class SupernovaView:
    """A supernova in units of its own peak, so that two views do not give a pair's ΔM.

    `phase` and `dropped` are (spectra,), with the nights that leave-one-out dropped put back.
    `flux` and `trial` are (spectra, bins); `trial` is each night's prediction from the others,
    NaN where none was made. `curve` is (3, points): phase, mean flux over wavelength, mean error.
    """

    name: str
    wave: Floats
    phase: Floats
    flux: Floats
    trial: Floats
    dropped: Bools
    curve: Floats
    fit: GPFit
    peak: float
    verdict: str

    @classmethod
    def of(
        cls, name: str, series: TimeSeries, fit: GPFit, verdict: LeaveOneOutResult | None
    ) -> Self:
        trials = verdict.trials if verdict else ()
        lost = [trial for trial in trials if trial.phase[0] not in series.phase]
        phase = np.concatenate([series.phase, *(trial.phase for trial in lost)])
        order = np.argsort(phase, kind="stable")
        flux = np.concatenate([series.flux, *(trial.flux for trial in lost)])[order]
        predicted = np.full_like(flux, np.nan)
        for trial in trials:
            predicted[np.isin(phase[order], trial.phase)] = trial.prediction
        days = np.linspace(phase.min(), phase.max(), _CURVE_POINTS)
        mean, variance = fit.predict(days)
        curve = np.stack([mean.mean(axis=1), np.sqrt(variance).mean(axis=1)])
        peak = float(np.abs(curve[0]).max()) or 1.0
        return cls(
            name=name,
            wave=series.wave,
            phase=phase[order],
            flux=flux / peak,
            trial=predicted / peak,
            dropped=order >= len(series.phase),
            curve=np.vstack([days, curve / peak]),
            fit=fit,
            peak=peak,
            verdict=_in_words(verdict),
        )

    def predict(self, phase: Floats) -> Floats:
        """The GP's mean, (phases, bins)."""
        return self.fit.predict(phase)[0] / self.peak

    def points(self) -> Floats:
        """Each spectrum's mean over wavelength, with the GP standing in for missing bins."""
        return np.where(np.isnan(self.flux), self.predict(self.phase), self.flux).mean(axis=1)

    def reach(self, settings: Twinness) -> tuple[float, float]:
        """The phases between which the GP may be compared with another supernova."""
        kept, slack = self.phase[~self.dropped], settings.extrapolate_max + SLACK_DAYS
        return float(kept[0] - slack), float(kept[-1] + slack)

    def seen(self) -> Bools:
        """The bins in which the GP rests on data."""
        return np.isfinite(self.flux[~self.dropped]).sum(axis=0) > 0


def _in_words(verdict: LeaveOneOutResult | None) -> str:
    if verdict is None:
        return "The protocol has no leave-one-out test."
    outcome = f"Fails leave-one-out: {verdict.rejection}." if verdict.rejection else None
    dropped = [f"Dropped at {phase:+.1f} d: it {reason}." for phase, reason in verdict.dropped]
    return " ".join([outcome or "Passes leave-one-out.", *dropped])


def overlay(
    observed: SupernovaView, predicted: SupernovaView, delta_ebv: float, settings: Twinness
) -> tuple[Floats, Floats, Floats]:
    """The phases and spectra of one supernova, and the other's GP made to look like them.

    The prediction is reddened by ΔE(B−V), then given the same total flux over the spectra that
    the mode compares. That takes the place of the fitted ΔM, which is sealed.
    """
    phase, flux = observed.phase[~observed.dropped], observed.flux[~observed.dropped]
    first, last = predicted.reach(settings)
    dust = extinction_mag(observed.wave, rv=settings.rv)
    model = predicted.predict(phase) * 10 ** (-0.4 * delta_ebv * dust)
    model[(phase < first) | (phase > last)] = np.nan
    model[:, ~predicted.seen()] = np.nan
    both = np.isfinite(flux + model)
    if settings.mode == "near-max":
        both[np.arange(len(phase)) != np.abs(phase).argmin()] = False
    return phase, flux, model * flux[both].sum() / model[both].sum()
