"""One spectrum's units, frame, time and dust: what is needed to turn its columns into flux."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from blindtwins.errors import InputError, Problem
from blindtwins.readers.diagnostics import Diagnostics
from blindtwins.readers.raw.catalogue import CatalogueEntry
from blindtwins.readers.raw.spectrum import RawSpectrum
from blindtwins.readers.reconcile.precedence import check_no_doubt, setting
from blindtwins.readers.tables.metadata import Metadata
from blindtwins.readers.tables.units import FluxUnit

T = TypeVar("T")


class ValueOrError(Generic[T]):
    """A value that is worked out now, or the problem with it, which is raised only on use.

    So a bad value that is never needed does no harm, and a file with damaged rows is reported for
    those before its units are questioned.
    """

    def __init__(self, work_out: Callable[[], T]) -> None:
        self._problems: Sequence[Problem] = ()
        try:
            self._value = work_out()
        except InputError as error:
            self._problems = error.problems

    def get(self) -> T:
        """The value. Raises `InputError` if it could not be worked out."""
        if self._problems:
            raise InputError.of(self._problems)
        return self._value


@dataclass(frozen=True, repr=False)
class Conventions:
    """What a spectrum's columns mean. A unit or frame is None if nothing gives it.

    `columns` has no value, and fails if the errors may really be variances. `wave_unit` is in Å.
    `header_z` is the redshift in the spectrum's own header.
    """

    columns: ValueOrError[None]
    wave_unit: ValueOrError[float | None]
    flux_unit: ValueOrError[FluxUnit | None]
    frame: ValueOrError[str | None]
    header_z: ValueOrError[float | None]


@dataclass(frozen=True, repr=False)
class ReconciledSpectrum:
    """A raw spectrum with its answers. `time` is (MJD, phase), of which one may be None."""

    raw: RawSpectrum
    conventions: Conventions
    time: ValueOrError[tuple[float | None, float | None]]
    dereddened: ValueOrError[bool]
    header_mwebv: ValueOrError[float | None]


def reconcile_conventions(
    raw: RawSpectrum, entry: CatalogueEntry | None, options: Metadata, diagnostics: Diagnostics
) -> Conventions:
    """The units and the frame of a spectrum."""
    return Conventions(
        columns=ValueOrError(lambda: check_no_doubt("columns", raw)),
        wave_unit=ValueOrError(lambda: setting("wave_unit", raw, entry, options, diagnostics)),
        flux_unit=ValueOrError(lambda: setting("flux_unit", raw, entry, options, diagnostics)),
        frame=ValueOrError(lambda: setting("frame", raw, entry, options, diagnostics)),
        header_z=_from_header("z_helio", raw),
    )


def reconcile_spectrum(
    raw: RawSpectrum, entry: CatalogueEntry | None, options: Metadata, diagnostics: Diagnostics
) -> ReconciledSpectrum:
    """The conventions, time and dust of a spectrum that belongs to a supernova."""
    return ReconciledSpectrum(
        raw,
        reconcile_conventions(raw, entry, options, diagnostics),
        time=ValueOrError(lambda: _time(raw, diagnostics)),
        dereddened=ValueOrError(
            lambda: setting("dust", raw, entry, options, diagnostics) == "removed"
        ),
        header_mwebv=_from_header("mwebv", raw),
    )


def _from_header(name: str, raw: RawSpectrum) -> ValueOrError[float | None]:
    return ValueOrError(lambda: raw.header[name].value() if name in raw.header else None)


def _time(raw: RawSpectrum, diagnostics: Diagnostics) -> tuple[float | None, float | None]:
    """The date and the phase of a spectrum. One of them may be None."""
    metadata = raw.metadata
    if "mjd" not in metadata and "phase" not in metadata:
        raise (raw.listed_at or raw.place).error(
            "the spectrum has no date", "give its mjd or phase in spectra.csv or in its header"
        )
    mjd, phase = (metadata[name].value() if name in metadata else None for name in ("mjd", "phase"))
    if mjd is not None and metadata["mjd"] is raw.from_file_name.get("mjd"):
        diagnostics.assume("the date in a file's name is the UT date", raw.place.file)
    if mjd is not None and mjd > 10_000 and mjd.is_integer() and "." not in metadata["mjd"].text:
        diagnostics.assume("a date with no time of day is at 0h UT", raw.place.file)
    return mjd, phase
