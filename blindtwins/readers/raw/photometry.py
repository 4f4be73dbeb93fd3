"""One supernova's photometry as its file has it, before its bands are looked up."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import PurePosixPath
from typing import Self

import numpy as np

from blindtwins.readers.diagnostics import Diagnostics, Place
from blindtwins.readers.raw.spectrum import shared_values
from blindtwins.readers.tables.columns import SUPERNOVA
from blindtwins.readers.tables.light_curves import PHOTOMETRY, find_columns, numbers
from blindtwins.readers.tables.metadata import Metadata, metadata_from_values
from blindtwins.readers.tables.table import ParsedTable
from blindtwins.supernova import Bools, Floats, Ints

# Catalogues write such magnitudes as 99 and −9 for a point that was not detected.
_MAGNITUDES = (-5.0, 50.0)
# From the year 1900 on.
_MJDS = (15_020.0, 100_000.0)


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


def split_photometry(table: ParsedTable, diagnostics: Diagnostics) -> list[RawPhotometry]:
    """The light curve of each supernova in a table. With no name in it, the file's name is used."""
    diagnostics.add(table.problems)
    columns, file = find_columns(table, PHOTOMETRY), table.place.file
    if "band" not in columns or "mjd" not in table.known:
        cause = f"the photometry has no {'mjd' if 'band' in columns else 'band'} column"
        raise table.place.error(cause, "add it, or rename the column that holds it")
    table.report(diagnostics)
    mjd, (flux, error) = _dates(table), _fluxes(table, columns)
    usable = np.isfinite(flux) & np.isfinite(error) & (error > 0)
    if "mask" in columns:
        usable &= np.nan_to_num(numbers(table, columns["mask"], "mask")) == 0
    if not usable.all():
        what = "points that are flagged, or lack a flux or a positive error, are left out"
        diagnostics.assume(what, file)
    if (undated := usable & ~((mjd > _MJDS[0]) & (mjd < _MJDS[1]))).any():
        cause = "the point has no date, or one that is not an MJD"
        raise table.at(int(undated.argmax())).error(cause, "give an MJD, a full JD or an ISO date")
    bands = table.columns[columns["band"]]
    systems = table.columns[columns["zpsys"]] if "zpsys" in columns else [""] * len(table)
    header = table.header
    if "name" not in table.known and "name" not in header and PurePosixPath(file).suffix:
        header = header | metadata_from_values(table.place, name=file_stem(file))
    found = []
    for rows in _groups(table):
        listed, kept = shared_values(table, rows, diagnostics, SUPERNOVA), rows[usable[rows]]
        band, system = ([str(c[row]).strip() for row in kept.tolist()] for c in (bands, systems))
        points = (mjd[kept], band, system, flux[kept], error[kept])
        found.append(RawPhotometry(table, kept, *points, listed, header))
    return found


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

    in_flux, in_mag = {"flux", "flux_err", "zp"}, {"mag", "mag_err"}
    has_flux, has_mag = in_flux <= columns.keys(), in_mag <= columns.keys()
    if not (has_flux or has_mag):
        missing = " or ".join(sorted((in_flux if "flux" in columns else in_mag) - columns.keys()))
        remedy = "give flux, flux_err and zp, or mag and mag_err"
        raise table.place.error(f"the photometry has no {missing} column", remedy)
    flux, error = np.full((2, len(table)), np.nan)
    if has_flux:
        flux, error, zp = read("flux", "flux_err", "zp")
        if (wrong := np.isfinite(flux) & ~(np.abs(zp) < 100)).any():
            cause = "the point has a flux, and no zero point in magnitudes"
            raise table.at(int(wrong.argmax())).error(cause, "fill in zp")
        unit = 10 ** (-0.4 * zp.clip(-100, 100))
        flux, error = flux * unit, error * unit
    if has_mag:
        mag, mag_err = read("mag", "mag_err")
        used = np.isnan(flux) & (mag > _MAGNITUDES[0]) & (mag < _MAGNITUDES[1]) & (mag_err < 9)
        flux[used] = 10 ** (-0.4 * mag[used])
        error[used] = 0.4 * np.log(10) * flux[used] * mag_err[used]
    return flux, error
