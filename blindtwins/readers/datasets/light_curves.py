"""The files of a survey with light curves: photometry, bandpasses and SNANA's FITS form."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from blindtwins.readers.datasets.rejected import without_rejected
from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.formats import snana_fits
from blindtwins.readers.formats.parse import has_suffix
from blindtwins.readers.io.files import Files, read_path
from blindtwins.readers.raw.bandpasses import GIVE_BANDPASSES, Bandpasses
from blindtwins.readers.raw.dataset import RawDataset
from blindtwins.readers.raw.photometry import split_photometry

SNANA_FITS = re.compile(r"(?i)(.*)_(HEAD|PHOT|SPEC)\.FITS(?:\.gz)?")


def bandpass_items(given: Any) -> list[Any]:
    """The `bandpasses` option as a list, since it may also be a single path."""
    return [given] if isinstance(given, str | os.PathLike) else list(given)


def read_bandpasses(given: Any, bandpasses: Bandpasses, diagnostics: Diagnostics) -> None:
    """Add the bandpasses of the option: files, folders of curves, and names such as g=ztfg."""
    for item in bandpass_items(given):
        path = Path(item).expanduser()
        if "=" in str(item) and not os.path.exists(path):  # noqa: PTH110 (odd names)
            pairs = (pair.partition("=") for pair in str(item).split(","))
            bandpasses.aliases |= {ours.strip(): theirs.strip() for ours, _, theirs in pairs}
            bandpasses.given = True
        elif os.path.isdir(path):  # noqa: PTH112
            files = Files(path)
            for name in filter(has_suffix, files.top):
                bandpasses.read(files.read(name), name, diagnostics)
        else:
            bandpasses.read(read_path(path), path.name, diagnostics)


def read_snana_fits(
    files: Files, names: Iterable[str], contents: RawDataset, diagnostics: Diagnostics
) -> set[str]:
    """Add each set of HEAD, PHOT and SPEC files among the names, and return the files read."""
    sets: dict[str, dict[str, str]] = {}
    for match in filter(None, map(SNANA_FITS.fullmatch, names)):
        sets.setdefault(match[1], {})[match[2].upper()] = match[0]
    used: set[str] = set()
    for parts in sets.values():
        with diagnostics.collecting():
            data = {part: files.read(name) for part, name in parts.items()}
            # Other programs name their files like this too.
            if b"PTROBS_MIN" in data.get("HEAD", b"") or b"PTRSPEC_MIN" in data.get("SPEC", b""):
                used.update(parts.values())
                _read_set(parts, data, contents, diagnostics)
    return used


def _read_set(
    parts: dict[str, str], data: dict[str, bytes], contents: RawDataset, diagnostics: Diagnostics
) -> None:
    headers: snana_fits.Headers = {}
    if ("HEAD" in parts) != ("PHOT" in parts):
        has, lacks = ("HEAD", "PHOT") if "HEAD" in parts else ("PHOT", "HEAD")
        raise Place(parts[has]).error(f"its {lacks} file is missing", "put it in the same folder")
    if "HEAD" in parts:
        headers, rows = snana_fits.parse_head(data["HEAD"], parts["HEAD"])
        curves = snana_fits.parse_phot(data["PHOT"], parts["PHOT"], headers, rows)
        contents.add(curves, diagnostics)
    if "SPEC" in parts:
        tables = list(snana_fits.parse_spec(data["SPEC"], parts["SPEC"], headers, diagnostics))
        names = {table.header["name"].text for table in tables if "name" in table.header}
        if not headers and not all(contents.catalogue.find(name, diagnostics) for name in names):
            raise Place(parts["SPEC"]).error(
                "is in SNANA's FITS form, and the HEAD file that has its redshifts is missing",
                "put the HEAD and PHOT files beside it, or give a catalogue of its SNIDs",
            )
        contents.add(tables, diagnostics)


def take_light_curves(
    contents: RawDataset, flag_mask: int | None, diagnostics: Diagnostics
) -> None:
    """Take the light curves from the tables of photometry, now that all bandpasses are known."""
    for table in contents.photometry_tables:
        # SNANA's band names mean nothing without a kcor file, but its spectra can still be used.
        if table.format == "snana" and not contents.bandpasses.given:
            what = f"light curves are left out, since their bands are unknown ({GIVE_BANDPASSES})"
            diagnostics.warn(what, table.place.file)
            contents.photometry_unused = True
            continue
        with diagnostics.collecting():
            contents.photometry += split_photometry(table, contents.catalogue, diagnostics)
    if contents.photometry:
        ignored = contents.ignored
        contents.photometry = without_rejected(contents.photometry, ignored, flag_mask, diagnostics)
    if contents.photometry and contents.format == "spectra":
        snana = all(raw.table.format == "snana" for raw in contents.photometry)
        contents.format = "snana" if snana else "light curves"
