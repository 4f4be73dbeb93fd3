"""What workers do for one supernova.

Each stage takes only what its result depends on, because results are cached by their arguments.
A failure comes back as its reason, so that one supernova cannot stop a run.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from blindtwins.analysis import gp, salt2
from blindtwins.analysis.features.brightness import brightness_offset
from blindtwins.analysis.features.dating import date_spectra
from blindtwins.analysis.features.model import load_features
from blindtwins.analysis.gp.trials import predict_nights
from blindtwins.analysis.light_curves.fit import fit_light_curve
from blindtwins.analysis.light_curves.matching import match_spectra
from blindtwins.analysis.prepare import PrepareError, prepare
from blindtwins.analysis.series import TimeSeries
from blindtwins.astronomy.supernova import Supernova
from blindtwins.errors import BlindtwinsError
from blindtwins.protocol.sample import Prepare


def _attempt(failure: str | None, function: Callable[..., Any], *arguments: Any) -> Any:
    """The function's result, or why there is none. Without words for a `failure`, that is None."""
    try:
        return function(*arguments)
    except (PrepareError, gp.FitError) as error:
        return failure and error.message
    except (ImportError, MemoryError, OSError, BlindtwinsError):
        raise  # A fault of the machine must stop the run, or the cache would remember it as a cut.
    except Exception as error:
        # Only the kind is named: a library's message may quote a flux.
        return failure and f"{failure} ({type(error).__name__})"


def _date(supernova: Supernova, settings: Prepare, learnt: str) -> tuple[float, float] | None:
    """The MJD of maximum from the spectra's features, and its error, if they give one."""
    origin = min(spectrum.mjd for spectrum in supernova.spectra)
    series = prepare(replace(supernova, t0=origin), settings)
    found = date_spectra(load_features(learnt), series, supernova.z_helio)
    dilation = 1 + (supernova.z_helio or 0.0)
    return found and (origin + dilation * found[0], dilation * found[1])


def _offset(
    series: TimeSeries, x1: float, c: float, z_helio: float | None, learnt: str
) -> tuple[float, float]:
    return brightness_offset(load_features(learnt), series, x1, c, z_helio)


_NO_GP = "the Gaussian process could not be fitted"
try_prepare = partial(_attempt, "it could not be prepared", prepare)
try_fit = partial(_attempt, _NO_GP, gp.fit_gp)
try_nights = partial(_attempt, _NO_GP, predict_nights)
try_light_curve = partial(_attempt, "its light curve could not be fitted", fit_light_curve)
try_matching = partial(
    _attempt, "its spectra could not be matched to its photometry", match_spectra
)
try_salt2 = partial(_attempt, None, salt2.fit_salt2)
try_salt2_spectra = partial(_attempt, None, salt2.fit_salt2_spectra)
try_dating = partial(_attempt, None, _date)
try_offset = partial(_attempt, None, _offset)
