"""The native format: a table of supernovae, a table of spectra, and a file for each spectrum."""

from blindtwins.errors import InputError
from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.formats.parse import has_suffix, parse
from blindtwins.readers.io.files import Files, shown
from blindtwins.readers.raw.catalogue import note_headings, require_columns
from blindtwins.readers.raw.dataset import RawDataset
from blindtwins.readers.raw.spectrum import RawSpectrum, read_spectra, split_spectra
from blindtwins.readers.tables.columns import holds_spectra
from blindtwins.readers.tables.metadata import Metadata
from blindtwins.readers.tables.table import ParsedTable
from blindtwins.wording.text import name_key, printable


def named_table(files: Files, stem: str) -> str | None:
    """The file such as supernovae.csv or Supernovae.xlsx at the top of a data set."""
    names = [n for n in files.top if n.casefold().split(".")[0] == stem and has_suffix(n)]
    if len(names) > 1:
        cause = f"{printable(names[1])} may be the same table"
        raise Place(names[0]).error(cause, "keep one of them in the folder")
    return names[0] if names else None


def read_catalogue(data: bytes, file: str, contents: RawDataset, diagnostics: Diagnostics) -> None:
    """Add a table of supernovae to what was found."""
    try:
        contents.catalogue.read(parse(data, file)[0], diagnostics)
    except InputError as error:
        diagnostics.add(error.problems)
        contents.catalogue.complete = False


def read_listing(
    table: ParsedTable,
    files: Files,
    columns: str | None,
    contents: RawDataset,
    diagnostics: Diagnostics,
) -> None:
    """Add the spectra that a table lists, or holds itself with a row for each pixel."""
    if holds_spectra(table.known):
        contents.spectra += split_spectra(table, diagnostics)
        return
    diagnostics.add(table.problems)
    require_columns(table, "name", "file")
    note_headings(table, diagnostics)
    contents.expected.update(map(name_key, table.columns[table.known["name"]]))
    for row in range(len(table)):
        with diagnostics.collecting():
            contents.spectra += read_listed(
                table.metadata(row), table, row, files, columns, diagnostics
            )


def read_listed(
    metadata: Metadata,
    table: ParsedTable,
    row: int,
    files: Files,
    columns: str | None,
    diagnostics: Diagnostics,
) -> list[RawSpectrum]:
    """The spectra in the file that a row names. `metadata` is what the row says."""
    place = table.at(row)
    # Check the time first, or a missing file would hide a bad date in the same row.
    for name in ("mjd", "phase"):
        if name in metadata:
            with diagnostics.collecting():
                metadata[name].value()
    if "file" not in metadata:
        raise place.error("the row names no file", "fill in the path of the spectrum")
    path = files.find(metadata["file"].text)
    if path is None:
        # Only what looks like a path is quoted, in case the columns are out of step.
        typed = metadata["file"].text[:200]
        named = printable(typed) if has_suffix(typed) or "/" in typed else "the file"
        raise place.error(f"{named} is missing", "give its path from this table's folder")
    spectra = read_spectra(files.read(path), shown(path), columns, diagnostics)
    if len(spectra) > 1 and metadata.keys() & {"mjd", "phase"}:
        spectra = [
            _of_that_date(spectra, metadata["mjd"].value() if "mjd" in metadata else None, place)
        ]
    for raw in spectra:
        raw.listed = raw.listed | metadata
        raw.listed_at = place
        raw.sealed |= table.sealed(row)
    return spectra


def _of_that_date(spectra: list[RawSpectrum], mjd: float | None, place: Place) -> RawSpectrum:
    dated = [raw for raw in spectra if "mjd" in raw.metadata and mjd is not None]
    matches = [raw for raw in dated if abs(raw.metadata["mjd"].value() - mjd) < 0.02]
    if len(matches) != 1:
        raise place.error(
            "the file holds several spectra, and the row's date does not pick out one",
            "leave the date empty to take them all",
        )
    return matches[0]
