"""What follows from magnitudes, opened or made up: results, distances and pages."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from blindtwins.study.queries.base import StudyReader, checkpoints_in
from blindtwins.vault.keys import read_public_key

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from blindtwins.study.views.run import RunView


def _results(view: RunView, sample: str) -> dict[str, Any]:
    found = {**view.results(sample), "methods": view.methods(sample)[0]}
    if view.protocol.cosmology:
        fit, standing = view.cosmology(sample)
        found["cosmology"] = fit | standing.fields()
    return found


def methods_as_rows(study: StudyReader, sample: str | None, run: int | None) -> dict[str, Any]:
    """What `Study.methods` tabulates. The command line prints it without waiting for pandas."""
    return study._derived("methods", run, sample)


class ResultQueries(StudyReader):
    def results(self, sample: str | None = None, run: int | None = None) -> dict[str, Any]:
        """Give the brightness dispersion of an opened sample, and its trend with twinness.

        Parameters
        ----------
        sample : {"training", "validation", "combined", "new"}, optional
            Which supernovae to use. The default is "combined" once validation is open, and
            "training" before that. "new" is the validation supernovae of the run's latest round.
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.

        Returns
        -------
        dict
            Plain JSON values, with dispersions in mag. A key that ends in `_err` is a 1σ error,
            and `_no_pv` means with peculiar velocities subtracted in quadrature. A value that the
            sample cannot support is None.

            - `bins`: a list with a dict for each twinness bin, whose keys are the columns of
              `Study.bins`. The first bin's `rms` is the dispersion of the best twins.
            - `rms_all`, `rms_all_err`, `rms_all_no_pv`, `rms_all_no_pv_err`: the RMS of ΔM / √2
              over all pairs.
            - `constant`, `sigmoid`: two fits to the bins. The constant has `rms`. The sigmoid has
              `y0` and `y100`, its values at percentiles 0 and 100, and the steepness `k`.
            - `trend_fit`: how they were fitted, "correlated" or "independent". Results that were
              stored without this key are "correlated".
            - `chi2_constant`, `chi2_sigmoid`, `delta_bic`: the least χ² of each, and the difference
              in the Bayesian information criterion. Above 10 is strong evidence for the sigmoid.
            - `mocks`: the `recipe` and `n_mocks` of the mock samples that give the errors, with
              the `mean`, (bins,), and the `covariance`, (bins, bins), of their bins.
            - `phi`: for each supernova, its `name`, `n_twins`, and mean ΔM from them, `phi`.
            - `rms_nw`, `rms_nw_err`: the RMS of `phi`, weighted by the number of twins.
            - `cutoff`: that RMS in full, with the `percentile` and `xi_max` that define a twin,
              the `share` of supernovae with enough twins, their `mean_twins`, the limit for a
              `large_sample`, and the `forecast` for a future one.
            - `cutoffs`: a list of the same, for twins defined by other percentiles.
            - `salt2`: for comparison, the dispersion with SALT2 fitted to photometry (`tripp`)
              and to spectra (`spectral`), and of twins corrected for x1 and c (`twins_corrected`).
            - `methods`: a dict for each of the protocol's methods, with the columns of
              `Study.methods`.
            - `cosmology`, if the protocol has one: the numbers of `CosmologyFit`, with a status.
            - `n_supernovae`, `n_pairs`: the size of the sample.
            - `run`, `sample`, `protocol`: the run's number, the sample, and the protocol's hash.
            - `status`, `status_note`: how blind it is; see `StudyStatus`.
            - `not_available`: why each None is None, under a dotted key such as "bins.rms_no_pv".

        Raises
        ------
        Refusal
            If the sample's vault is sealed, or the study has no run yet.
        InputError
            If there is no such sample or run.

        Examples
        --------
        >>> best = study.results("combined")["bins"][0]
        >>> headline = f"{best['rms']:.3f} ± {best['rms_err']:.3f} mag"
        """
        view = self._view(run)
        return _results(view, sample or view.gate.widest_sample())

    def distances(self, run: int | None = None) -> DataFrame:
        """List each supernova's distance by each of the protocol's methods.

        Every residual is out of sample. A validation supernova's comes from the method fitted on
        all of training, and a training supernova's from 10-fold cross-validation.

        Parameters
        ----------
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.

        Returns
        -------
        DataFrame
            A row for each supernova and method. The residual, the modulus and their errors are NaN
            while the supernova's vault is sealed, and where the method declined it.

            - `name`, `subset`, `method`, `z_cmb`: the supernova, its subset, the method, and the
              redshift in the CMB frame, corrected if the protocol has `peculiar_velocities`.
            - `residual`, `residual_err`: the standardised magnitude less what the cosmology
              predicts, mag; positive is fainter. The 1σ error includes peculiar velocity.
            - `distance_modulus`, `distance_modulus_err`: mag, for H₀ = 70 km/s/Mpc, and NaN with
              no redshift. This error leaves out peculiar velocity.
            - `flag`: any caution, such as that its spectrum is unlike any in training.
            - `status`: how blind it is; see `StudyStatus`.

        Raises
        ------
        Refusal
            If the study has no run yet, or the run's protocol has no methods.
        InputError
            If there is no run of that number.
        """
        from blindtwins.study.views.distances import distances

        return distances(self._view(run))

    def methods(self, sample: str | None = None, run: int | None = None) -> DataFrame:
        """Set the protocol's methods side by side, on the same supernovae.

        Those are the supernovae that every method measured. But a method that measures under 95 %
        as many as the best does not shrink that set: its own row uses the part that it measured.

        Parameters
        ----------
        sample : {"training", "validation", "combined", "new"}, optional
            Which supernovae to use. The default is the widest that is open.
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.

        Returns
        -------
        DataFrame
            A row for each method, in mag unless it is a ratio. `_err` is a 1σ error, and `_no_pv`
            means with peculiar velocities subtracted in quadrature.

            - `method`, `sample`: which method, on which sample.
            - `n_supernovae`, `n_measured`: how many the row uses, and how many the method measured.
            - `mean`: the mean residual.
            - `rms`, `rms_err`, `rms_no_pv`, `rms_no_pv_err`: the RMS of the residuals about zero.
            - `nmad`, `nmad_no_pv`: 1.4826 times their median absolute deviation, which is the RMS
              for a Gaussian and ignores outliers.
            - `pull_rms`, `pull_rms_no_pv`: the RMS of residual over error; 1 if errors are right.
            - `ratio`, `ratio_err`: the RMS over that of `salt`, on the supernovae that both have.
            - `mass_step`, `mass_step_err`: the mean residual in hosts of 10¹⁰ solar masses or
              more, less that in lighter hosts, at equal x1 and c.
            - `note`: why a cell is NaN.
            - `status`: how blind it is; see `StudyStatus`.

        Raises
        ------
        Refusal
            If the sample's vault is sealed, the study has no run, or its protocol has no methods.
        InputError
            If there is no such sample or run.
        """
        from blindtwins.study.views.frames import methods_frame

        return methods_frame(methods_as_rows(self, sample, run))

    def bins(self, sample: str | None = None, run: int | None = None) -> DataFrame:
        """Tabulate the brightness dispersion in each twinness bin of an opened sample.

        Parameters
        ----------
        sample : {"training", "validation", "combined", "new"}, optional
            Which supernovae to use. The default is "combined" once validation is open, and
            "training" before that. "new" is the validation supernovae of the run's latest round.
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.

        Returns
        -------
        DataFrame
            A row for each bin. Where a value is missing, `results` gives the reason.

            - `bin`: its number, from 0 for the best twins.
            - `percentile`, `percentile_min`, `percentile_max`: its centre and edges in rank of ξ.
            - `xi_min`, `xi_max`: the smallest and largest ξ in it.
            - `n_pairs`, `n_supernovae`: its pairs, and the supernovae that they involve.
            - `rms`, `rms_err`: the RMS of ΔM / √2 and its 1σ error, mag.
            - `rms_no_pv`, `rms_no_pv_err`: the same with peculiar velocities subtracted.
            - `status`: how blind it is; see `StudyStatus`.

        Raises
        ------
        Refusal
            If the sample's vault is sealed, or the study has no run yet.
        InputError
            If there is no such sample or run.
        """
        from blindtwins.study.views.tables import bins

        view = self._view(run)
        return bins(view.results(sample or view.gate.widest_sample()))

    def table3(self, run: int | None = None) -> DataFrame:
        """Tabulate the dispersions of every open sample, as in the paper's Table 3.

        The table also covers runs that differ from this one only in `twinness.mode` or
        `twinness.rv`. If there are several for one mode and R_V, a frozen one is used, or else
        the latest.

        Parameters
        ----------
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.

        Returns
        -------
        DataFrame
            A row for each statistic, mode, sample and R_V.

            - `statistic`: "best bin"; and for the combined sample, "RMS_nw" and its limit for a
              large sample, both by the paper's formula ("as printed") and by propagated errors.
            - `mode`, `sample`, `rv`: the twinness mode, the sample and R_V.
            - `percentile`: the pairs below this percentile of ξ are used.
            - `n_supernovae`, `n_pairs`: how many supernovae contribute, and the pairs used.
            - `rms`, `rms_err`: the dispersion and its 1σ error, mag.
            - `rms_no_pv`, `rms_no_pv_err`: the same with peculiar velocities subtracted.
            - `note`: a caution if the row rests on fewer than ten pairs or supernovae.
            - `status`: that of the row's own run and sample; see `StudyStatus`.

        Raises
        ------
        Refusal
            If no vault is open, or the study has no run yet.
        InputError
            If there is no run of that number.
        """
        from blindtwins.study.views.tables import table3

        return table3(self._view(run))

    def phase_weights(self, run: int | None = None) -> dict[str, Any]:
        """Estimate how to weight phases in time-series mode, from the opened training vault.

        Parameters
        ----------
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.

        Returns
        -------
        dict
            With these keys:

            - `protocol`: the settings to paste under `[twinness]`: those of `phase_alpha`,
              `variance_phases` and `variances` that could be estimated.
            - `phases`: the seven phases tried, from −5 to +25 days.
            - `n_pairs`: the number of pairs at each phase.
            - `variances`: at each phase, the mean of ΔM² / 2 for the best tenth of them, mag².
            - `correlations`: the correlation of ΔM between phases, (phases, phases).
            - `alpha`: the α, per day, for which exp(−α |Δphase|) best fits the correlations.
            - `n_supernovae`: the number of training supernovae.
            - `run`: the run's number.
            - `status`, `status_note`: how blind it is; see `StudyStatus`.
            - `not_available`: for each value that is None, the reason, under the value's key.

        Raises
        ------
        Refusal
            If the training vault is sealed, or the study has no run yet.
        InputError
            If there is no run of that number.
        """
        return self._derived("phase_weights", run)

    def rehearse(self, run: int | None = None) -> dict[str, Any]:
        """Try every step that follows unblinding, with made-up magnitudes. It needs no key.

        Use it to find errors, and to write your plotting code, while the study is still blind.

        Parameters
        ----------
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.

        Returns
        -------
        dict
            The same keys as `results`, for the combined sample, with a `status` of "rehearsal".
            The dispersions say nothing about the real supernovae.

        Raises
        ------
        CheckFailed
            If a step fails. The message names it.
        Refusal
            If the study has no run yet.
        InputError
            If there is no run of that number.
        """
        from blindtwins.study.actions.rehearse import rehearse

        view = self._view(run, rehearsal=True)
        rehearse(view)
        return _results(view, "combined")

    def figure(
        self, name: str, run: int | None = None, *, rehearsal: bool = False, **choices: Any
    ) -> Figure:
        """Draw one figure of the report.

        Parameters
        ----------
        name : str
            One of these. The last seven need an open vault, or `rehearsal`.

            - "split": the catalogue's quantities in training and in validation.
            - "salt2_parameters": the sample's x1 and c.
            - "hyperparameters": those of the Gaussian processes.
            - "supernova": one supernova's spectra and their interpolation.
            - "light_curve": one supernova's photometry, and its spectra before and after matching.
            - "matching": how much each spectrum was bent to match the photometry.
            - "xi": the distribution of twinness.
            - "matrix": the twinness of each supernova with each other one.
            - "pair": the spectra of one pair, overlaid.
            - "gamma": the scan of the error floor.
            - "colour": ΔE(B−V) against the difference in SALT2 colour.
            - "intrinsic_dispersion": how much spectra at maximum differ, by wavelength.
            - "embedding": the Twins Embedding, with its families of twins.
            - "hubble": distance modulus against redshift.
            - "methods": the methods' residuals and scatter, side by side.
            - "residuals": one method's, against redshift, colour, width and host mass.
            - "dispersion": the brightness dispersion in each twinness bin.
            - "salt2": the same for SALT2's magnitudes.
            - "delta_m": each open pair's |ΔM| against its ξ, with the outliers named.
            - "rms_nw": RMS_nw against the percentile that defines a twin.
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.
        rehearsal : bool, default False
            Use made-up magnitudes.
        **choices
            What to draw, for the figures that offer a choice.

            - `supernova`, for "supernova": a name. The default is the first in the sample.
              For "light_curve" it is one whose spectrum needed a middling correction.
            - `pair`, for "pair": two names, or a rank. The default is 0, the best pair.
            - `sample`, for the last seven figures: as in `results`.
            - `method`, for "hubble" and "residuals": one of the protocol's.
            - `by`, for "embedding" and "residuals": a clear column to colour by, such as "subtype".
            - `fit`, for "salt2": "tripp" (the default), "spectral" or "twins_corrected".

        Returns
        -------
        matplotlib.figure.Figure
            The figure, marked with its status.

        Raises
        ------
        InputError
            If there is no such figure, choice, supernova, pair or run.
        Refusal
            If the figure needs a sealed vault, or the run lacks the data for it.

        Examples
        --------
        >>> study.figure("pair", pair=0).savefig("best-pair.png")
        """
        from blindtwins.study.page.report import figure

        return figure(self._view(run, rehearsal), name, **choices)

    def report(
        self,
        out: str | Path | None = None,
        *,
        run: int | None = None,
        rehearsal: bool = False,
        checkpoint: str | Path | None = None,
        pi: str | Path | None = None,
    ) -> Path:
        """Write an HTML report of all that is open of a run, with its figures and LaTeX tables.

        Parameters
        ----------
        out : str or Path, optional
            The folder to write to; an earlier report there is replaced. The default is `report`
            in the study's folder or, with only an audit log, in the current folder.
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.
        rehearsal : bool, default False
            Add the results, for made-up magnitudes.
        checkpoint, pi : str or Path, optional
            Verify the log against these, as `verify` does.

        Returns
        -------
        Path
            The report's `index.html`, which works offline.

        Raises
        ------
        Refusal
            If it would overwrite a file that you edited, or that no report wrote.
        CheckFailed
            If the log fails verification. The page then says only that.
        InputError
            If there is no run of that number.
        """
        from blindtwins.study.page.report import write_report

        home = self.path if self._ledger.database.exists() else Path()
        folder = home / "report" if out is None else Path(out)
        witnesses = checkpoints_in(checkpoint), read_public_key(Path(pi)) if pi else None
        view_of = partial(self._view, run, rehearsal)
        return write_report(self._ledger, folder, view_of, *witnesses, run=run, rehearsal=rehearsal)
