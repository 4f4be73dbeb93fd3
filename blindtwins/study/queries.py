"""The half of `Study` that only looks: tables, results and the log.

Imports are made where they are used, so that `status` and `audit log` start quickly.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from blindtwins.audit.checkpoint import Checkpoint, read_checkpoints
from blindtwins.audit.story import Step, story
from blindtwins.study.compute.cache_size import size_bytes
from blindtwins.study.ledger import Ledger
from blindtwins.study.status import StudyStatus, study_status
from blindtwins.study.views.verify import Verdict, verified_state, verify
from blindtwins.vault.keys import read_public_key

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from blindtwins.analysis.prepared import PreparedSupernova
    from blindtwins.study.compute.workers import Progress, StudyWorkers
    from blindtwins.study.gate import Gate


def checkpoints_in(path: str | Path | None) -> list[Checkpoint]:
    return read_checkpoints(Path(path)) if path else []


def _results(gate: Gate, sample: str) -> dict[str, Any]:
    return {**gate.results(sample), "methods": gate.methods(sample)[0]}


@dataclass(eq=False)
class StudyReader:
    """The methods of `Study` that add nothing to the log."""

    _ledger: Ledger
    _progress: Progress | None

    def _workers(
        self, jobs: int | None = None, scheduler: str | None = None, cache: bool = True
    ) -> StudyWorkers:
        from blindtwins.study.compute.cache import Cache
        from blindtwins.study.compute.workers import StudyWorkers

        memory = Cache(self._ledger.root / "cache") if cache else None
        return StudyWorkers(memory, self._progress, jobs, scheduler)

    def _gate(self, run: int | None, rehearsal: bool = False) -> Gate:
        from blindtwins.study.gate import Gate, RehearsalGate, find_run

        state = self._ledger.state()
        kind = RehearsalGate if rehearsal else Gate
        return kind(self._ledger, state, find_run(state, run), self._workers(), remember=True)

    def _table(self, name: str, run: int | None) -> DataFrame:
        from blindtwins.study.views import tables

        return getattr(tables, name)(self._gate(run))

    @property
    def path(self) -> Path:
        """The study's folder."""
        return self._ledger.root

    def status(self) -> StudyStatus:
        """Say what is sealed, frozen and open, and what to do next.

        Returns
        -------
        StudyStatus
            The state of the study, as its log gives it.
        """
        size = size_bytes(self._ledger.root / "cache")
        return replace(study_status(self._ledger.state()), cache_bytes=size)

    def balance(self) -> DataFrame:
        """Compare the training and validation subsets in the catalogue's quantities.

        Returns
        -------
        DataFrame
            A row for each quantity. A statistic is None or NaN if too few values are known.

            - `quantity`: "x1", "c", "z_cmb" or "host_logmass".
            - `n_training`, `n_validation`: how many supernovae have a value.
            - `mean_training`, `mean_validation`: the means of those values.
            - `sd_training`, `sd_validation`: their standard deviations.
            - `standardised_difference`: the training mean minus the validation mean, divided by
              the RMS of the two standard deviations. Near 0 is well balanced.
            - `status`: "blind", "training" or "post-unblinding"; see `StudyStatus`.

        Raises
        ------
        Refusal
            If the study has no supernovae, or some are not yet split.
        """
        from blindtwins.analysis.split import balance
        from blindtwins.study.load import load_supernovae, require_split
        from blindtwins.study.views.tables import labelled

        state = self._ledger.state()
        require_split(state)
        rows = balance(load_supernovae(self._ledger, state.supernovae))
        return labelled(rows, study_status(state).status)

    def catalogue(self) -> DataFrame:
        """List each supernova's catalogue values, as they are now. It needs no run.

        Returns
        -------
        DataFrame
            A row for each supernova, in order of name. Besides these, it has each column that was
            kept clear, as text, and each sealed column, such as `mb`, where the vault is open. A
            heading that is taken gets "clear." or "sealed." before it.

            - `name`, `subset`, `n_spectra`: the supernova, its half and its number of spectra.
            - `z_helio`, `z_cmb`, `mwebv`, `t0`, `t0_err`, `x1`, `c`, `host_logmass`, `survey`: as
              in `Supernova`.
            - `sealed`: whether its sealed columns are still hidden.
            - `status`: the study's; see `StudyStatus`.

        Raises
        ------
        Refusal
            If the study has no supernovae.
        """
        from blindtwins.study.views.catalogue import catalogue

        return catalogue(self._ledger, self._ledger.state())

    def runs(self) -> DataFrame:
        """List every run, from the log.

        Returns
        -------
        DataFrame
            A row for each run, oldest first.

            - `run`, `time`, `by`, `note`: its number, when and by whom it was made, and why.
            - `source`, `protocol`: the name of its protocol's file, and the start of its hash.
            - `n_supernovae`, `n_pairs`: the size of its sample.
            - `frozen`: "primary" or "variant" if it is in the latest freeze or one that was opened.
            - `standing`: if it can give no blind result, why not.
            - `status`: that of its newest supernovae's results; see `StudyStatus`.
        """
        from blindtwins.study.views.runs import runs

        return runs(self._ledger.state())

    def supernovae(self, run: int | None = None) -> list[PreparedSupernova]:
        """Give a run's supernovae as methods get them, to explore.

        Parameters
        ----------
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.

        Returns
        -------
        list of blindtwins.methods.PreparedSupernova
            Those that passed its cuts, in order of name. One whose vault is open is in true flux.
            Any other is divided by its sealed scale, and has ``normalised`` set.

        Raises
        ------
        Refusal
            If the study has no run yet, or this installation selects another sample than it did.
        InputError
            If there is no run of that number.

        Examples
        --------
        >>> flux, variance = study.supernovae()[0].predict(0.0)
        """
        from blindtwins.study.measure import revealed

        gate = self._gate(run)
        return revealed(gate.selected.members, gate.scales(gate.outcome.sample.names))

    def selection(self, run: int | None = None) -> DataFrame:
        """Count the supernovae and spectra left after each cut, as in the paper's Table 1.

        Parameters
        ----------
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.

        Returns
        -------
        DataFrame
            A row for each cut, in the order applied.

            - `cut`, `requirement`: its short name, and what it demands in words.
            - `applied`: false if the cut is switched off, or the data lacks what it tests.
            - `n_supernovae`, `n_spectra`: how many are left after it.
            - `excluded`: the supernovae that it removed and why, as one text.
            - `status`: "blind", "training" or "post-unblinding"; see `StudyStatus`.

        Raises
        ------
        Refusal
            If the study has no run yet.
        InputError
            If there is no run of that number.
        """
        return self._table("selection", run)

    def exclusions(self, run: int | None = None) -> DataFrame:
        """List every supernova and spectrum that a run left out, with the reason.

        Parameters
        ----------
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.

        Returns
        -------
        DataFrame
            A row for each exclusion.

            - `name`: the supernova.
            - `phase`: the spectrum's phase in rest-frame days, or NaN for a whole supernova.
            - `cut`: the cut that removed it, named as in `selection`.
            - `reason`: why, in words.
            - `status`: "blind", "training" or "post-unblinding"; see `StudyStatus`.

        Raises
        ------
        Refusal
            If the study has no run yet.
        InputError
            If there is no run of that number.
        """
        return self._table("exclusions", run)

    def gp(self, run: int | None = None) -> DataFrame:
        """List the hyperparameters of each supernova's Gaussian process.

        Parameters
        ----------
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.

        Returns
        -------
        DataFrame
            A row for each supernova of the sample. Amplitudes are in normalised flux.

            - `name`, `subset`: the supernova, and "training" or "validation".
            - `n_spectra`: how many spectra were fitted.
            - `theta_a`: the amplitude of the template.
            - `theta_s`: the amplitude of the supernova's departures from the template.
            - `theta_t_days`, `theta_lambda_kms`: the lengths over which those are correlated, in
              phase (days) and in wavelength (km/s).
            - `theta_n`, `theta_n_over_theta_a`: a spectrum's grey calibration error, as an
              amplitude and as a fraction of the flux.
            - `status`: "blind", "training" or "post-unblinding"; see `StudyStatus`.

            The `ratio` kernel adds these:

            - `theta_s_fraction`: `theta_s` as a fraction of the flux.
            - `theta_broad`: the size of slow departures in light curve and colour, as a fraction.
            - `theta_spectrum`, `theta_colour`: the sizes of a single spectrum's fine structure
              and colour error, as fractions.
            - `template_ebv`, `template_shift_days`, `template_stretch`: the reddening (mag),
              shift in phase and stretch that best fit the template to the supernova.

        Raises
        ------
        Refusal
            If the study has no run yet.
        InputError
            If there is no run of that number.
        """
        return self._table("gp", run)

    def salt2(self, run: int | None = None) -> DataFrame:
        """List each supernova's fitted SALT2 light-curve width and colour.

        Parameters
        ----------
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.

        Returns
        -------
        DataFrame
            A row for each supernova of the sample. Values are NaN where the fit failed, or if
            SALT2 is switched off or its model files are not installed.

            - `name`, `subset`: the supernova, and "training" or "validation".
            - `x1`, `c`: width, and colour in mag, from its photometry, or else from photometry
              synthesised from the spectra.
            - `x1_spectral`, `c_spectral`: the same, from a fit to the spectra themselves.
            - `status`: "blind", "training" or "post-unblinding"; see `StudyStatus`.

        Raises
        ------
        Refusal
            If the study has no run yet.
        InputError
            If there is no run of that number.
        """
        return self._table("salt2", run)

    def maxima(self, run: int | None = None) -> DataFrame:
        """List each supernova's date of maximum, and where it came from.

        Parameters
        ----------
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.

        Returns
        -------
        DataFrame
            A row for each supernova of the sample.

            - `name`, `subset`: the supernova, and "training" or "validation".
            - `t0`, `t0_err`: the MJD of maximum, and its 1σ error in days.
            - `source`: "photometry" or "synthetic photometry" for a SALT fit to either, "features"
              for a date from the lines of its spectra, or "catalogue".
            - `n_points`, `chi2_per_dof`: the points of photometry that were fitted, and how well.
            - `status`: "blind", "training" or "post-unblinding"; see `StudyStatus`.

        Raises
        ------
        Refusal
            If the study has no run yet.
        InputError
            If there is no run of that number.
        """
        return self._table("maxima", run)

    def matching(self, run: int | None = None) -> DataFrame:
        """List how much each spectrum was bent to match its supernova's photometry.

        Parameters
        ----------
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.

        Returns
        -------
        DataFrame
            A row for each spectrum of a supernova with a good light curve.

            - `name`, `phase`: the supernova, and the spectrum's rest-frame days from maximum.
            - `correction`: the RMS over wavelength of the curve that it was multiplied by, in mag,
              apart from its overall scale. It is NaN if the spectrum could not be matched.
            - `passes`: whether that is within the protocol's `light_curves.correction_max`.
            - `status`: "blind", "training" or "post-unblinding"; see `StudyStatus`.

        Raises
        ------
        Refusal
            If the study has no run yet.
        InputError
            If there is no run of that number.
        """
        return self._table("matching", run)

    def pairs(self, run: int | None = None) -> DataFrame:
        """List the pairs of supernovae, best twins first.

        Parameters
        ----------
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.

        Returns
        -------
        DataFrame
            A row for each pair that could be fitted.

            - `sn_a`, `sn_b`: the names of the two supernovae.
            - `xi`: the twinness ξ, a reduced χ². Smaller is more alike.
            - `percentile`: the pair's rank in ξ, from 0 for the best to just under 100.
            - `delta_ebv`: E(B−V) of `sn_a` minus that of `sn_b`, mag.
            - `vault`: "training" if both supernovae are in training, and otherwise "validation".
            - `delta_m`: the magnitude of `sn_a` minus that of `sn_b`, at one distance and with
              the difference in dust removed. NaN while the pair's vault is sealed.
            - `delta_m_err`: its 1σ error from the fit, peculiar velocities and calibration, mag.
              NaN while the vault is sealed.
            - `status`: "blind", "training" or "post-unblinding"; see `StudyStatus`.

        Raises
        ------
        Refusal
            If the study has no run yet.
        InputError
            If there is no run of that number.

        Examples
        --------
        >>> twins = study.pairs().query("percentile < 20")
        """
        return self._table("pairs", run)

    def occupancy(self, run: int | None = None) -> DataFrame:
        """Count each supernova's pairs in each twinness bin, as in the paper's Table 4.

        Parameters
        ----------
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.

        Returns
        -------
        DataFrame
            A row for each supernova of the sample.

            - `name`, `subset`: the supernova, and "training" or "validation".
            - `bin0`, `bin1` and so on: how many of its pairs are in that bin. The first holds the
              best twins, and the protocol's `dispersion.bins` says how many there are.
            - `status`: "blind", "training" or "post-unblinding"; see `StudyStatus`.

        Raises
        ------
        Refusal
            If the study has no run yet.
        InputError
            If there is no run of that number.
        """
        return self._table("occupancy", run)

    def gamma(self, run: int | None = None) -> dict[str, Any]:
        """Find the error floor γ at which being a good twin depends least on signal-to-noise.

        The training pairs are fitted again at each of the protocol's `twinness.scan_gammas`. This
        needs nothing unblinded, and does not change the protocol.

        Parameters
        ----------
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.

        Returns
        -------
        dict
            With these keys:

            - `gamma`: the γ that the run used.
            - `best_gamma`: the γ of the scan with the smallest `ks`; None with too few pairs.
            - `scan`: a list with a dict for each γ. It has `gamma`; `ks` and `p_value`, from a
              Kolmogorov–Smirnov test of the best pairs' signal-to-noise against all pairs'; and
              the two medians, `median_snr_best` and `median_snr_all`.
            - `methods`: a dict for each of the protocol's methods, with the columns of
              `Study.methods`.
            - `n_supernovae`, `n_pairs`: the size of the training sample.
            - `n_best_pairs`: how many pairs count as the best: at most a quarter of them.
            - `note`: a caution if that is fewer than the protocol asks for, or else empty.
            - `run`: the run's number.
            - `status`: "blind", "training" or "post-unblinding"; see `StudyStatus`.
            - `not_available`: for each value that is None, the reason, under the value's key.

        Raises
        ------
        Refusal
            If the study has no run yet, or this installation selects another sample than the
            run did.
        InputError
            If there is no run of that number.
        """
        from blindtwins.study.views.derived import gamma

        return gamma(self._gate(run))

    def checks(self, run: int | None = None) -> dict[str, Any]:
        """Check that the pair fits are consistent, in ways that need no unblinding.

        Parameters
        ----------
        run : int, optional
            The run's number, counted from 1. The default is the latest run or, if the study was
            frozen after that run, the freeze's primary run.

        Returns
        -------
        dict
            With these keys. A check that the sample is too small for is None.

            - `global_fit`: `rms_delta_m` and `rms_delta_ebv`, the RMS in mag by which the pairs
              differ from a fit of one magnitude and one colour to each supernova.
            - `phase_offsets`: a list with a dict for each error in the date of maximum that is
              tried. It has that error in `days`; the RMS change of ΔM in mag, as `rms_shift` for
              all pairs and `rms_shift_twins` for twins; and the `n_supernovae` and `n_pairs` used.
            - `colour`: ΔE(B−V) against the difference in SALT2 colour, as the correlation
              `pearson`, the `slope`, the `rms_difference` in mag, and `n_pairs`.
            - `occupancy`: lists of the `n_pairs` and `n_supernovae` in each twinness bin.
            - `methods`: a dict for each of the protocol's methods, with the columns of
              `Study.methods`.
            - `n_supernovae`, `n_pairs`: the size of the sample.
            - `run`: the run's number.
            - `status`: "blind", "training" or "post-unblinding"; see `StudyStatus`.
            - `not_available`: for each value that is None, the reason, under the value's key.

        Raises
        ------
        Refusal
            If the study has no run yet, or this installation selects another sample than the
            run did.
        InputError
            If there is no run of that number.
        """
        from blindtwins.study.views.derived import checks

        return checks(self._gate(run))

    def compare(self, first: int, second: int) -> dict[str, Any]:
        """Say what changed from one run to another, without showing anything that is sealed.

        Parameters
        ----------
        first, second : int
            The numbers of the two runs: "before" and "after".

        Returns
        -------
        dict
            With these keys:

            - `runs`: the two numbers.
            - `protocol_changes`: a line for each setting that differs.
            - `data_changed`, `code_changed`: whether the data, or blindtwins itself, differed.
            - `entered`, `left`: the supernovae that only the second, or only the first, run has,
              each with its `name` and the `reason` that the other run lacks it.
            - `pairs_before`, `pairs_after`, `pairs_in_both`: numbers of pairs.
            - `delta_m_shift`: the RMS change of ΔM over the pairs in both, mag. None unless both
              runs had the same data, and the code that is installed now.
            - `methods`: for each `method`, the `runs` that have it, and for the `n_supernovae` that
              are open and measured in both, its `rms_before`, `rms_after` and the RMS `shift` of
              their residuals, mag.
            - `status`: the less blind of the two runs' statuses; see `StudyStatus`.

            If at least two pairs are in both runs, there are also:

            - `rank_correlation`: Spearman's correlation of their ranks in ξ.
            - `median_percentile_move`: how far the typical pair moved, in percentiles.
            - `best_bin_before`, `best_bin_kept`: how many pairs the first run's best bin held,
              and how many of them are still in it.
            - `largest_moves`: up to ten pairs, each with `sn_a`, `sn_b`, `percentile_before` and
              `percentile_after`.

        Raises
        ------
        Refusal
            If the study has no run yet, or this installation selects another sample than the
            run did.
        InputError
            If there is no run of that number.
        """
        from blindtwins.study.views.compare import compare

        return compare(self._gate(first), self._gate(second))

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
            - `n_supernovae`, `n_pairs`: the size of the sample.
            - `run`, `sample`, `protocol`: the run's number, the sample, and the protocol's hash.
            - `status`: "blind", "training" or "post-unblinding"; see `StudyStatus`.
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
        gate = self._gate(run)
        return _results(gate, sample or gate.widest_sample())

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

            - `name`, `subset`, `method`, `z_cmb`: the supernova, its half, the method, and the
              redshift in the CMB frame.
            - `residual`, `residual_err`: the standardised magnitude less what the cosmology
              predicts, mag; positive is fainter. The 1σ error includes peculiar velocity.
            - `distance_modulus`, `distance_modulus_err`: mag, for H₀ = 70 km/s/Mpc, and NaN with
              no redshift. This error leaves out peculiar velocity.
            - `flag`: any caution, such as that its spectrum is unlike any in training.
            - `status`: "blind", "training" or "post-unblinding"; see `StudyStatus`.

        Raises
        ------
        Refusal
            If the study has no run yet, or the run's protocol has no methods.
        InputError
            If there is no run of that number.
        """
        from blindtwins.study.views.distances import distances

        return distances(self._gate(run))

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
            - `status`: "blind", "training" or "post-unblinding"; see `StudyStatus`.

        Raises
        ------
        Refusal
            If the sample's vault is sealed, the study has no run, or its protocol has no methods.
        InputError
            If there is no such sample or run.
        """
        from blindtwins.study.views.distances import methods

        gate = self._gate(run)
        return methods(gate, sample or gate.widest_sample())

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
            - `status`: "blind", "training" or "post-unblinding"; see `StudyStatus`.

        Raises
        ------
        Refusal
            If the sample's vault is sealed, or the study has no run yet.
        InputError
            If there is no such sample or run.
        """
        from blindtwins.study.views.tables import bins

        gate = self._gate(run)
        return bins(gate.results(sample or gate.widest_sample()))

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

        return table3(self._gate(run))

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
            - `status`: "training" or "post-unblinding"; see `StudyStatus`.
            - `not_available`: for each value that is None, the reason, under the value's key.

        Raises
        ------
        Refusal
            If the training vault is sealed, or the study has no run yet.
        InputError
            If there is no run of that number.
        """
        from blindtwins.study.views.derived import phase_weights

        return phase_weights(self._gate(run))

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

        gate = self._gate(run, rehearsal=True)
        rehearse(gate)
        return _results(gate, "combined")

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

        return figure(self._gate(run, rehearsal), name, **choices)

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
        return write_report(
            self._ledger, folder, self._workers(), *witnesses, run=run, rehearsal=rehearsal
        )

    def log(self) -> list[Step]:
        """Tell the audit log in words.

        Returns
        -------
        list of Step
            One for each entry, oldest first.

        Raises
        ------
        CheckFailed
            If the log has been damaged or altered.
        """
        return story(self._ledger.log, verified_state(self._ledger))

    def diff(self, first: str | int | None = None, second: str | int | None = None) -> list[str]:
        """List the settings in which two protocols differ.

        Parameters
        ----------
        first, second : str or int, optional
            Each is a run's number, "frozen" for the primary frozen protocol, the first six or
            more characters of a logged protocol's hash, a shipped name, or a TOML file. By
            default `second` is the protocol used last, and `first` the one used before it.

        Returns
        -------
        list of str
            A line for each difference, such as "twinness.rv: 3.1 → 2.8", then a unified diff of
            any of the analyst's code that changed.

        Raises
        ------
        InputError
            If either names no protocol.

        Examples
        --------
        >>> study.diff("default", "slit")[0]
        'prepare.wave_max: 8600 → 7000'
        """
        from blindtwins.study.views.diff import diff

        return diff(self._ledger, verified_state(self._ledger), first, second)

    def checkpoint(self) -> str:
        """Give a one-line fingerprint of the log so far, to keep outside the study.

        Mail it to the collaboration, for example. Given a file with this line, `verify`, `freeze`
        and `unblind` notice if any entry up to now has been changed or removed.

        Returns
        -------
        str
            "blindtwins-checkpoint v1", the study's identifier, and the last entry's number and
            hash.

        Raises
        ------
        CheckFailed
            If the log has been damaged or altered.
        """
        return str(Checkpoint.of(verified_state(self._ledger)))

    def verify(
        self, *, checkpoint: str | Path | None = None, pi: str | Path | None = None
    ) -> Verdict:
        """Check the log's signatures and rules and, if the stored data is there, that too.

        Parameters
        ----------
        checkpoint : str or Path, optional
            A text file with checkpoints that were kept outside the study. The log must agree
            with all of them.
        pi : str or Path, optional
            The PI's `.pub` file. The log must name this key as the PI's. Unless a checkpoint is
            given too, the key must also have signed an entry.

        Returns
        -------
        Verdict
            What was checked, and what was decided before and after unblinding. Print it.

        Raises
        ------
        CheckFailed
            If anything is wrong. The message names the first bad entry.
        InputError
            If the checkpoint file or the key cannot be read.
        """
        key = read_public_key(Path(pi)) if pi else None
        return verify(self._ledger, checkpoints_in(checkpoint), key)
