"""A simulated survey, and its files."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from blindtwins.errors import InputError
from blindtwins.supernova import Floats, Spectrum, Supernova

_COLUMNS = ("name", "z_helio", "z_cmb", "mwebv", "t0", "t0_err", "x1", "c", "host_logmass")


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    """Supernovae with raw, observer-frame flux in erg/s/cm²/Å, and what was put into them.

    `truth` maps each term to a (supernovae,) array. Its `magnitude` is what a perfect,
    dust-corrected measurement at the catalogue redshift would see, positive for fainter:

        magnitude = intrinsic + peculiar,    intrinsic = spectral + unexplained

    `grey` holds the calibration error of every spectrum in mag, and `truth["grey"]` that of the
    one nearest maximum. `mb` is the catalogue's peak B magnitude, which gives brightness away.
    """

    supernovae: tuple[Supernova, ...]
    truth: dict[str, Floats]
    grey: tuple[Floats, ...]
    mb: Floats

    def write(self, folder: Path | str) -> None:
        """Write the native format, without the truth, to a new or empty folder."""
        folder = Path(folder)
        try:
            if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
                raise InputError.at(folder, None, "not an empty folder", "choose a new folder")
            self._write(folder)
        except OSError as error:
            cause = f"cannot write the survey: {error.strerror}"
            remedy = "check the path, its permissions and the free space"
            raise InputError.at(folder, None, cause, remedy) from None

    def _write(self, folder: Path) -> None:
        listed = []
        for supernova in self.supernovae:
            (folder / "spectra" / supernova.name).mkdir(parents=True)
            for index, spectrum in enumerate(supernova.spectra):
                file = f"spectra/{supernova.name}/{index:02d}.dat"
                _write_spectrum(folder / file, spectrum)
                listed.append((supernova.name, spectrum.mjd, file))
        _write_table(folder / "spectra.csv", ("name", "mjd", "file"), listed)
        # Last, so that an interrupted survey cannot be taken for a whole one.
        columns = [*_COLUMNS, "subset"] if any(sn.subset for sn in self.supernovae) else _COLUMNS
        rows = (
            [*(getattr(supernova, column) for column in columns), mb]
            for supernova, mb in zip(self.supernovae, self.mb.tolist(), strict=True)
        )
        _write_table(folder / "supernovae.csv", [*columns, "mb"], rows)


def _write_spectrum(path: Path, spectrum: Spectrum) -> None:
    pixels = zip(
        spectrum.wave.tolist(), spectrum.flux.tolist(), spectrum.error.tolist(), strict=True
    )
    lines = [f"{wave} {flux:.8e} {error:.8e}\n" for wave, flux, error in pixels]
    path.write_text("# wavelength flux flux_err\n" + "".join(lines), encoding="utf-8")


def _write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])
