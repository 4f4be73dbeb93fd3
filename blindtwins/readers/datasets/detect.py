"""Tell which kind of data set a source is, and collect its raw spectra and catalogue."""

import os
import posixpath
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from blindtwins.errors import InputError
from blindtwins.readers.datasets import light_curves
from blindtwins.readers.datasets.folder import RELEASE_NOTES, read_folder
from blindtwins.readers.datasets.in_memory import add_supernovae, from_columns, from_python
from blindtwins.readers.datasets.native import named_table, read_catalogue, read_listing
from blindtwins.readers.datasets.snana_release import read_ignored
from blindtwins.readers.datasets.snfactory import read_release
from blindtwins.readers.datasets.wiserep import read_download
from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.formats.catalogues import is_named_fitres
from blindtwins.readers.formats.parse import has_suffix, parse
from blindtwins.readers.io import archives
from blindtwins.readers.io.files import Files, read_path
from blindtwins.readers.options import ReadOptions
from blindtwins.readers.raw.dataset import RawDataset
from blindtwins.readers.raw.spectrum import RawSpectrum, read_spectra, split_spectra
from blindtwins.readers.tables.fit_columns import fit_columns, is_table_of_fits
from blindtwins.readers.tables.table import ParsedTable, from_object


def source_place(source: Any) -> Place:
    """How messages name a source: by its path, or by its type."""
    is_path = isinstance(source, str | os.PathLike)
    return Place(str(source) if is_path else f"the {type(source).__name__}")


def find_spectra(source: Any, columns: str | None, diagnostics: Diagnostics) -> list[RawSpectrum]:
    """The raw spectra in one file, table or set of arrays."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        return read_spectra(read_path(path), path.name, columns, diagnostics)
    table = from_object(source, source_place(source))
    if table is None:
        table = from_columns(source, columns, source_place(source))
    return split_spectra(table, diagnostics)


def find_dataset(source: Any, options: ReadOptions, diagnostics: Diagnostics) -> RawDataset:
    """The raw spectra and the catalogue of a source, whatever its layout."""
    contents = RawDataset("spectra")
    if options.catalogue is not None:
        path = Path(options.catalogue).expanduser()
        read_catalogue(read_path(path), path.name, contents, diagnostics)
    if options.bandpasses is not None:
        light_curves.read_bandpasses(options.bandpasses, contents.bandpasses, diagnostics)
    if isinstance(source, str | os.PathLike):
        _find_at(Path(source).expanduser(), options, contents, diagnostics)
    elif (table := from_python(source, source_place(source), contents)) is not None:
        _add([table], contents, diagnostics)
    elif isinstance(source, Iterable):
        contents.format = "python"
        add_supernovae(source, contents, diagnostics)
    else:
        remedy = "give a path, a long table or a list of Supernova objects"
        raise source_place(source).error("is not a data set", remedy)
    light_curves.take_light_curves(contents, options.flag_mask, diagnostics)
    long = bool(contents.spectra) and all(raw.rows is not None for raw in contents.spectra)
    if contents.format == "spectra" and long:
        contents.format = "long table"
    return contents


def _add(tables: list[ParsedTable], contents: RawDataset, diagnostics: Diagnostics) -> None:
    if len(tables) == 1 and is_table_of_fits(tables[0]):
        contents.add_fits(tables[0], diagnostics)
    else:
        contents.add(tables, diagnostics)


def _only_fits(files: Files) -> list[ParsedTable]:
    """The tables of fits at the top of a folder, if it holds nothing else that could be data."""
    tables = []
    for name in sorted(files.names, key=lambda name: "/" not in name):
        is_fitres = is_named_fitres(name) and "/" not in name
        if is_fitres or (has_suffix(name) and not RELEASE_NOTES.search(name)):
            try:
                tables += [] if "/" in name else parse(files.read(name), name)[:1]
            except InputError:
                return []
            if not (tables and is_table_of_fits(tables[-1])):
                return []
    return tables


def _find_at(
    path: Path, options: ReadOptions, contents: RawDataset, diagnostics: Diagnostics
) -> None:
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on odd names)
        raise Place(str(path)).error("there is no such file or folder", "check the path")
    name = path.name.casefold()
    if path.is_dir():
        _find_in(_unwrapped(Files(path)), options, contents, diagnostics)
    elif name.endswith(archives.SUFFIXES) and path.is_file():
        _find_in(_unwrapped(archives.open_archive(path)), options, contents, diagnostics)
    elif name.endswith((".pkl", ".pkl.gz")):
        contents.format = "snfactory"
        read_release(Files(path.parent), path.name, contents, diagnostics)
    elif name in ("list.dat", "wiserep_spectra.csv") or _is_native_table(path):
        # A path such as data/spectra.csv means the whole of data/.
        _find_in(Files(path.parent), options, contents, diagnostics)
    else:
        if not _find_snana_fits(path, contents, diagnostics):
            _add(parse(read_path(path), path.name, options.columns), contents, diagnostics)
        if any(table.format == "snana" for table in contents.photometry_tables):
            beside = Files(path.parent)
            contents.ignored = read_ignored(beside, beside.top, diagnostics)


def _find_snana_fits(path: Path, contents: RawDataset, diagnostics: Diagnostics) -> bool:
    """One of SNANA's HEAD, PHOT and SPEC files stands for all three."""
    if not (match := light_curves.SNANA_FITS.fullmatch(path.name)):
        return False
    files = Files(path.parent)
    names = [name for name in files.top if name.rpartition("_")[0] == match[1]]
    return bool(light_curves.read_snana_fits(files, names, contents, diagnostics))


