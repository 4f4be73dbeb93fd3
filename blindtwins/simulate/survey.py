"""A simulated survey, and its files."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from blindtwins.astronomy.supernova import Floats, Photometry, Spectrum, Supernova
from blindtwins.errors import InputError

_COLUMNS = ("name", "z_helio", "z_cmb", "mwebv", "t0", "t0_err", "x1", "c", "host_logmass")
_FIT_COLUMNS = ("mb_err", "x1_err", "c_err", "cov_mb_x1", "cov_mb_c", "cov_x1_c")
_ZP = 27.5


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    """A simulated survey and the truth behind it, as `simulate_survey` returns them.

    Attributes
    ----------
    supernovae : tuple of Supernova
        The supernovae, with raw flux in erg/s/cm²/Å in the observer's frame.
    truth : dict of str to array, shape (supernovae,)
        What was put into each supernova. For magnitudes, positive is fainter.

        - `magnitude`: `intrinsic` + `peculiar`. A perfect, dust-corrected measurement that
          took the distance from the catalogue's redshift would find this.
        - `intrinsic`: `spectral` + `unexplained`, in mag from M_B = −19.3.
        - `spectral`, `unexplained`: the part that follows from the spectrum, and the rest,
          which includes any mass step.
        - `peculiar`, `peculiar_velocity_kms`: the peculiar velocity, in mag and in km/s.
        - `grey`: the calibration error of the spectrum nearest maximum, mag.
        - `distance_modulus`: the true one, for H₀ = 70 km/s/Mpc and Ω_m = 0.28.
        - `ebv`: the host galaxy's E(B−V), mag.
        - `t0`, `stretch`: the modified Julian date of maximum, and the light curve's stretch.
        - `width`, `velocity`, `calcium`, `iron`: the four traits that shape the spectrum.
        - `host_light`, with light curves only: the host's flux in the slit over the supernova's.
    grey : tuple of arrays, each of shape (spectra,)
        For each supernova, the calibration error of each of its spectra, mag.
    mb : array, shape (supernovae,)
        The catalogue's peak B magnitudes. They give brightness away, so an ingest seals them.
    """

    supernovae: tuple[Supernova, ...]
    truth: dict[str, Floats]
    grey: tuple[Floats, ...]
    mb: Floats

    def write(self, folder: Path | str) -> None:
        """Write the survey as files that `Study.ingest` reads. The truth is not written.

        Parameters
        ----------
        folder : str or Path
            A new or empty folder. It gets `supernovae.csv`, `spectra.csv` and `spectra/`; and
            with light curves, `photometry.csv` and `bandpasses.csv`.

        Raises
        ------
        InputError
            If the folder is not empty, or cannot be written to.
        """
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
        if listed:
            _write_table(folder / "spectra.csv", ("name", "mjd", "file"), listed)
        if curves := {sn.name: sn.photometry for sn in self.supernovae if sn.photometry}:
            _write_photometry(folder, curves)
        # Last, so that an interrupted survey cannot be taken for a whole one.
        columns = [*_COLUMNS, "subset"] if any(sn.subset for sn in self.supernovae) else _COLUMNS
        errors = _FIT_COLUMNS if all(sn.fit for sn in self.supernovae) else ()
        rows = (
            [*(getattr(sn, key) for key in columns), mb, *(getattr(sn.fit, key) for key in errors)]
            for sn, mb in zip(self.supernovae, self.mb.tolist(), strict=True)
        )
        _write_table(folder / "supernovae.csv", [*columns, "mb", *errors], rows)


def _write_photometry(folder: Path, curves: dict[str, Photometry]) -> None:
    """The simulated bands are all in the AB system."""
    points = (
        (name, mjd, band.name, f"{flux * unit:.8e}", f"{error * unit:.8e}", _ZP, "ab")
        for name, p in curves.items()
        for mjd, index, flux, error in zip(p.mjd.tolist(), p.band, p.flux, p.error, strict=True)
        for band in [p.bandpasses[index]]
        for unit in [10 ** (0.4 * _ZP) / band.zero_flux]
    )
    header = ("name", "mjd", "band", "flux", "flux_err", "zp", "zpsys")
    _write_table(folder / "photometry.csv", header, points)
    samples = (
        (band.name, *sample)
        for band in dict.fromkeys(band for p in curves.values() for band in p.bandpasses)
        for sample in zip(band.wave.tolist(), band.transmission.tolist(), strict=True)
    )
    _write_table(folder / "bandpasses.csv", ("band", "wave", "transmission"), samples)


def _write_spectrum(path: Path, spectrum: Spectrum) -> None:
    pixels = zip(
        spectrum.wave.tolist(), spectrum.flux.tolist(), spectrum.error.tolist(), strict=True
    )
    lines = [f"{wave} {flux:.8e} {error:.8e}\n" for wave, flux, error in pixels]
    path.write_text("# wavelength flux flux_err\n" + "".join(lines), encoding="utf-8")


def _write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])
