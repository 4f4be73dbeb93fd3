"""Prepare, select, interpolate and pair: pure functions that see normalised flux only.

The names here work on plain arrays, with no study.
"""

from typing import TYPE_CHECKING

from blindtwins.process.lazy import on_first_use

if TYPE_CHECKING:
    from blindtwins.analysis.gp import FitError, GPFit, Template, fit_gp, load_template
    from blindtwins.analysis.series import TimeSeries
    from blindtwins.analysis.twinness.arrays import TwinFit, fit_twinness
    from blindtwins.analysis.twinness.pairing import fit_pair

__all__ = [
    "FitError",
    "GPFit",
    "Template",
    "TimeSeries",
    "TwinFit",
    "fit_gp",
    "fit_pair",
    "fit_twinness",
    "load_template",
]

__getattr__ = on_first_use(
    __name__,
    {
        "gp": "FitError GPFit Template fit_gp load_template",
        "series": "TimeSeries",
        "twinness.arrays": "TwinFit fit_twinness",
        "twinness.pairing": "fit_pair",
    },
)


def __dir__() -> list[str]:
    return __all__
