"""Each supernova's distance by each method, and the catalogue that it is plotted against."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from blindtwins.astronomy.supernova import Bools, Floats


@dataclass(frozen=True, eq=False, repr=False)
class Catalogue:
    """What is known of each supernova while blind; every array is (supernovae,), NaN if unknown.

    `modulus` is the distance modulus that the cosmology gives at its redshift, and `velocity_err`
    the error in that from peculiar velocity.
    """

    z_cmb: Floats
    modulus: Floats
    velocity_err: Floats
    x1: Floats
    c: Floats
    host_logmass: Floats

    def keep(self, rows: Bools) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})


@dataclass(frozen=True, eq=False, repr=False)
class Residuals:
    """For each method, its `values` and `errors`, (supernovae,), NaN if sealed or declined.

    The errors leave out peculiar velocity. `problems` says why a method could not be fitted.
    """

    values: Mapping[str, Floats]
    errors: Mapping[str, Floats]
    problems: Mapping[str, str]

    def keep(self, rows: Bools) -> Self:
        values, errors = ({k: v[rows] for k, v in d.items()} for d in (self.values, self.errors))
        return replace(self, values=values, errors=errors)

    def to_json(self) -> dict[str, Any]:
        arrays = {"values": self.values, "errors": self.errors}
        lists = {key: {k: v.tolist() for k, v in d.items()} for key, d in arrays.items()}
        return {**lists, "problems": dict(self.problems)}

    @classmethod
    def from_json(cls, found: Mapping[str, Any]) -> Self:
        values, errors = (
            {k: np.array(v) for k, v in found[d].items()} for d in ("values", "errors")
        )
        return cls(values, errors, found["problems"])

    def spread_over(self, rows: Bools) -> Self:
        """The inverse of `keep`, with NaN in the other rows."""

        def placed(kept: Floats) -> Floats:
            whole = np.full(len(rows), np.nan)
            whole[rows] = kept
            return whole

        values, errors = ({k: placed(v) for k, v in d.items()} for d in (self.values, self.errors))
        return replace(self, values=values, errors=errors)
