"""The native format: a table of supernovae, a table of spectra, and a file for each spectrum."""

from blindtwins.errors import InputError
from blindtwins.readers.assembly.assemble import Found
from blindtwins.readers.assembly.catalogue import note_headings, require
from blindtwins.readers.assembly.raw_spectrum import Reading, readings
from blindtwins.readers.formats.parse import has_suffix, parse, read_spectra
from blindtwins.readers.io.files import Files, shown
from blindtwins.readers.tables.diagnostics import Account, Place
from blindtwins.readers.tables.names import name_key
from blindtwins.readers.tables.table import Table
from blindtwins.text import printable


def named_table(files: Files, stem: str) -> str | None:
    """The file such as supernovae.csv or Supernovae.xlsx at the top of a data set."""
    names = [n for n in files.top if n.casefold().split(".")[0] == stem and has_suffix(n)]
    if len(names) > 1:
        cause = f"{printable(names[1])} may be the same table"
        raise Place(names[0]).error(cause, "keep one of them in the folder")
    return names[0] if names else None


def read_catalogue(data: bytes, file: str, found: Found, account: Account) -> None:
    """Add a table of supernovae to what was found."""
    try:
        found.catalogue.read(parse(data, file)[0], account)
    except InputError as error:
        account.add(error.problems)
        found.catalogue.whole = False


def read_listing(
    table: Table, files: Files, columns: str | None, found: Found, account: Account
) -> None:
    """Add the spectra that a table lists, or holds itself with a row for each pixel."""
    if "flux" in table.known and table.known.keys() & {"wave", "loglam"}:
        found.readings += readings(table, account)
        return
    account.add(table.problems)
    require(table, "name", "file")
    note_headings(table, account)
    found.expected.update(map(name_key, table.columns[table.known["name"]]))
    for row in range(len(table)):
        with account.collecting():
            found.readings += _listed(table, row, files, columns, account)


def _listed(
    table: Table, row: int, files: Files, columns: str | None, account: Account
) -> list[Reading]:
    facts, place = table.facts(row), table.at(row)
    # A bad cell is named now, as its file may turn out to be missing as well.
    for name in ("mjd", "phase"):
        if name in facts:
            with account.collecting():
                facts[name].value()
    if "file" not in facts:
        raise place.error("the row names no file", "fill in the path of the spectrum")
    path = files.find(facts["file"].text)
    if path is None:
        # Only what looks like a path is quoted, in case the columns are out of step.
        typed = facts["file"].text[:200]
        named = printable(typed) if has_suffix(typed) or "/" in typed else "the file"
        raise place.error(f"{named} is missing", "give its path from this table's folder")
    spectra = read_spectra(files.read(path), shown(path), columns, account)
    if len(spectra) > 1 and facts.keys() & {"mjd", "phase"}:
        spectra = [_of_that_date(spectra, facts["mjd"].value() if "mjd" in facts else None, place)]
    for reading in spectra:
        reading.listed = reading.listed | facts
        reading.listed_at = place
        reading.sealed |= table.sealed(row)
    return spectra


def _of_that_date(spectra: list[Reading], mjd: float | None, place: Place) -> Reading:
    dated = [reading for reading in spectra if "mjd" in reading.facts and mjd is not None]
    matches = [reading for reading in dated if abs(reading.facts["mjd"].value() - mjd) < 0.02]
    if len(matches) != 1:
        raise place.error(
            "the file holds several spectra, and the row's date does not pick out one",
            "leave the date empty to take them all",
        )
    return matches[0]
