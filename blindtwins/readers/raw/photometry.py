"""One supernova's photometry as its file has it, before its bands are looked up."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import PurePosixPath
from typing import Self

import numpy as np

from blindtwins.astronomy.supernova import Bools, Floats, Ints
from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.raw.catalogue import RawCatalogue
from blindtwins.readers.raw.spectrum import shared_values
from blindtwins.readers.raw.unused import report_unused
from blindtwins.readers.tables.columns import SUPERNOVA, ColumnLabel
from blindtwins.readers.tables.light_curves import (
    PHOTOMETRY,
    find_columns,
    find_headings,
    is_yes_or_no,
    numbers,
)
from blindtwins.readers.tables.metadata import Metadata, metadata_from_values
from blindtwins.readers.tables.table import ParsedTable
from blindtwins.wording.text import name_key

# Catalogues write such magnitudes as 99 and −9 for a point that was not detected.
_MAGNITUDES = (-5.0, 50.0)
# From the year 1900 on.
_MJDS = (15_020.0, 100_000.0)
# The ways to give a brightness, in order of preference.
_FORMS = ({"fluxcal", "fluxcal_err"}, {"flux", "flux_err", "zp"}, {"mag", "mag_err"})
_FLUXCAL_ZP = 27.5
_DESCRIBING = (*SUPERNOVA, "dust")
# As in ZTF18aaaaaaa_lc.csv.
_LIGHT_CURVE = re.compile(r"(?i)^lc_|[_.-](lc|light_?curve|phot|photometry|forced|snpy)$")


@dataclass(repr=False, eq=False)
class RawPhotometry:
    """Usable points, at `rows` of a table. `flux` is 10^(−0.4 magnitude), in each one's `system`.

    `listed` and `header` are what the table's columns and its header say of the supernova.
    """

    table: ParsedTable
    rows: Ints
    mjd: Floats
    band: list[str]
    system: list[str]
    flux: Floats
    error: Floats
    listed: Metadata = field(default_factory=dict)
    header: Metadata = field(default_factory=dict)

    @property
    def place(self) -> Place:
        """Where the light curve starts."""
        return self.table.at(self.rows[0]) if len(self.rows) else self.table.place

    @property
    def metadata(self) -> Metadata:
        return self.header | self.listed

    def keep(self, chosen: Bools) -> Self:
        """With only some of its points."""
        return replace(
            self,
            rows=self.rows[chosen],
            mjd=self.mjd[chosen],
            band=list(compress(self.band, chosen)),
            system=list(compress(self.system, chosen)),
            flux=self.flux[chosen],
            error=self.error[chosen],
        )


def split_photometry(
    table: ParsedTable, catalogue: RawCatalogue, diagnostics: Diagnostics
) -> list[RawPhotometry]:
    """The light curve of each supernova in a table. With no name in it, the file's name is used."""
    diagnostics.add(table.problems)
    table = _with_keys_as_columns(table)
    columns = find_columns(table, PHOTOMETRY)
    if "band" not in columns or "mjd" not in table.known:
        cause = f"the photometry has no {'mjd' if 'band' in columns else 'band'} column"
        raise table.place.error(cause, "add it, or rename the column that holds it")
    table.report(diagnostics)
    columns = _in_use(table, columns)
    described = [index for name, index in table.known.items() if name in {"mjd", *_DESCRIBING}]
    report_unused(table, {*columns.values(), *described}, diagnostics)
    mjd, (flux, error) = _dates(table), _fluxes(table, columns)
    usable = _usable(table, columns, flux, error, diagnostics)
    if (undated := usable & ~((mjd > _MJDS[0]) & (mjd < _MJDS[1]))).any():
        cause = "the point has no date, or one that is not an MJD"
        raise table.at(int(undated.argmax())).error(cause, "give an MJD, a full JD or an ISO date")
    bands = table.columns[columns["band"]]
    systems = table.columns[columns["zpsys"]] if "zpsys" in columns else [""] * len(table)
    header, file = table.header, table.place.file
    if "name" not in table.known and "name" not in header and PurePosixPath(file).suffix:
        stem = file_stem(file)
        name = stem if name_key(stem) in catalogue.entries else _LIGHT_CURVE.sub("", stem)
        header = header | metadata_from_values(table.place, name=name)
    found = []
    for rows in _groups(table):
        listed, kept = shared_values(table, rows, diagnostics, _DESCRIBING), rows[usable[rows]]
        band, system = ([str(c[row]).strip() for row in kept.tolist()] for c in (bands, systems))
        points = (mjd[kept], band, system, flux[kept], error[kept])
        found.append(RawPhotometry(table, kept, *points, listed, header))
    return found


