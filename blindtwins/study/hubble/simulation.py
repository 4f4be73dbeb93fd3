"""A protocol's simulation: read, cut as the data are, and matched to the data's surveys."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from blindtwins.analysis.salt2.fit import ran_away
from blindtwins.analysis.workers import Workers
from blindtwins.astronomy.supernova import Bools, Floats
from blindtwins.astronomy.surveys import pool_of, survey_name
from blindtwins.cosmology import selection
from blindtwins.cosmology.diagram import ALPHA, BETA, Fits, Texts
from blindtwins.errors import InputError
from blindtwins.protocol.cosmology import Cosmology
from blindtwins.protocol.sample import Selection
from blindtwins.study.named_files import is_within
from blindtwins.wording.phrases import listed, supernovae

# With less than this many simulated supernovae to a real one, the simulation's own noise matters.
_AMPLE = 5
_BEYOND_Z = 0.02
_GRID = 5


def pools_of(surveys: Texts, settings: Cosmology) -> Texts:
    names, places = np.unique(surveys, return_inverse=True)
    return np.array([pool_of(name, settings.pools) for name in names], dtype=str)[places]


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """The fits of every file under a `path`, and their `other` columns."""

    path: str
    fits: Fits
    other: Mapping[str, Any]

    @classmethod
    def read(cls, path: str, files: Mapping[str, bytes], cuts: Selection, workers: Workers) -> Self:
        from blindtwins.readers.cosmology_files import read_simulation

        further = sorted({*cuts.keep, *cuts.drop})
        tasks = [(files[p], p, further) for p in sorted(files) if is_within(p, path)]
        if not (parts := workers.map("simulation", read_simulation, tasks, cache=True)):
            raise InputError(f"the protocol's [files] lacks {path}", "leave [files] out")
        shared = [key for key in parts[0] if all(key in part for part in parts)]
        columns = {key: np.concatenate([part[key] for part in parts]) for key in shared}
        # On a grid of α and β, as BBC uses, their spread is not scatter. Bring each to the mean.
        for slope, key, sign in (("alpha", "x1", 1), ("beta", "c", -1)):
            if 1 < len(np.unique(values := columns[slope])) <= _GRID and np.isfinite(values).all():
                columns["residual"] += sign * (values - values.mean()) * columns[key]
        return cls(path, Fits(**{f.name: columns.pop(f.name) for f in fields(Fits)}), columns)

    @property
    def slopes(self) -> tuple[float, float]:
        """The α and β that it was made with, which corrected distances then have in effect."""
        given = (self.other[key][np.isfinite(self.other[key])] for key in ("alpha", "beta"))
        alpha, beta = (float(np.mean(each)) if len(each) else None for each in given)
        return alpha or ALPHA, beta or BETA

    def passing(self, cuts: Selection, notes: list[str]) -> Bools:
        """Which would pass the protocol's cuts. `notes` is told of those that cannot be applied."""
        fits, other = self.fits, self.other
        kept = np.isfinite(fits.residual + fits.variance)
        kept &= (fits.z >= cuts.z_min) & (fits.z <= cuts.z_max)
        kept &= ~ran_away(other["t0_err"], other["x1_err"] ** 2, fits.x1)
        kept &= (abs(fits.x1) <= (cuts.x1_max or np.inf)) & (abs(fits.c) <= (cuts.c_max or np.inf))
        unapplied = [f"the cut {cuts.code}"] if cuts.code else []
        for is_kept, table in ((True, cuts.keep), (False, cuts.drop)):
            for column, values in table.items():
                if column == "survey":
                    kept &= np.isin(fits.survey, list(map(survey_name, values))) == is_kept
                elif f"+{column}" in other:
                    wanted = [value.lower() for value in values]
                    kept &= np.isin(np.char.lower(other[f"+{column}"]), wanted) == is_kept
                else:
                    unapplied.append(f"the cut on {column}")
        notes += [f"warning: {cut} could not be applied to {self.path}" for cut in unapplied]
        return kept

    def correct(
        self, data: Fits, settings: Cosmology, cuts: Selection, notes: list[str]
    ) -> tuple[Floats, Floats, dict[str, Any]]:
        """Each supernova's bias and variance, and the data beside the simulation."""
        simulated = self.fits.keep(self.passing(cuts, notes))
        ours, theirs = (pools_of(each.survey, settings) for each in (data, simulated))
        bias, variance, sizes = np.zeros(len(ours)), np.zeros(len(ours)), []
        for pool in np.unique(ours):
            rows, like = ours == pool, simulated.keep(theirs == pool)
            if len(like.z) < selection.FEWEST:
                surveys = listed(sorted(set(data.survey[rows])))
                has = f"has {supernovae(len(like.z))} of {surveys} after the cuts"
                known = sorted(set(theirs) - {pool}) or ["ANOTHER"]
                remedy = (
                    f"simulate it, or leave it out; or pool it with one of {listed(known)}, by"
                    f' writing under [cosmology]: pools = {{ both = ["{pool}", "{known[0]}"] }}'
                )
                raise InputError.at(self.path, None, f"{has}, and needs {selection.FEWEST}", remedy)
            bias[rows], variance[rows] = selection.correction(
                data.keep(rows), like, settings.lensing
            )
            sizes.append(f"{pool} {rows.sum():,} by {len(like.z):,}")
            z = data.z[rows]
            if beyond := np.sum(abs(z - z.clip(like.z.min(), like.z.max())) > _BEYOND_Z):
                how = "lie beyond the simulation's redshifts, and are corrected as at its edge."
                notes.append(f"In {pool}, {beyond:,} of {len(z):,} {how}")
            if len(like.z) < _AMPLE * rows.sum():
                how = "so the correction adds noise that is not in the errors"
                notes.append(
                    f"warning: {self.path} has under {_AMPLE} times the data of {pool}, {how}"
                )
        notes.append(f"Corrected for selection from {self.path}: {', '.join(sizes)}.")
        return bias, variance, selection.compare(data, ours, simulated, theirs)
