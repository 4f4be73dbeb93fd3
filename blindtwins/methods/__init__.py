"""Methods: each turns one supernova's spectra into a standardised magnitude, and so a distance.

A study runs those that its protocol names. The names here work on plain data, with no study.
"""

from typing import TYPE_CHECKING

from blindtwins.process.lazy import on_first_use

if TYPE_CHECKING:
    from blindtwins.analysis.prepared import PreparedSupernova
    from blindtwins.analysis.salt2 import Salt2Fit
    from blindtwins.methods.corrected_salt import CorrectedSalt
    from blindtwins.methods.embedding import Embedding
    from blindtwins.methods.interface import Method
    from blindtwins.methods.plain import prepare_supernovae, residuals
    from blindtwins.methods.salt import Salt
    from blindtwins.methods.spectral import Spectral
    from blindtwins.methods.twins import Twins

__all__ = [
    "CorrectedSalt",
    "Embedding",
    "Method",
    "PreparedSupernova",
    "Salt",
    "Salt2Fit",
    "Spectral",
    "Twins",
    "prepare_supernovae",
    "residuals",
]

__getattr__ = on_first_use(
    __name__,
    {
        ".analysis.prepared": "PreparedSupernova",
        ".analysis.salt2": "Salt2Fit",
        "corrected_salt": "CorrectedSalt",
        "embedding": "Embedding",
        "interface": "Method",
        "plain": "prepare_supernovae residuals",
        "salt": "Salt",
        "spectral": "Spectral",
        "twins": "Twins",
    },
)


def __dir__() -> list[str]:
    return __all__
