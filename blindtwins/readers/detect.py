"""Tell which kind of data set a source is, and read it."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from blindtwins.readers.assembly.assemble import Found, assemble
from blindtwins.readers.assembly.raw_spectrum import readings
from blindtwins.readers.assembly.supernova import observed
from blindtwins.readers.dataset import Dataset
from blindtwins.readers.datasets.folder import read_folder
from blindtwins.readers.datasets.in_memory import from_columns, read_supernovae
from blindtwins.readers.datasets.native import named_table, read_catalogue, read_listing
from blindtwins.readers.datasets.snfactory import read_release
from blindtwins.readers.formats.parse import has_suffix, parse, read_spectra
from blindtwins.readers.io import archives
from blindtwins.readers.io.files import Files, gunzipped, read_file
from blindtwins.readers.options import ReadOptions
from blindtwins.readers.tables.columns import SETTINGS
from blindtwins.readers.tables.diagnostics import Account, Place
from blindtwins.readers.tables.metadata import Facts, stated
from blindtwins.readers.tables.table import from_object
from blindtwins.supernova import Spectrum

DATASET_FORMATS = {
    "native": "A folder with the tables `supernovae` and `spectra`, in any table format",
    "long table": "One table with a row for each pixel, and columns for the name and the time",
    "spectra": "One file, or a folder of files, that say whose they are and when they were taken",
    "snemo": "The SNEMO release, whole or in part, with or without `list.dat`",
    "snfactory": "An internal release of SNfactory: a folder with `META.pkl`",
    "python": "`Supernova` objects",
}


def read_dataset(source: Any, options: ReadOptions | None = None) -> Dataset:
    """Read and check a data set; raise one `InputError` that names every problem in it.

    `source` is the path of a folder, an archive or a file; a DataFrame or astropy table with a row
    for each pixel; or an iterable of `Supernova`.
    """
    options = options or ReadOptions()
    account = Account()
    answers = _answers(options, account)
    dataset = Dataset("", ())
    with account.collecting():
        found = _find(source, options, account)
        dataset = assemble(found, answers, options.trust_calibration, account)
    account.close()
    if not dataset.supernovae:
        raise _place(source).error(
            "holds no spectra" + "".join(f"; {warning}" for warning in dataset.warnings),
            "give a folder with supernovae.csv and spectra.csv, or see docs/formats.md for others",
        )
    return dataset


def read_spectrum(
    source: Any,
    options: ReadOptions | None = None,
    *,
    mjd: float | None = None,
    z_helio: float | None = None,
) -> Spectrum:
    """One spectrum, from a path, a table, or arrays of wavelength, flux and perhaps error.

    A rest-frame spectrum comes back in the observer's frame if its header or `z_helio` gives a
    redshift. Its `mjd` is the one given, else its own date, else its phase, else NaN. What had to
    be estimated is said in a Python warning.
    """
    options = options or ReadOptions()
    account = Account()
    answers = _answers(options, account)
    place = _place(source)
    with account.collecting():
        if isinstance(source, str | os.PathLike):
            found = read_spectra(_read(Path(source)), Path(source).name, options.columns, account)
        else:
            table = from_object(source, place)
            table = from_columns(source, options.columns, place) if table is None else table
            found = readings(table, account)
        if len(found) != 1:
            raise place.error(f"holds {len(found)} spectra", "use read_dataset")
        facts = found[0].facts | stated(place, mjd=mjd, z_helio=z_helio)
        z = facts["z_helio"].value() if "z_helio" in facts else None
        spectrum = observed(found[0], z, answers, account)
        if time := facts.get("mjd") or facts.get("phase"):
            spectrum = replace(spectrum, mjd=time.value())
    account.close()
    for warning in account.warnings:
        warnings.warn(warning, stacklevel=2)
    return spectrum


def _answers(options: ReadOptions, account: Account) -> Facts:
    said = {name: getattr(options, name) for name in SETTINGS}
    answers = stated(Place("options"), **said)
    for name, fact in answers.items():
        with account.collecting():
            fact.value()
        account.assume(f"where files are silent, {name} is as given", fact.text)
    if options.columns:
        account.assume("where files are silent, their columns are as given", options.columns)
    account.close()
    return answers


def _place(source: Any) -> Place:
    is_path = isinstance(source, str | os.PathLike)
    return Place(str(source) if is_path else f"the {type(source).__name__}")


def _read(path: Path) -> bytes:
    return gunzipped(read_file(path, Place(str(path))), Place(path.name))


def _find(source: Any, options: ReadOptions, account: Account) -> Found:
    found = Found("spectra")
    if options.catalogue is not None:
        path = Path(options.catalogue).expanduser()
        read_catalogue(_read(path), path.name, found, account)
    if isinstance(source, str | os.PathLike):
        _find_at(Path(source).expanduser(), options, found, account)
    elif (table := from_object(source, _place(source))) is not None:
        found.readings = readings(table, account)
    elif isinstance(source, Iterable):
        found.format = "python"
        read_supernovae(source, found, account)
    else:
        remedy = "give a path, a long table or a list of Supernova objects"
        raise _place(source).error("is not a data set", remedy)
    long = bool(found.readings) and all(reading.rows is not None for reading in found.readings)
    if found.format == "spectra" and long:
        found.format = "long table"
    return found


def _find_at(path: Path, options: ReadOptions, found: Found, account: Account) -> None:
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on odd names)
        raise Place(str(path)).error("there is no such file or folder", "check the path")
    name = path.name.casefold()
    if path.is_dir():
        _find_in(_unwrapped(Files(path)), options, found, account)
    elif name.endswith(archives.SUFFIXES) and path.is_file():
        _find_in(_unwrapped(archives.open_archive(path)), options, found, account)
    elif name.endswith((".pkl", ".pkl.gz")):
        found.format = "snfactory"
        read_release(Files(path.parent), path.name, found, account)
    elif name == "list.dat" or (name.split(".")[0] in ("supernovae", "spectra") and _is_list(path)):
        # One of a data set's own tables stands for the data set.
        _find_in(Files(path.parent), options, found, account)
    else:
        found.readings = read_spectra(_read(path), path.name, options.columns, account)


def _is_list(path: Path) -> bool:
    return has_suffix(path.name) and "flux" not in parse(_read(path), path.name)[0].known


def _unwrapped(files: Files) -> Files:
    """Archives, and what is unpacked from them, often wrap a data set in a folder or two."""
    while not any(has_suffix(name) or name.endswith(".pkl") for name in files.top):
        folders = {name.partition("/")[0] for name in files.names if "/" in name}
        if len(folders) != 1 or folders == {"sp"}:
            break
        files = files.within(folders.pop())
    return files


def _find_in(files: Files, options: ReadOptions, found: Found, account: Account) -> None:
    meta = [name for name in files.top if name.casefold().removesuffix(".gz") == "meta.pkl"]
    supernovae, spectra = named_table(files, "supernovae"), named_table(files, "spectra")
    if meta and not spectra:
        found.format = "snfactory"
        read_release(files, meta[0], found, account)
        return
    skip = {supernovae or ""}
    if options.catalogue is not None:
        skip.add(os.path.relpath(Path(options.catalogue).expanduser(), files.root))
        if supernovae and len(skip) > 1:
            account.warn("the catalogue option is used in place of this table", supernovae)
    elif supernovae:
        read_catalogue(files.read(supernovae), supernovae, found, account)
    if spectra:
        found.format = "native"
        found.closed = bool(supernovae or options.catalogue)
        for table in parse(files.read(spectra), spectra):
            with account.collecting():
                read_listing(table, files, options.columns, found, account)
    else:
        read_folder(files, skip, options.columns, found, account)
