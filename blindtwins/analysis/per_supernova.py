"""What workers do for one supernova.

Each stage takes only what its result depends on, because results are cached by their arguments.
A failure comes back as its reason, so that one supernova cannot stop a run.
"""

from blindtwins.analysis import gp, salt2
from blindtwins.analysis.leave_one_out import LeaveOneOutResult, leave_one_out
from blindtwins.analysis.prepare import PrepareError, prepare
from blindtwins.analysis.selection import Cadence
from blindtwins.analysis.series import TimeSeries
from blindtwins.errors import BlindtwinsError
from blindtwins.protocol.gp import GP, LeaveOneOut
from blindtwins.protocol.sample import Prepare
from blindtwins.supernova import Supernova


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


def try_fit_and_test(
    series: TimeSeries,
    settings: GP,
    template: gp.Template,
    thresholds: LeaveOneOut,
    cadence: Cadence,
) -> LeaveOneOutResult | str:
    """The verdict of leave-one-out, or why there is no Gaussian process to test."""
    fit = try_fit(series, settings, template)
    if isinstance(fit, str):
        return fit
    try:
        return leave_one_out(series, fit, settings, thresholds, template, cadence)
    except Exception as error:
        rejection = _unforeseen("leave-one-out could not be run", error)
        return LeaveOneOutResult(series=series, fit=fit, dropped=(), rejection=rejection, trials=())


def try_salt2(supernova: Supernova, settings: Prepare, model: str) -> salt2.Salt2Fit | None:
    """The SALT2 fit to synthetic photometry, if there is one."""
    try:
        return salt2.fit_salt2(supernova, settings, model)
    except Exception as error:
        _raise_if_not_the_supernova(error)
        return None


def try_salt2_spectra(
    series: TimeSeries, start: salt2.Salt2Fit, model: str
) -> salt2.Salt2Fit | None:
    """The SALT2 fit to the whole spectra, if there is one."""
    try:
        return salt2.fit_salt2_spectra(series, start, model)
    except Exception as error:
        _raise_if_not_the_supernova(error)
        return None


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