def _with_keys_as_columns(table: ParsedTable) -> ParsedTable:
    """A header may give a zero point or a magnitude system once, for all the rows."""
    # In SNANA's files, the kcor file alone sets the system.
    names = ["zp_fluxcal", *["zp", "zpsys"] * (table.format != "snana")]
    missing = {name: PHOTOMETRY[name] for name in names - find_columns(table, PHOTOMETRY).keys()}
    keys = list(table.extras)
    given = [keys[index] for index in sorted(find_headings(keys, missing).values())]
    return replace(
        table,
        labels=[*table.labels, *map(ColumnLabel, given)],
        columns=[*table.columns, *([table.extras[key]] * len(table) for key in given)],
        extras={key: text for key, text in table.extras.items() if key not in given},
    )


def _in_use(table: ParsedTable, columns: dict[str, int]) -> dict[str, int]:
    """The columns, without the forms of brightness that are incomplete or outranked."""
    whole = [form for form in _FORMS if columns.keys() >= form]
    if not whole:
        form = next(form for form in _FORMS if min(form) in columns or form is _FORMS[-1])
        missing = " or ".join(sorted(form - columns.keys()))
        remedy = "give flux, flux_err and zp, or mag and mag_err"
        raise table.place.error(f"the photometry has no {missing} column", remedy)
    forms = [{*whole[0], "zp_fluxcal"}] if "fluxcal" in whole[0] else whole
    used = {"band", "zpsys", "mask", "flag"}.union(*forms)
    # Under such a heading, numbers other than 0 and 1 are limiting magnitudes.
    if "upper_limit" in columns and is_yes_or_no(table.columns[columns["upper_limit"]]):
        used.add("upper_limit")
    return {name: index for name, index in columns.items() if name in used}


def _usable(
    table: ParsedTable,
    columns: dict[str, int],
    flux: Floats,
    error: Floats,
    diagnostics: Diagnostics,
) -> Bools:
    usable = np.ones(len(table), dtype=bool)
    faults = {
        what: np.nan_to_num(numbers(table, columns[name], name)) != 0
        for name, what in (("upper_limit", "are upper limits"), ("mask", "are masked"))
        if name in columns
    }
    measured = np.isfinite(flux) & np.isfinite(error) & (error > 0)
    for what, faulty in (faults | {"lack a flux or a positive error": ~measured}).items():
        if (usable & faulty).any():
            diagnostics.pass_over(f"points that {what}", table.file)
        usable &= ~faulty
    if "flux" in columns and table.labels[columns["flux"]].text == "forcediffimflux":
        what = "ZTF's forced photometry is used as it is, with no baseline subtracted"
        diagnostics.warn(what, table.file)
    return usable


def file_stem(file: str) -> str:
    return PurePosixPath(file.removesuffix(".gz")).stem


def _groups(table: ParsedTable) -> list[Ints]:
    """The rows of each supernova."""
    if "name" not in table.known:
        return [np.arange(len(table))]
    rows = defaultdict(list)
    for row, name in enumerate(table.columns[table.known["name"]]):
        rows[name].append(row)
    return [np.array(each) for each in rows.values()]


def _dates(table: ParsedTable) -> Floats:
    cells = table.columns[table.known["mjd"]]
    if isinstance(cells, np.ndarray):
        return cells.astype(np.float64)
    dates: dict[str, float] = {}
    for row, cell in enumerate(cells):
        if cell not in dates:
            dates[cell] = item.value() if (item := table.item(row, "mjd")) else np.nan
    return np.array([dates[cell] for cell in cells])


def _fluxes(table: ParsedTable, columns: dict[str, int]) -> tuple[Floats, Floats]:
    """From each row's flux and zero point, or else from its magnitude."""

    def read(*names: str) -> list[Floats]:
        return [numbers(table, columns[name], name) for name in names]

    flux, error = np.full((2, len(table)), np.nan)
    if "flux" in columns or "fluxcal" in columns:
        names = (
            ("flux", "flux_err", "zp")
            if "flux" in columns
            else ("fluxcal", "fluxcal_err", "zp_fluxcal")
        )
        flux, error = read(*names[:2])
        zp = read(names[2])[0] if names[2] in columns else np.full(len(table), _FLUXCAL_ZP)
        if (wrong := np.isfinite(flux) & ~(np.abs(zp) < 100)).any():
            cause = "the point has a flux, and no zero point in magnitudes"
            raise table.at(int(wrong.argmax())).error(cause, "fill in zp")
        unit = 10 ** (-0.4 * zp.clip(-100, 100))
        flux, error = flux * unit, error * unit
    if "mag" in columns:
        mag, mag_err = read("mag", "mag_err")
        used = np.isnan(flux) & (mag > _MAGNITUDES[0]) & (mag < _MAGNITUDES[1]) & (mag_err < 9)
        flux[used] = 10 ** (-0.4 * mag[used])
        error[used] = 0.4 * np.log(10) * flux[used] * mag_err[used]
    return flux, error
