"""The table of pair fits."""

from dataclasses import dataclass, fields, replace
from typing import Self

from blindtwins.astronomy.supernova import Bools, Floats, Ints


@dataclass(frozen=True, eq=False, repr=False)
class Pairs:
    """Pair fits, best twins first; every array is (pairs,).

    `a` and `b` index the sample's supernovae, with a < b. ΔM = M_a − M_b and ΔE = E_a − E_b.
    `fit_err` is the error on ΔM from the fit alone, in mag.
    """

    a: Ints
    b: Ints
    xi: Floats
    delta_m: Floats
    delta_ebv: Floats
    fit_err: Floats

    def __len__(self) -> int:
        return len(self.xi)

    def keep(self, rows: Bools | Ints) -> Self:
        """Only these rows."""
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})
