"""What workers do for one supernova.

Each stage takes only what its result depends on, because results are cached by their arguments.
A failure comes back as its reason, so that one supernova cannot stop a run.
"""

from dataclasses import replace

from blindtwins.analysis import gp, salt2
from blindtwins.analysis.features.brightness import brightness_offset
from blindtwins.analysis.features.dating import date_spectra
from blindtwins.analysis.features.model import load_features
from blindtwins.analysis.gp.trials import Predicted, predict_nights
from blindtwins.analysis.light_curves.fit import LightCurveFit, fit_light_curve
from blindtwins.analysis.light_curves.matching import Matched, match_spectra
from blindtwins.analysis.prepare import PrepareError, prepare
from blindtwins.analysis.salt2.tables import PeakB, Tabulated
from blindtwins.analysis.series import TimeSeries
from blindtwins.errors import BlindtwinsError
from blindtwins.protocol.gp import GP
from blindtwins.protocol.light_curves import LightCurves
from blindtwins.protocol.sample import Prepare
from blindtwins.supernova import Bools, Photometry, Supernova


def try_prepare(supernova: Supernova, settings: Prepare) -> TimeSeries | str:
    """The time series, or why there is none."""
    try:
        return prepare(supernova, settings)
    except PrepareError as error:
        return error.message
    except Exception as error:
        return _unforeseen("it could not be prepared", error)


def try_fit(series: TimeSeries, settings: GP, template: gp.Template) -> gp.GPFit | str:
    """The Gaussian process, or why there is none."""
    try:
        return gp.fit_gp(series, settings, template)
    except gp.FitError as error:
        return error.message
    except Exception as error:
        return _unforeseen("the Gaussian process could not be fitted", error)


def try_nights(
    series: TimeSeries,
    start: dict[str, float],
    nights: list[Bools],
    settings: GP,
    template: gp.Template,
) -> tuple[Predicted, ...] | str:
    """Each night as predicted from the others, or why one cannot be."""
    try:
        return predict_nights(series, start, nights, settings, template)
    except gp.FitError as error:
        return error.message
    except Exception as error:
        return _unforeseen("the Gaussian process could not be fitted", error)


def try_salt2(supernova: Supernova, settings: Prepare, model: str) -> salt2.Salt2Fit | None:
    """The SALT2 fit to synthetic photometry, if there is one."""
    try:
        return salt2.fit_salt2(supernova, settings, model)
    except Exception as error:
        _raise_if_not_the_supernova(error)
        return None


def try_salt2_spectra(
    series: TimeSeries, start: salt2.Salt2Fit, salt: Tabulated, peak: PeakB
) -> salt2.Salt2Fit | None:
    """The SALT2 fit to the whole spectra, if there is one."""
    try:
        return salt2.fit_salt2_spectra(series, start, salt, peak)
    except Exception as error:
        _raise_if_not_the_supernova(error)
        return None


def try_light_curve(
    supernova: Supernova,
    points: Photometry,
    settings: LightCurves,
    omega_m: float,
    model: str,
    law: str,
) -> LightCurveFit | str:
    """The SALT fit to photometry, or why there is none."""
    try:
        return fit_light_curve(supernova, points, settings, omega_m, model, law)
    except PrepareError as error:
        return error.message
    except Exception as error:
        return _unforeseen("its light curve could not be fitted", error)


def try_matching(
    supernova: Supernova, points: Photometry, fit: LightCurveFit, settings: Prepare, model: str
) -> Matched | str:
    """The spectra matched to the photometry, or why they are not."""
    try:
        return match_spectra(supernova, points, fit, settings, model)
    except PrepareError as error:
        return error.message
    except Exception as error:
        return _unforeseen("its spectra could not be matched to its photometry", error)


def try_dating(supernova: Supernova, settings: Prepare, learnt: str) -> tuple[float, float] | None:
    """The MJD of maximum from the spectra's features, and its error, if they give one."""
    try:
        origin = min(spectrum.mjd for spectrum in supernova.spectra)
        series = prepare(replace(supernova, t0=origin), settings)
        found = date_spectra(load_features(learnt), series, supernova.z_helio)
    except Exception as error:
        _raise_if_not_the_supernova(error)
        return None
    dilation = 1 + (supernova.z_helio or 0.0)
    return found and (origin + dilation * found[0], dilation * found[1])


def try_offset(
    series: TimeSeries, x1: float, c: float, z_helio: float | None, learnt: str
) -> tuple[float, float]:
    """What the spectra's features say of brightness, which may be nothing."""
    try:
        return brightness_offset(load_features(learnt), series, x1, c, z_helio)
    except Exception as error:
        _raise_if_not_the_supernova(error)
        return 0.0, 0.0


def _unforeseen(what: str, error: Exception) -> str:
    _raise_if_not_the_supernova(error)
    # Only the kind is named: a library's message may quote a flux.
    return f"{what} ({type(error).__name__})"


def _raise_if_not_the_supernova(error: Exception) -> None:
    """A fault of the machine must stop the run, or the cache would remember it as a cut."""
    about_its_data = isinstance(error, PrepareError | gp.FitError)
    stops = isinstance(error, ImportError | MemoryError | OSError | BlindtwinsError)
    if stops and not about_its_data:
        raise error
