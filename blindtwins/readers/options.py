"""Options for reading files that do not state their columns, units, frame or dust."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class ReadOptions:
    """How to read data whose files do not say. Each option applies to the whole data set.

    `wave_unit`, `flux_unit`, `frame` and `dust` only fill gaps: a column of that name in
    spectra.csv or the catalogue is used first, then the file's own header, then the option.

    Parameters
    ----------
    catalogue : str or path, optional
        A table with a row for each supernova, and columns such as ``name``, ``z_helio``,
        ``z_cmb``, ``mwebv`` (mag) and ``t0`` (MJD). It is used in place of a folder's own
        supernovae.csv, and its values in place of those in file headers.
    columns : str, optional
        The columns, in order, of text files, workbooks and arrays that do not name them, such as
        ``"wave,flux,-,variance"``. Choose from ``wave``, ``loglam``, ``flux``, ``error`` (1σ),
        ``variance``, ``ivar``, ``mask`` and ``good``; ``-`` skips a column. By default, two or
        three columns are wave, flux and error.
    wave_unit : {"angstrom", "nm", "um", "m"}, optional
        The unit of wavelength. By default, Å.
    flux_unit : str, optional
        The unit of flux and its error: ``"flam"`` (erg/s/cm²/Å), ``"fnu"`` (erg/s/cm²/Hz), or any
        other flux density, such as ``"mJy"`` or ``"1e-17 erg/s/cm2/A"``. By default, flux is taken
        to be per Å, on one scale for all supernovae.
    frame : {"observer", "rest", "rest-conserved"}, optional
        ``"rest"`` means that wavelengths were divided by 1 + z and the flux was left as observed.
        ``"rest-conserved"`` means that flux per Å was also multiplied by 1 + z. By default,
        ``"observer"``.
    dust : {"present", "removed"}, optional
        Whether Milky Way dust still dims the flux, or was already corrected for. By default,
        ``"present"``. It speaks of photometry only in a data set with no spectra.
    trust_calibration : bool, default False
        If the spectra of one supernova seem not to share a flux scale, warn and carry on, instead
        of refusing the data set.
    bandpasses : str, path or list of them, optional
        The bandpasses and zero points of photometry: an SNANA kcor file, a table of transmission
        curves, a folder of either, or sncosmo's name for each band, as in ``"g=ztfg,r=ztfr"``.
        Bands that already have sncosmo's names need none.
    flag_mask : int, optional
        For photometry with a column of flags, such as ``flag`` or ``PHOTFLAG``: the sum of the bits
        that reject a point. 0 keeps every point, and −1 rejects any with a flag. By default, every
        point is kept, with a warning.

    Examples
    --------
    >>> options = ReadOptions(columns="wave,flux,variance", wave_unit="nm", flux_unit="mJy")
    """

    catalogue: Path | str | None = field(
        default=None,
        metadata={
            "help": "A table like supernovae.csv, for spectra that come without redshifts or dust."
        },
    )
    columns: str | None = field(
        default=None,
        metadata={
            "help": "The columns of spectra that do not name them, such as wave,flux,variance; "
            "- skips one."
        },
    )
    wave_unit: str | None = field(
        default=None, metadata={"help": "The unit of wavelength: angstrom, nm, um or m."}
    )
    flux_unit: str | None = field(
        default=None,
        metadata={"help": "The unit of flux, such as flam, fnu, mJy or 1e-17 erg/s/cm2/A."},
    )
    frame: str | None = field(
        default=None,
        metadata={
            "help": "observer; rest, if only wavelengths were divided by 1 + z; "
            "or rest-conserved, if flux per Å was also multiplied by it."
        },
    )
    dust: str | None = field(
        default=None,
        metadata={"help": "Whether Milky Way dust is present in the flux or was already removed."},
    )
    trust_calibration: bool = field(
        default=False,
        metadata={
            "help": "Only warn about supernovae whose spectra seem not to share one flux scale."
        },
    )
    bandpasses: Path | str | Sequence[Path | str] | None = field(
        default=None,
        metadata={
            "help": "For photometry: a kcor file, a table of transmission curves, a folder of "
            "either, or sncosmo's names as in g=ztfg,r=ztfr. It may be given several times."
        },
    )
    flag_mask: int | None = field(
        default=None,
        metadata={
            "help": "For photometry: the sum of the bits of `flag` that reject a point; "
            "0 for none, and -1 for all."
        },
    )
