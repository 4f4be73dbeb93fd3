"""Read a data set or one spectrum: find the raw data, work out what it means, and make flux."""

import warnings
from collections.abc import Mapping
from dataclasses import fields, replace
from difflib import get_close_matches
from typing import Any

from blindtwins.astronomy.supernova import Spectrum, Supernova
from blindtwins.errors import InputError
from blindtwins.readers.assembly.assemble import assemble
from blindtwins.readers.assembly.to_flux import observer_frame_spectrum
from blindtwins.readers.dataset import Dataset
from blindtwins.readers.datasets.detect import find_dataset, find_spectra, source_place
from blindtwins.readers.diagnostics import Diagnostics
from blindtwins.readers.options import ReadOptions
from blindtwins.readers.raw.bandpasses import GIVE_BANDPASSES
from blindtwins.readers.reconcile.precedence import option_settings
from blindtwins.readers.reconcile.spectrum import reconcile_conventions
from blindtwins.readers.tables.metadata import metadata_from_values


def read_dataset(source: Any, options: ReadOptions | None = None, whole: bool = False) -> Dataset:
    """Read and check a data set; raise one `InputError` that names every problem in it.

    `source` is the path of a folder, an archive or a file; a DataFrame or astropy table with a row
    for each pixel; or an iterable of `Supernova`. With `whole`, light curves that cannot be used
    are refused, and not left out.
    """
    options = options or ReadOptions()
    diagnostics = Diagnostics()
    settings = option_settings(options, diagnostics)
    dataset = Dataset("", ())
    with diagnostics.collecting():
        contents = find_dataset(source, options, diagnostics)
        if whole and contents.photometry_unused and not options.trust_calibration:
            raise source_place(source).error("its light curves need bandpasses", GIVE_BANDPASSES)
        dataset = assemble(contents, settings, options.trust_calibration, diagnostics)
    diagnostics.raise_problems()
    if not dataset.supernovae:
        raise source_place(source).error(
            "holds no spectra or usable photometry or fits"
            + "".join(f"; {warning}" for warning in dataset.warnings),
            "give a folder with supernovae.csv and spectra.csv, or see docs/formats.md for others",
        )
    return dataset


def read_with(source: Any, options: Mapping[str, Any], whole: bool = False) -> Dataset:
    """As `read_dataset`, with the options as a caller's keywords."""
    known = [field.name for field in fields(ReadOptions)]
    if unknown := [name for name in options if name not in known]:
        # A misspelling of one of `Study.ingest`'s own keywords ends up here too.
        own = ("replace", "skip_existing", "dry_run", "reason", "clear")
        near = get_close_matches(unknown[0], [*known, *own], n=1)
        remedy = f"did you mean {near[0]}?" if near else f"choose from {', '.join(known)}"
        raise InputError(f"there is no keyword {unknown[0]!r}", remedy)
    return read_dataset(source, ReadOptions(**options), whole)


def read_supernovae(source: Any, **reading: Any) -> list[Supernova]:
    """Read a data set as `Study.ingest` does, but keep its flux as it is and store nothing.

    This shows brightness, so it is for public data, and not for a blind study's raw files.

    Parameters
    ----------
    source : str, Path, DataFrame, astropy Table or iterable of Supernova
        In any form that `Study.ingest` takes.
    **reading
        What the files do not say themselves. See `ReadOptions`.

    Returns
    -------
    list of Supernova
        With flux per Å in the observer's frame. Doubts about the files are given as warnings.

    Raises
    ------
    InputError
        Naming each file and line that cannot be read.
    """
    dataset = read_with(source, reading)
    for warning in dataset.warnings:
        warnings.warn(warning, stacklevel=2)
    return list(dataset.supernovae)


def read_spectrum(
    source: Any,
    options: ReadOptions | None = None,
    *,
    mjd: float | None = None,
    z_helio: float | None = None,
) -> Spectrum:
    """Read one spectrum, as flux per Å at ascending wavelengths in Å.

    Milky Way dust is neither removed nor put back. docs/formats.md lists the file formats, column
    names and units that are understood.

    Parameters
    ----------
    source : str, path, table or arrays
        One of:

        - the path of a text, CSV, ECSV, Excel, FITS or SNANA file, which may be gzipped;
        - a DataFrame, astropy table, record array or dict, with a row for each pixel and columns
          such as ``wave``, ``flux`` and ``error``;
        - ``(wave, flux)`` or ``(wave, flux, error)``, each of shape (n_pixels,);
        - one array of shape (n_pixels, 2) or (n_pixels, 3), with those as its columns.

        Arrays and columns may be masked, and may carry astropy units. If no unit is given
        anywhere, wavelengths are taken to be in Å, and flux and its 1σ error to be per Å.
    options : ReadOptions, optional
        The columns, units and frame, for a source that does not state them. Its `catalogue`,
        `dust`, `trust_calibration`, `bandpasses` and `flag_mask` have no effect on one spectrum.
    mjd : float, optional
        The time of observation, as an MJD or a full JD. It replaces the source's own.
    z_helio : float, optional
        The heliocentric redshift, used only to move a rest-frame spectrum to the observer's frame.
        A nonzero redshift in the source's header is used in preference, since that is what its
        wavelengths were divided by. With no redshift at all, the spectrum stays in the rest frame.

    Returns
    -------
    Spectrum
        With these attributes:

        - ``wave``, shape (n_pixels,): ascending wavelengths, in Å.
        - ``flux``, shape (n_pixels,): in erg/s/cm²/Å if a unit was given, and otherwise on the
          source's own scale. NaN where a pixel is flagged, or lacks a flux or a positive error.
        - ``error``, shape (n_pixels,): the 1σ error, in the unit of `flux` and NaN where it is.
        - ``mjd``: the `mjd` argument, or else the source's date as an MJD, or else its phase in
          rest-frame days, or else NaN.

    Raises
    ------
    InputError
        If the source is damaged or ambiguous, or does not hold exactly one spectrum. The message
        gives the file, the line and a remedy.

    Warns
    -----
    UserWarning
        If errors had to be estimated from the scatter of the pixels, if they dwarf the flux, or if
        an option was not used because the source says otherwise.

    Examples
    --------
    >>> import numpy as np
    >>> from blindtwins import ReadOptions, read_spectrum
    >>> wave, flux = np.linspace(330, 860, 500), np.full(500, 2e-15)
    >>> spectrum = read_spectrum((wave, flux, flux / 20), ReadOptions(wave_unit="nm"), mjd=54205.2)
    >>> float(spectrum.wave[0]), spectrum.flux.shape, spectrum.mjd
    (3300.0, (500,), 54205.2)
    """
    options = options or ReadOptions()
    diagnostics = Diagnostics()
    settings = option_settings(options, diagnostics)
    place = source_place(source)
    with diagnostics.collecting():
        spectra = find_spectra(source, options.columns, diagnostics)
        if len(spectra) != 1:
            raise place.error(f"holds {len(spectra)} spectra", "use read_dataset")
        (raw,) = spectra
        metadata = raw.metadata | metadata_from_values(place, mjd=mjd, z_helio=z_helio)
        z = metadata["z_helio"].value() if "z_helio" in metadata else None
        conventions = reconcile_conventions(raw, None, settings, diagnostics)
        spectrum = observer_frame_spectrum(raw, conventions, z, diagnostics)
        if time := metadata.get("mjd") or metadata.get("phase"):
            spectrum = replace(spectrum, mjd=time.value())
    diagnostics.raise_problems()
    for warning in diagnostics.warnings:
        warnings.warn(warning, stacklevel=2)
    return spectrum
