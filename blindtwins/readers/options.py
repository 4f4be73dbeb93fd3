"""What the custodian can say where the files do not."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class ReadOptions:
    """Answers for a whole data set. A catalogue column or a file's own header comes first."""

    catalogue: Path | str | None = field(
        default=None,
        metadata={
            "help": "A table like supernovae.csv, for spectra that come without redshifts or dust."
        },
    )
    columns: str | None = field(
        default=None,
        metadata={
            "help": "The columns of spectra that do not name them, such as wave,flux,variance; "
            "- skips one."
        },
    )
    wave_unit: str | None = field(
        default=None, metadata={"help": "The unit of wavelength: angstrom, nm, um or m."}
    )
    flux_unit: str | None = field(
        default=None,
        metadata={"help": "The unit of flux, such as flam, fnu, mJy or 1e-17 erg/s/cm2/A."},
    )
    frame: str | None = field(
        default=None,
        metadata={
            "help": "observer; rest, if only wavelengths were divided by 1 + z; "
            "or rest-conserved, if flux per Å was also multiplied by it."
        },
    )
    dust: str | None = field(
        default=None,
        metadata={"help": "Whether Milky Way dust is present in the flux or was already removed."},
    )
    trust_calibration: bool = field(
        default=False,
        metadata={
            "help": "Only warn about supernovae whose spectra seem not to share one flux scale."
        },
    )
