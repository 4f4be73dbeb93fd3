"""A folder of files that describe themselves, of which the SNEMO release is one."""

import re
from collections.abc import Collection
from pathlib import PurePosixPath

from blindtwins.readers.datasets.light_curves import read_snana_fits
from blindtwins.readers.diagnostics import Diagnostics
from blindtwins.readers.formats.kcor import is_kcor
from blindtwins.readers.formats.parse import has_suffix, parse
from blindtwins.readers.io.files import Files
from blindtwins.readers.raw.dataset import RawDataset
from blindtwins.text import decode

_ABOUT = re.compile(r"(?i)readme|licen[cs]e|citation|changelog|(md5|sha\d+)sum")
# What comes with an SNANA release.
_RELEASE_NOTES = (".readme", ".list", ".ignore")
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
    skip = {*skip, *read_snana_fits(files, files.names, contents, diagnostics)}
    bandpasses_chosen = contents.bandpasses.given
    for name in files.names:
        base = PurePosixPath(name).name
        if name in skip or _ABOUT.match(base) or base.removesuffix(".gz") in _SNEMO_TABLES:
            continue
        if base.lower().removesuffix(".gz").endswith(_RELEASE_NOTES):
            diagnostics.assume("a release's notes and lists are not needed", name)
            continue
        if not has_suffix(name):
            diagnostics.warn("files that are not named like spectra were passed over", name)
            continue
        with diagnostics.collecting():
            if not is_kcor(data := files.read(name)):
                contents.add(parse(data, name, columns), diagnostics)
            elif not bandpasses_chosen:
                contents.bandpasses.read(data, name, diagnostics)
    if contents.spectra and all(raw.table.format == "snemo" for raw in contents.spectra):
        contents.format = "snemo"
        if listing := files.find("list.dat"):
            _compare_with_list(decode(files.read(listing)), contents, diagnostics)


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
