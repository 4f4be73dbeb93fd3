"""From distances to Ωm and w. The names here work on plain arrays, with no study."""

from typing import TYPE_CHECKING

from blindtwins.process.lazy import on_first_use

if TYPE_CHECKING:
    from blindtwins.cosmology.arrays import fit_cosmology, selection_bias
    from blindtwins.cosmology.expansion import distance_modulus
    from blindtwins.cosmology.fit import CosmologyFit

__all__ = ["CosmologyFit", "distance_modulus", "fit_cosmology", "selection_bias"]

__getattr__ = on_first_use(
    __name__,
    {
        "arrays": "fit_cosmology selection_bias",
        "expansion": "distance_modulus",
        "fit": "CosmologyFit",
    },
)


def __dir__() -> list[str]:
    return __all__
