"""The cosmology, its budget, the criteria and the export."""

from __future__ import annotations

import logging
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from blindtwins.files.atomic import inherit_access, require_empty
from blindtwins.study.queries.base import StudyReader

if TYPE_CHECKING:
    from pandas import DataFrame


class CosmologyQueries(StudyReader):
    def _fitted(self, sample: str | None, run: int | None, *, budget: bool) -> DataFrame:
        from blindtwins.study.views import cosmology
        from blindtwins.study.views.frames import labelled

        view = self._view(run)
        found, standing = view.cosmology(sample := sample or cosmology.usual_sample(view))
        cosmology.require_fit(found)
        rows: Sequence[Mapping[str, Any]] = cosmology.parameters(found)
        columns: Sequence[str] = cosmology.COLUMNS
        if budget:
            rows, columns = cosmology.budget(view, found), cosmology.BUDGET_COLUMNS
        table = labelled(rows, standing, columns)
        table.insert(len(columns), "sample", sample)
        table.insert(len(columns) + 1, "selection", cosmology.selection_word(view))
        table.attrs |= {key: found[key] for key in ("n_supernovae", "chi2", "dof")}
        table.attrs["cautions"] = cosmology.cautions(found)
        return table

    def cosmology(self, sample: str | None = None, run: int | None = None) -> DataFrame:
        """Give Ωm, and w if it is fitted, with the standardisation that was fitted beside them.

        Parameters
        ----------
        sample : {"training", "validation", "combined", "new"}, optional
            Which supernovae to fit. The default is the sample of the protocol's result or, while
            that is sealed, the widest that is open.
        run : int, optional
            The run's number. The default is the latest, or the primary run of a later freeze.

        Returns
        -------
        DataFrame
            A row for each parameter that the sample can give. Its `attrs` have `n_supernovae`,
            `chi2` and `dof`.

            - `parameter`: "omega_m", "w", "alpha", "beta" or "mass_step". The step is how much
              fainter supernovae are in hosts of 10¹⁰ solar masses or more, mag.
            - `value`, `error`, `error_stat`: the best fit, and its 1σ error with and without the
              systematics.
            - `lower`, `upper`: the ends of the 1σ interval, which need not be symmetric.
            - `sample`: the sample.
            - `selection`: "corrected", or "uncorrected" if the protocol has no simulation.
            - `status`: see `StudyStatus`. If it is "veiled", Ωm and w are wrong by a secret amount.

        Raises
        ------
        Refusal
            If the sample is sealed or too small, or the run's protocol has no cosmology.
        InputError
            If there is no such sample or run.
        """
        return self._fitted(sample, run, budget=False)

    def budget(self, sample: str | None = None, run: int | None = None) -> DataFrame:
        """Say what each systematic does to the cosmological result.

        Parameters
        ----------
        sample : {"training", "validation", "combined", "new"}, optional
            As for `cosmology`.
        run : int, optional
            The run's number. The default is the latest, or the primary run of a later freeze.

        Returns
        -------
        DataFrame
            A row for each systematic, and one named "covariance" for `cosmology.covariance`.

            - `source`, `weight`: its name and weight in the protocol.
            - `parameter`: the one that the protocol's result names.
            - `shift`: how far its change of the distances, times its weight, moves the statistical
              fit. A whole covariance has none.
            - `error`: what it adds, in quadrature, to the statistical error.
            - `sample`, `selection`, `status`: as in `cosmology`.

        Raises
        ------
        Refusal
            If the sample is sealed or too small, or the run's protocol has no cosmology.
        InputError
            If there is no such sample or run.
        """
        return self._fitted(sample, run, budget=True)

    def criteria(self, run: int | None = None) -> DataFrame:
        """Work out the protocol's criteria, on what is veiled or else on what is open.

        Parameters
        ----------
        run : int, optional
            The run's number. The default is the latest, or the primary run of a later freeze.

        Returns
        -------
        DataFrame
            A row for each key of the protocol's ``[criteria]``.

            - `criterion`, `value`: the key, and its value; NaN if it could not be worked out.
            - `limit`: the largest value allowed, or a range in words.
            - `passed`: whether it was worked out, and holds.
            - `note`: where it is worst, or why it could not be worked out.
            - `status`: see `StudyStatus`.

        Raises
        ------
        Refusal
            If the study has no run yet.
        InputError
            If there is no run of that number.
        """
        from blindtwins.study.views.criteria import criteria
        from blindtwins.study.views.frames import labelled

        view = self._view(run)
        rows = [
            row if " " in row["limit"] else row | {"limit": float(row["limit"])}
            for row in criteria(view)
        ]
        columns = ("criterion", "value", "limit", "passed", "note")
        return labelled(rows, view.gate.standing(), columns).astype(
            {"value": float, "passed": bool}
        )

    def export(self, out: str | Path, sample: str | None = None, run: int | None = None) -> str:
        """Write the Hubble diagram and its covariance, as Cobaya and CosmoSIS read Pantheon+.

        Parameters
        ----------
        out : str or Path
            A new or empty folder, for `hubble_diagram.dat`, `covariance.txt` and
            `supernovae.dataset`.
        sample : {"training", "validation", "combined", "new"}, optional
            As for `cosmology`.
        run : int, optional
            The run's number. The default is the latest, or the primary run of a later freeze.

        Returns
        -------
        str
            The status with which the files are marked, and after a colon any note on it.

        Raises
        ------
        Refusal
            If the folder is not empty, the sample is sealed, or the run has no cosmology.
        InputError
            If there is no such sample or run.
        """
        from blindtwins.study.views import cosmology

        view, out = self._view(run), Path(out)
        sample = sample or cosmology.usual_sample(view)
        files, standing = cosmology.exported(view, sample)
        require_empty(out)
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=out) as draft:
            for name, lines in files.items():
                with Path(draft, name).open("w", encoding="utf-8", newline="\n") as file:
                    file.writelines(f"{line}\n" for line in lines)
            for name in files:
                inherit_access(Path(draft, name).rename(out / name))
        if near := (view.diagram.z[view.in_diagram(sample)] <= cosmology.LEAST_REDSHIFT).sum():
            warning = "warning: Cobaya and CosmoSIS leave out redshifts up to 0.01; here that is %s"
            logging.getLogger("blindtwins").warning(warning, near)
        return str(standing)
