"""A download from WISeREP: text spectra, and an index of them with its own headings."""

from dataclasses import replace

from blindtwins.readers.datasets.native import read_listed
from blindtwins.readers.diagnostics import Diagnostics
from blindtwins.readers.formats.parse import parse
from blindtwins.readers.io.files import Files
from blindtwins.readers.raw.catalogue import require_columns
from blindtwins.readers.raw.dataset import RawDataset
from blindtwins.readers.tables.columns import keep_known, squash
from blindtwins.readers.tables.metadata import metadata_from_values
from blindtwins.readers.tables.values import is_blank

# The index's phase is not used: it may be counted from discovery or from any band's maximum.
_USED = ("name", "file", "spectrum", "mjd", "z_helio", "ra", "dec", "wave_unit")
_DUST = {"mw": "removed", "no": "present", "none": "present", "": None}


def read_download(
    files: Files, index: str, columns: str | None, contents: RawDataset, diagnostics: Diagnostics
) -> None:
    """Add the supernovae's spectra. A catalogue's values are used in preference to the index's."""
    table = parse(files.read(index), index)[0]
    table = replace(table, labels=keep_known(table.labels, _USED))
    diagnostics.add(table.problems)
    require_columns(table, "name", "file")
    table.report(diagnostics)
    for row in range(len(table)):
        place, said = table.at(row), table.metadata(row)
        cells = {squash(k): "" if is_blank(v) else v for k, v in table.sealed(row).items()}
        if "file" not in said or cells.get("spectype", "").casefold() not in ("", "object"):
            what = "rows with no text file, or of a host, the sky or an arc, are passed over"
            diagnostics.warn(what, str(place))
            continue
        with diagnostics.collecting():
            if (dust := squash(cells.get("extinctioncorrected", ""))) not in _DUST:
                cause = "the spectrum was corrected for more than the Milky Way's dust"
                raise place.error(cause, "remove the row")
            unit, factor = cells.get("specunits"), cells.get("fluxunitcoefficient") or "1"
            if factor not in ("1", "1.0"):
                unit = f"{factor} {unit or 'flam'}"
            name = None if "name" in said else cells.get("internalnames", "").split(",")[0]
            said |= metadata_from_values(place, name=name, dust=_DUST[dust], flux_unit=unit)
            # These are put in the header, so that a catalogue can overrule them.
            weak = {k: said.pop(k) for k in ("z_helio", "ra", "dec", "flux_unit") if k in said}
            for raw in read_listed(said, table, row, files, columns, diagnostics):
                # A file that states its frame keeps its own values, such as the z that it used.
                raw.header = weak | raw.header if "frame" in raw.header else raw.header | weak
                contents.spectra.append(raw)
