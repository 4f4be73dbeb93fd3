"""Put supernovae behind dust and at a distance, and observe them."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from blindtwins.astronomy.dust import extinction_mag
from blindtwins.astronomy.supernova import Floats, Spectrum, Supernova, TableFit
from blindtwins.errors import InputError
from blindtwins.protocol.sample import LIGHT_KMS
from blindtwins.simulate.explosion import TRAITS, Explosion, brightness, draw_traits, peak_continuum
from blindtwins.simulate.light_curves import with_light_curves
from blindtwins.simulate.parameters import SurveyParameters
from blindtwins.simulate.schedule import draw_phases
from blindtwins.simulate.survey import Survey

ABSOLUTE_B = -19.3
_HUBBLE, _OMEGA_M = 70.0, 0.28
_SUN_KMS = 370.0
_SEASON_MJD = (60_000.0, 61_000.0)

# Errors of the catalogue's stand-ins for a light-curve fit.
_X1_ERR, _C_ERR, _MB_ERR = 0.15, 0.025, 0.03
_HOSTLESS_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class _Observed:
    supernova: Supernova
    truth: dict[str, float]
    grey: Floats
    mb: float


def simulate_survey(
    n_supernovae: int = 50, *, seed: int = 0, parameters: SurveyParameters | None = None
) -> Survey:
    """Simulate a survey of Type Ia supernovae whose truth is known.

    Parameters
    ----------
    n_supernovae : int, default 50
        How many supernovae to make. A run's cuts will remove some.
    seed : int, default 0
        The random seed, 0 or more. With one seed, a larger survey begins with the supernovae of
        a smaller one, so independent surveys need different seeds.
    parameters : SurveyParameters, optional
        The population, schedule and spectrograph. The default resembles the paper's sample.

    Returns
    -------
    Survey
        The `supernovae`, ready for `Study.ingest`, and the `truth` that went into them.

    Raises
    ------
    InputError
        If `n_supernovae` is below 1, or the seed is negative.

    Examples
    --------
    >>> survey = simulate_survey(3, seed=1)
    >>> survey.supernovae[0].name, survey.truth["magnitude"].shape
    ('SIM0000', (3,))
    """
    if n_supernovae < 1 or seed < 0:
        raise InputError("a survey needs at least one supernova and a seed of 0 or more")
    parameters = parameters or SurveyParameters()
    blue, red = parameters.wave_range
    pixels = round(np.log(red / blue) * LIGHT_KMS / parameters.pixel_kms)
    wave = np.geomspace(blue, red, pixels + 1).round(3)
    observed = [
        _observe(f"{parameters.prefix}{index:04d}", rng, wave.copy(), parameters)
        for index, rng in enumerate(np.random.default_rng(seed).spawn(n_supernovae))
    ]
    return Survey(
        supernovae=tuple(one.supernova for one in observed),
        truth={key: np.array([one.truth[key] for one in observed]) for key in observed[0].truth},
        grey=tuple(one.grey[: len(one.supernova.spectra)] for one in observed),
        mb=np.array([one.mb for one in observed]),
    )


def _observe(
    name: str, rng: np.random.Generator, wave: Floats, parameters: SurveyParameters
) -> _Observed:
    """F(λ) = F_rest(λ / (1 + z)) (10 pc / D_M)² / (1 + z)³, dimmed by dust, with z heliocentric."""
    explosion = Explosion.draw(rng, parameters.diversity)
    z_cmb = round(rng.uniform(*parameters.redshift), 6)
    z_helio = round((1 + z_cmb) * (1 + rng.uniform(-1, 1) * _SUN_KMS / LIGHT_KMS) - 1, 6)
    mwebv = round(rng.exponential(parameters.mean_mwebv), 4)
    truth = _draw_truth(rng, explosion, z_cmb, z_helio, parameters)
    catalogue, mb = _draw_catalogue(rng, truth, parameters)
    phase = draw_phases(rng, parameters, z_helio)
    grey = rng.normal(0, parameters.grey_scatter, phase.size)
    truth["grey"] = grey[np.abs(phase).argmin()]

    rest_wave = wave / (1 + z_helio)
    flux = explosion.flux(phase, rest_wave, parameters.rv)
    error = _draw_error(rng, flux, peak_continuum(rest_wave), parameters)
    flux += error * rng.normal(size=flux.shape)

    def dimmed(wave: Floats, grey: Floats | float = 0.0) -> Floats:
        # The luminosity distance in the modulus holds two of the three factors of 1 + z.
        magnitude = (
            ABSOLUTE_B
            + truth["intrinsic"]
            + truth["distance_modulus"]
            + extinction_mag(wave / (1 + z_helio), truth["ebv"], parameters.rv)
            + extinction_mag(wave, mwebv)
            + grey
        )
        return 10 ** (-0.4 * magnitude) / (1 + z_helio)

    def seen(mjd: Floats, wave: Floats) -> Floats:
        phase = (mjd - truth["t0"]) / (1 + z_helio)
        return explosion.flux(phase, wave / (1 + z_helio), parameters.rv) * dimmed(wave)

    dimming = dimmed(wave, grey[:, None])
    mjd = (truth["t0"] + phase * (1 + z_helio)).round(5)
    spectra = tuple(
        Spectrum(float(date), wave, values, errors)
        for date, values, errors in zip(mjd, flux * dimming, error * dimming, strict=True)
    )
    supernova = Supernova(name, spectra, z_helio, z_cmb, mwebv, **catalogue)
    if parameters.light_curves:
        supernova = with_light_curves(rng, supernova, seen, truth, parameters)
    elif parameters.catalogue_fits:
        supernova = replace(supernova, fit=TableFit(mb, _MB_ERR, _X1_ERR, _C_ERR))
    return _Observed(supernova, truth, grey, mb)


def _draw_truth(
    rng: np.random.Generator,
    explosion: Explosion,
    z_cmb: float,
    z_helio: float,
    parameters: SurveyParameters,
) -> dict[str, float]:
    # Drawn either way, so that switching the twin effect off changes nothing but brightness.
    unrelated = parameters.diversity * draw_traits(rng)
    traits = explosion.traits if parameters.twin_effect else unrelated
    spectral = parameters.spectral_scatter * brightness(traits)
    unexplained = rng.normal(0, parameters.unexplained_scatter)
    velocity = parameters.velocity_kms * np.clip(rng.normal(), -5, 5)
    z_cosmological = (1 + z_cmb) / (1 + velocity / LIGHT_KMS) - 1
    true_pc, assumed_pc = _cosmology().comoving_distance([z_cosmological, z_cmb]).to_value("pc")
    peculiar = 5 * np.log10(true_pc / assumed_pc)
    return {
        "magnitude": spectral + unexplained + peculiar,
        "intrinsic": spectral + unexplained,
        "spectral": spectral,
        "unexplained": unexplained,
        "peculiar": peculiar,
        "peculiar_velocity_kms": velocity,
        "distance_modulus": 5 * np.log10((1 + z_helio) * true_pc / 10),
        "ebv": rng.exponential(parameters.mean_ebv),
        "t0": rng.uniform(*_SEASON_MJD),
        "stretch": explosion.stretch,
        **dict(zip(TRAITS, explosion.traits, strict=True)),
    }


def _draw_catalogue(
    rng: np.random.Generator, truth: dict[str, float], parameters: SurveyParameters
) -> tuple[dict[str, Any], float]:
    """What a light-curve fit and a host study would list; then the peak B magnitude.

    The host's mass step is added to the `truth`.
    """
    t0, x1, c, mass, mb = rng.normal(size=5).tolist()
    # Massive hosts have narrower light curves.
    host_logmass = round(float(10.0 - 0.4 * truth["width"] + 0.8 * mass), 2)
    step = parameters.mass_step * ((host_logmass >= 10) - 0.5)
    truth |= {key: truth[key] + step for key in ("unexplained", "intrinsic", "magnitude")}
    catalogue = {
        "t0": round(truth["t0"] + parameters.t0_err * t0, 5),
        "t0_err": parameters.t0_err or None,
        "x1": round(float(truth["width"] + _X1_ERR * x1), 3),
        "c": round(truth["ebv"] - 0.06 + _C_ERR * c, 4),
        "host_logmass": None if rng.random() < _HOSTLESS_SHARE else host_logmass,
    }
    dust = (parameters.rv + 1) * truth["ebv"]
    peak = ABSOLUTE_B + truth["intrinsic"] + truth["distance_modulus"] + dust
    return catalogue, round(float(peak + _MB_ERR * mb), 4)


def _draw_error(
    rng: np.random.Generator, flux: Floats, continuum: Floats, parameters: SurveyParameters
) -> Floats:
    """1σ errors, (spectra, pixels): at maximum half the variance is the source's, half the sky's.

    Exposures are taken to follow the target, so signal-to-noise does not depend on brightness.
    It varies between supernovae and between nights, and falls toward both ends of the range.
    """
    conditions = rng.lognormal(0, 0.3) * rng.lognormal(0, 0.25, (len(flux), 1))
    ends = 1 + 1.5 * np.linspace(-1, 1, flux.shape[1]) ** 4
    in_pixel = parameters.signal_to_noise * np.sqrt(parameters.pixel_kms / 1000)
    return np.sqrt(continuum * (flux + continuum) / 2) * ends / (in_pixel * conditions)


@cache
def _cosmology() -> Any:
    from astropy.cosmology import FlatLambdaCDM

    return FlatLambdaCDM(H0=_HUBBLE, Om0=_OMEGA_M)
