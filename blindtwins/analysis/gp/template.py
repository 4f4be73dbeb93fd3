"""All that a fit needs besides the series, on one wavelength grid."""

import hashlib
from dataclasses import dataclass

import numpy as np

from blindtwins.analysis.gp.model_file import UNLEARNT_PRIOR, read_learnt
from blindtwins.analysis.gp.surface import Surface
from blindtwins.analysis.series import as_floats, check_grid
from blindtwins.analysis.sncosmo_models import MODELS, subsampled_hsiao
from blindtwins.astronomy.dust import extinction_mag
from blindtwins.astronomy.supernova import Floats
from blindtwins.errors import InputError, Refusal, require_types
from blindtwins.protocol.gp import GP
from blindtwins.protocol.sample import LIGHT_KMS


@dataclass(frozen=True, eq=False, repr=False)
class Template:
    """The template of Hsiao et al. 2007 on one wavelength grid, as `fit_gp` needs it.

    Make one with `load_template`. `flux`, `correction` and `scatter` are functions of phase: called
    with an array of rest-frame days from maximum, shape (phases,), each returns an array of shape
    (phases, bins). Beyond the phases that it covers, each keeps its value at the nearer end.

    Attributes
    ----------
    hash : str
        SHA-256 of the template's own table and of the learnt model's pin. It is the same on every
        grid.
    wave : ndarray, shape (bins,)
        Rest-frame bin centres in Å, evenly spaced in ln λ.
    flux : callable
        Flux per Å, divided by the largest value in the template's own table.
    dust : ndarray, shape (bins,)
        Optical depth of CCM89 dust for E(B−V) = 1 mag, less its mean over the bins. This and the
        attributes below are used only by the ratio kernel.
    correction : callable
        ln of the mean training supernova's flux over `flux`. Zero if nothing was learnt.
    scatter : callable
        ln of the relative size of supernovae's differences from that mean. Zero if nothing was
        learnt.
    prior : dict of str to (float, float)
        For each hyperparameter θ, its typical value and the standard deviation of ln θ. A name
        ends in its unit (`theta_t_days`, `theta_lambda_kms`), or else θ is a fraction.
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
        """The width of a bin in km/s: c times the step in ln λ."""
        return LIGHT_KMS * float(np.log(self.wave[-1] / self.wave[0])) / (len(self.wave) - 1)


def load_template(settings: GP, wave: Floats, learnt: bytes | None = None) -> Template:
    """Put the template on a wavelength grid, with what was learnt for it. Nothing is downloaded.

    Parameters
    ----------
    settings : GP
        A protocol's `gp` section. Its `template` is "hsiao-subsampled", which comes with sncosmo,
        or "hsiao", which needs `blindtwins fetch hsiao`. Its `learnt` is the SHA-256 (the pin) of
        a learnt model's file, or "" for none.
    wave : array_like, shape (bins,)
        Rest-frame bin centres in Å, usually a `TimeSeries.wave`: at least two, ascending, evenly
        spaced in ln λ, and between 1,000 and 25,000 Å.
    learnt : bytes, optional
        The content of the pinned file. Not needed for a model that comes with blindtwins.

    Returns
    -------
    Template
        For `fit_gp`, with any time series on this grid.

    Raises
    ------
    InputError
        If `wave` is not such a grid, or a file is damaged.
    Refusal
        If the template or the pinned model is absent, or the model was learnt for the other
        template.
    CheckFailed
        If `learnt` is not the file that `settings` pins.

    Examples
    --------
    >>> import numpy as np
    >>> from blindtwins import load_protocol
    >>> template = load_template(load_protocol("default").gp, np.geomspace(3300, 8600, 288))
    >>> template.flux(np.array([-5.0, 0.0, 10.0])).shape
    (3, 288)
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


def _read_table(name: str) -> tuple[Floats, Floats, Floats]:
    """Phases, wavelengths and flux, read by path since `sncosmo.get_source` may download."""
    import sncosmo

    if name == "hsiao-subsampled":
        path = subsampled_hsiao()
    elif not (path := MODELS[name].path()).is_file():
        raise Refusal(
            "the full hsiao template is not installed",
            f'{MODELS[name].how_to_get}; template = "hsiao-subsampled" needs neither',
        )
    try:
        phase, wave, flux = (np.array(x, float) for x in sncosmo.read_griddata_fits(str(path)))
    except (OSError, TypeError, ValueError):
        remedy = "delete it and run `blindtwins fetch hsiao`"
        raise InputError.at(path, None, "the template is damaged", remedy) from None
    return phase, wave, flux
