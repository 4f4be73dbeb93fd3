"""Prepare, select, interpolate and pair: pure functions that see normalised flux only.

The names here work on plain arrays, with no study.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from blindtwins.analysis.gp import FitError, GPFit, fit_gp
    from blindtwins.analysis.series import TimeSeries
    from blindtwins.analysis.twinness.arrays import TwinFit, fit_twinness
    from blindtwins.analysis.twinness.pairing import fit_pair

__all__ = ["FitError", "GPFit", "TimeSeries", "TwinFit", "fit_gp", "fit_pair", "fit_twinness"]

# Loaded on first use, so that commands that fit nothing do not pay for scipy.
_MODULES = {
    "FitError": "gp",
    "GPFit": "gp",
    "TimeSeries": "series",
    "TwinFit": "twinness.arrays",
    "fit_gp": "gp",
    "fit_pair": "twinness.pairing",
    "fit_twinness": "twinness.arrays",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
