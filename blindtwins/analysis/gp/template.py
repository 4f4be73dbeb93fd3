"""All that a fit needs besides the series, on one wavelength grid."""

import hashlib
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from blindtwins.analysis.gp.model_file import UNLEARNT_PRIOR, read_learnt
from blindtwins.analysis.gp.surface import Surface
from blindtwins.analysis.series import as_floats, check_grid
from blindtwins.dust import extinction_mag
from blindtwins.errors import InputError, Refusal, require_types
from blindtwins.protocol.gp import GP
from blindtwins.protocol.sample import LIGHT_KMS
from blindtwins.supernova import Floats

_MIRROR = "https://sncosmo.github.io/data"
_FULL_TEMPLATE = "models/hsiao/Hsiao_SED_V3.fits"


@dataclass(frozen=True, eq=False, repr=False)
class Template:
    """The template of Hsiao et al. 2007 at the bin centres `wave`, with a peak of 1.

    The rest is for the ratio kernel. `dust` is the optical depth for unit E(B−V), less its mean.
    `correction`, `scatter` and `prior` are as in `learnt.Learnt`; with nothing learnt the first two
    are zero. `hash` covers the template's own table and the pin, and is the same on every grid.
    """

    hash: str
    wave: Floats
    flux: Surface
    dust: Floats
    correction: Surface
    scatter: Surface
    prior: dict[str, tuple[float, float]]

    @property
    def bin_kms(self) -> float:
        """c times the step in ln λ."""
        return LIGHT_KMS * float(np.log(self.wave[-1] / self.wave[0])) / (len(self.wave) - 1)


def load_template(settings: GP, wave: Floats, learnt: bytes | None = None) -> Template:
    """The template on the grid `wave`, with the model that `settings.learnt` pins.

    `learnt` is that model's file, unless it is a shipped one. Nothing is downloaded.
    """
    from scipy.interpolate import CubicSpline

    require_types(settings=(settings, GP))
    check_grid(wave := as_floats("wave", wave))
    phase, native_wave, flux = _read_table(settings.template)
    if len(wave) < 2 or wave[0] < native_wave[0] or wave[-1] > native_wave[-1]:
        raise InputError(
            f"the grid needs at least two bins within the template's {native_wave[0]:.0f} to "
            f"{native_wave[-1]:.0f} Å",
            "change wave_min, wave_max or bin_kms under [prepare]",
        )
    correction = scatter = Surface(0.0, 1.0, np.zeros((4, len(wave))))
    prior = dict(UNLEARNT_PRIOR)
    if settings.learnt:
        model = read_learnt(settings.learnt, learnt)
        if model.template != settings.template:
            raise Refusal(
                f"the learnt model corrects the template {model.template!r}, and the protocol "
                f"has {settings.template!r}",
                'under [gp], use that template, or learnt = "", or a pin from `blindtwins learn`',
            )
        (correction, scatter), prior = model.surfaces(wave), model.prior

    digest = hashlib.sha256(flux.astype("<f8").tobytes() + settings.learnt.encode()).hexdigest()
    on_grid = CubicSpline(native_wave, flux / flux.max(), axis=1)(wave)
    depth = 0.4 * np.log(10) * extinction_mag(wave)
    dust = depth - depth.mean()
    return Template(digest, wave, Surface.through(phase, on_grid), dust, correction, scatter, prior)


def download_template() -> None:
    """Have sncosmo fetch the full `hsiao` template, unless it has it."""
    if _full_template().is_file():
        return
    from sncosmo.builtins import get_rootdir
    from sncosmo.utils import DataMirror

    try:
        with redirect_stdout(sys.stderr):
            DataMirror(get_rootdir, _MIRROR).abspath(_FULL_TEMPLATE)
    except Exception as error:  # sncosmo raises bare Exceptions as well as urllib's
        raise Refusal(
            f"cannot download the hsiao template: {error}",
            f"check the network, or point SNCOSMO_DATA_DIR at a folder with {_FULL_TEMPLATE}",
        ) from None


def _full_template() -> Path:
    from sncosmo.builtins import get_rootdir

    return Path(get_rootdir(), _FULL_TEMPLATE)


def _read_table(name: str) -> tuple[Floats, Floats, Floats]:
    """Phases, wavelengths and flux, read by path since `sncosmo.get_source` may download."""
    import sncosmo

    if name == "hsiao-subsampled":
        path = Path(sncosmo.__file__).parent / "data/models/Hsiao_SED_V3_subsampled.fits"
    elif not (path := _full_template()).is_file():
        raise Refusal(
            "the full hsiao template is not installed",
            "run `blindtwins fetch hsiao`, or point SNCOSMO_DATA_DIR at a folder with "
            f'{_FULL_TEMPLATE}; template = "hsiao-subsampled" needs neither',
        )
    try:
        phase, wave, flux = (np.array(x, float) for x in sncosmo.read_griddata_fits(str(path)))
    except (OSError, TypeError, ValueError):
        remedy = "delete it and run `blindtwins fetch hsiao`"
        raise InputError.at(path, None, "the template is damaged", remedy) from None
    return phase, wave, flux