def _is_native_table(path: Path) -> bool:
    """Whether a file is one of the tables of the native format."""
    stem = path.name.casefold().split(".")[0]
    if stem not in ("supernovae", "spectra", "photometry") or not has_suffix(path.name):
        return False
    if stem == "photometry":
        return True
    table, beside = parse(read_path(path), path.name)[0], Files(path.parent)
    listed = named_table(beside, "spectra") or named_table(beside, "photometry")
    has_fits = is_table_of_fits(table) and "cov_mb_c" in fit_columns(table.unknown)
    return "flux" not in table.known and bool(listed or not has_fits)


def _unwrapped(files: Files) -> Files:
    """Archives, and what is unpacked from them, often wrap a data set in a folder or two."""
    while not any(has_suffix(name) or name.endswith(".pkl") for name in files.top):
        folders = {name.partition("/")[0] for name in files.names if "/" in name}
        if len(folders) != 1 or folders == {"sp"}:
            break
        files = files.within(folders.pop())
    return files


def _find_bandpasses(
    files: Files, options: ReadOptions, contents: RawDataset, diagnostics: Diagnostics
) -> set[str]:
    """Read the folder's own bandpasses unless others are given; return the files of either."""
    own = named_table(files, "bandpasses")
    if own and options.bandpasses is None:
        contents.bandpasses.read(files.read(own), own, diagnostics)
    given = light_curves.bandpass_items(options.bandpasses or ())
    paths = {os.path.relpath(Path(item).expanduser(), files.root) for item in given}
    inside = {name for name in files.names if posixpath.dirname(name) in paths} if paths else set()
    return {own or "", *paths, *inside}


def _find_in(
    files: Files, options: ReadOptions, contents: RawDataset, diagnostics: Diagnostics
) -> None:
    meta = [name for name in files.top if name.casefold().removesuffix(".gz") == "meta.pkl"]
    supernovae, spectra = named_table(files, "supernovae"), named_table(files, "spectra")
    if meta and not spectra:
        contents.format = "snfactory"
        read_release(files, meta[0], contents, diagnostics)
        return
    if not spectra and (tables := _only_fits(files)):
        for table in tables:
            contents.add_fits(table, diagnostics)
        return
    skip = {supernovae or ""}
    if options.catalogue is not None:
        skip.add(os.path.relpath(Path(options.catalogue).expanduser(), files.root))
        if supernovae and len(skip) > 1:
            diagnostics.warn("the catalogue option is used in place of this table", supernovae)
    elif supernovae:
        read_catalogue(files.read(supernovae), supernovae, contents, diagnostics)
        contents.fits = any(
            "cov_mb_c" in fit_columns(r.sealed) for r in contents.catalogue.rows[:1]
        )
    skip |= _find_bandpasses(files, options, contents, diagnostics)
    photometry = named_table(files, "photometry")
    if photometry or spectra:
        contents.format = "native"
        contents.catalogue_required = bool(supernovae or options.catalogue)
    if photometry:
        skip.add(photometry)
        with diagnostics.collecting():
            contents.photometry_tables += parse(files.read(photometry), photometry)
    if spectra:
        for table in parse(files.read(spectra), spectra):
            with diagnostics.collecting():
                read_listing(table, files, options.columns, contents, diagnostics)
    elif index := named_table(files, "wiserep_spectra"):
        contents.format = "wiserep"
        read_download(files, index, options.columns, contents, diagnostics)
    else:
        read_folder(files, skip, options.columns, contents, diagnostics)
