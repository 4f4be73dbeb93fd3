"""What the custodian can say where the files do not."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


def _option(default: Any, help: str) -> Any:
    return field(default=default, metadata={"help": help})


@dataclass(frozen=True)
class ReadOptions:
    """Answers for a whole data set. A catalogue column or a file's own header comes first."""

    catalogue: Path | str | None = _option(
        None, "A table like supernovae.csv, for spectra that come without redshifts or dust."
    )
    columns: str | None = _option(
        None,
        "The columns of spectra that do not name them, such as wave,flux,variance; - skips one.",
    )
    wave_unit: str | None = _option(None, "The unit of wavelength: angstrom, nm, um or m.")
    flux_unit: str | None = _option(
        None, "The unit of flux, such as flam, fnu, mJy or 1e-17 erg/s/cm2/A."
    )
    frame: str | None = _option(
        None,
        "observer; rest, if only wavelengths were divided by 1 + z; "
        "or rest-conserved, if flux per Å was also multiplied by it.",
    )
    dust: str | None = _option(
        None, "Whether Milky Way dust is present in the flux or was already removed."
    )
    trust_calibration: bool = _option(
        False, "Only warn about supernovae whose spectra seem not to share one flux scale."
    )
