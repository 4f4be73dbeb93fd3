"""What an analyst can see of a run while blind."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from blindtwins.audit.blind import study_standing
from blindtwins.study.queries.base import StudyReader

if TYPE_CHECKING:
    from pandas import DataFrame

    from blindtwins.analysis.prepared import PreparedSupernova


class TableQueries(StudyReader):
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
            - `status`: how blind it is; see `StudyStatus`.

        Raises
        ------
        Refusal
            If the study has no supernovae, or some are not yet split.
        """
        from blindtwins.analysis.split import balance
        from blindtwins.study.load import load_supernovae, require_split
        from blindtwins.study.views.frames import labelled

        state = self._ledger.state()
        require_split(state)
        rows = balance(load_supernovae(self._ledger, state.supernovae))
        return labelled(rows, study_standing(state))

    def catalogue(self) -> DataFrame:
        """List each supernova's catalogue values, as they are now. It needs no run.

        Returns
        -------
        DataFrame
            A row for each supernova, in order of name. Besides these, it has each column that was
            kept clear, as text, and each sealed column, such as `mb`, where the vault is open. A
            heading that is taken gets "clear." or "sealed." before it.

            - `name`, `subset`, `n_spectra`: the supernova, its subset and its number of spectra.
            - `z_helio`, `z_cmb`, `mwebv`, `t0`, `t0_err`, `x1`, `c`, `host_logmass`, `survey`: as
              in `Supernova`. So are `z_hd`, `vpec` and `vpec_err`, if any supernova has one.
            - `sealed`: whether its sealed columns are still hidden.
            - `status`: the study's; see `StudyStatus`.

        Raises
        ------
        Refusal
            If the study has no supernovae.
        """
        from blindtwins.study.views.catalogue import catalogue

        return catalogue(self._ledger, self._ledger.state())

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

        view = self._view(run)
        return revealed(view.interpolated.members, view.scales)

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
            - `status`: how blind it is; see `StudyStatus`.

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
            - `status`: how blind it is; see `StudyStatus`.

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
            - `status`: how blind it is; see `StudyStatus`.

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
            - `status`: how blind it is; see `StudyStatus`.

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
            - `status`: how blind it is; see `StudyStatus`.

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
            - `status`: how blind it is; see `StudyStatus`.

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
            - `status`: how blind it is; see `StudyStatus`.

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
            - `status`: how blind it is; see `StudyStatus`.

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
            - `n_supernovae`, `n_pairs`: the size of the training sample.
            - `n_best_pairs`: how many pairs count as the best: at most a quarter of them.
            - `note`: a caution if that is fewer than the protocol asks for, or else empty.
            - `run`: the run's number.
            - `status`, `status_note`: how blind it is; see `StudyStatus`.
            - `not_available`: for each value that is None, the reason, under the value's key.

        Raises
        ------
        Refusal
            If the study has no run yet, or this installation selects another sample than the
            run did.
        InputError
            If there is no run of that number.
        """
        return self._derived("gamma", run)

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
            - `n_supernovae`, `n_pairs`: the size of the sample.
            - `run`: the run's number.
            - `status`, `status_note`: how blind it is; see `StudyStatus`.
            - `not_available`: for each value that is None, the reason, under the value's key.

        Raises
        ------
        Refusal
            If the study has no run yet, or this installation selects another sample than the
            run did.
        InputError
            If there is no run of that number.
        """
        return self._derived("checks", run)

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
            - `cosmology`, if both runs have one that is open or veiled: each `parameter`, `before`
              and `after`.
            - `status`, `status_note`: those of the less blind run; see `StudyStatus`.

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

        return compare(self._view(first), self._view(second))
