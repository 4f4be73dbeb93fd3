"""A folder of files that describe themselves, of which the SNEMO release is one."""

import re
from collections.abc import Collection, Sequence
from pathlib import PurePosixPath

from blindtwins.errors import InputError, Problem
from blindtwins.readers.datasets import snana_release
from blindtwins.readers.datasets.light_curves import SNANA_FITS, read_snana_fits
from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.formats.kcor import is_kcor
from blindtwins.readers.formats.parse import has_suffix, parse
from blindtwins.readers.formats.text_layout import NO_TABLE
from blindtwins.readers.io.files import Files
from blindtwins.readers.raw.dataset import RawDataset
from blindtwins.readers.raw.spectrum import RawSpectrum
from blindtwins.readers.tables.light_curves import is_photometry
from blindtwins.wording.text import decode

RELEASE_NOTES = re.compile(r"(?i)read.?me|licen[cs]e|citation|changelog|(md5|sha\d+)sum")
# Words in the names or headings of lists, logs and filter curves.
_NOT_DATA = re.compile(
    r"(?i)(?:log|list|filter|band|table|note|index|info)s?(?![a-z])|trans|throughput|response"
)
# "host" or "galaxy", but not "host-subtracted" or "no_host".
_HOST = re.compile(
    r"(?i)(?<![a-z])(?<!no.)(?<!minus.)(?<!sub.)(?:host|galaxy)(?![a-z]|.?(?:sub|corr|rem|free))"
)
# What comes with an SNANA release.
_RELEASE_LISTS = (".list", ".ignore", ".readme")
# The release's list of spectra and its table of model parameters.
_SNEMO_TABLES = ("list.dat", "table3.dat")
_LIST_LINE = re.compile(r"(?m)^\S{1,40}?[ \t]*(-?\d{1,4}\.\d+)[ \t]+(\S+)[ \t]*$")


def read_folder(
    files: Files,
    skip: Collection[str],
    columns: str | None,
    contents: RawDataset,
    diagnostics: Diagnostics,
) -> None:
    """Add every spectrum, light curve and kcor file in a folder and its subfolders."""
    unlisted = snana_release.unlisted(files, diagnostics)
    skip = {*skip, *_unlisted_snana(files, unlisted, diagnostics)}
    names = [name for name in files.names if name not in skip]
    skip |= read_snana_fits(files, names, contents, diagnostics)
    contents.ignored = snana_release.read_ignored(files, names, diagnostics)
    bandpasses_chosen = contents.bandpasses.given
    not_data: dict[str, Sequence[Problem]] = {}
    for name in files.names:
        base = PurePosixPath(name).name.removesuffix(".gz")
        if name in skip or base in _SNEMO_TABLES or base.lower().endswith(_RELEASE_LISTS):
            continue
        if RELEASE_NOTES.search(base):
            diagnostics.assume("a release's notes are not needed", name)
        elif not has_suffix(name):
            diagnostics.warn("files that are not named like spectra were passed over", name)
        else:
            diagnostics.dispensable.add(name)
            with diagnostics.collecting():
                if not is_kcor(data := files.read(name)):
                    suspect = name in unlisted or bool(_NOT_DATA.search(name))
                    not_data |= _read_file(data, name, suspect, columns, contents, diagnostics)
                elif not bandpasses_chosen:
                    contents.bandpasses.read(data, name, diagnostics)
    _pass_over(not_data, contents, diagnostics)
    if contents.spectra and all(raw.table.format == "snemo" for raw in contents.spectra):
        contents.format = "snemo"
        if listing := files.find("list.dat"):
            _compare_with_list(decode(files.read(listing)), contents, diagnostics)


def _unlisted_snana(files: Files, unlisted: Collection[str], diagnostics: Diagnostics) -> set[str]:
    """The SNANA files among those that no LIST names, with each HEAD file's PHOT and SPEC."""
    left = set()
    for name in filter(has_suffix, unlisted):
        with diagnostics.collecting():
            if snana_release.is_release_file(files.read(name)):
                diagnostics.warn(snana_release.UNLISTED, name)
                left.add(name)
    sets = {match[1] for match in map(SNANA_FITS.fullmatch, left) if match}
    return left | {m[0] for m in map(SNANA_FITS.fullmatch, unlisted) if m and m[1] in sets}


def _read_file(
    data: bytes,
    name: str,
    suspect: bool,
    columns: str | None,
    contents: RawDataset,
    diagnostics: Diagnostics,
) -> dict[str, Sequence[Problem]]:
    """Add a file's data. If it seems to be a list or a log, return its problems under its name.

    `suspect` means that its name, or a release's LIST, suggests that it is not data.
    """
    try:
        tables = parse(data, name, columns)
    except InputError as error:
        # A name with a number, such as sn2007co.dat, suggests a damaged spectrum.
        if suspect or (NO_TABLE in str(error) and not re.search(r"\d{3}|_\d", name)):
            return {name: error.problems}
        raise
    if not any(is_photometry(table) or "flux" in table.known for table in tables) and (
        _NOT_DATA.search(" ".join([name, *(label.text for t in tables for label in t.labels)]))
        or not any(table.header or "wave" in table.known for table in tables)
    ):
        remedy = "head the columns wave, flux and error, or give the columns option"
        return {name: Place(name).error("has no flux column", remedy).problems}
    contents.add(tables, diagnostics)
    return {}


def _pass_over(
    not_data: dict[str, Sequence[Problem]], contents: RawDataset, diagnostics: Diagnostics
) -> None:
    """Warn of files that are not a supernova's data. If no others remain, refuse them instead."""
    reasons: dict[RawSpectrum, str] = {}
    for raw in contents.spectra:
        said, base = raw.metadata, PurePosixPath(raw.place.file).name
        if _HOST.search(f"{base} {said['name'].text if 'name' in said else ''}"):
            reasons[raw] = "spectra of hosts are passed over"
        elif not said.keys() & {"name", "mjd", "phase"}:
            reasons[raw] = "tables with no name and no date, such as filter curves, are passed over"
    if len(reasons) == len(contents.spectra) and not contents.photometry_tables:
        diagnostics.add(problem for problems in not_data.values() for problem in problems)
        return
    for name in not_data:
        diagnostics.warn(
            "files that hold no spectrum, such as lists and logs, are passed over", name
        )
    for raw, reason in reasons.items():
        diagnostics.warn(reason, raw.place.file)
    contents.spectra = [raw for raw in contents.spectra if raw not in reasons]


def snemo_list(text: str) -> dict[str, float]:
    """The phase of each file in the release's list.dat."""
    return {file: float(phase) for phase, file in _LIST_LINE.findall(text)}


def _compare_with_list(text: str, contents: RawDataset, diagnostics: Diagnostics) -> None:
    phases = snemo_list(text)
    present = set()
    for raw in contents.spectra:
        file = PurePosixPath(raw.place.file).name.removesuffix(".gz")
        present.add(file)
        if file in phases and "phase" in raw.header:
            with diagnostics.collecting():
                if abs(raw.header["phase"].value() - phases[file]) > 0.0015:
                    what = "list.dat and the header give different phases; the header's is used"
                    diagnostics.warn(what, raw.place.file)
    for file in phases.keys() - present:
        diagnostics.warn("list.dat names files that are absent", file)
