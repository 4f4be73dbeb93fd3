"""Tables of light-curve fits from three magnitude-limited surveys, with the truth beside them."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from blindtwins.cosmology.expansion import distance_modulus
from blindtwins.errors import InputError
from blindtwins.files.atomic import replace_file, require_empty
from blindtwins.protocol.sample import LIGHT_KMS

if TYPE_CHECKING:
    from pandas import DataFrame

# Each survey's share of the table, its redshifts, and the magnitude at which it finds half.
_SURVEYS = {
    "LOCAL": (0.2, 0.012, 0.09, 18.0),
    "WIDE": (0.45, 0.04, 0.45, 21.6),
    "DEEP": (0.35, 0.15, 1.1, 24.2),
}
_ABSOLUTE, _ALPHA, _BETA, _STEP = -19.35, 0.14, 3.1, -0.05
_SCATTER, _LENSING, _VELOCITY_KMS = 0.10, 0.055, 250.0
# The errors of mb, x1 and c at a survey's limit, those of its brightest, and their correlations.
_AT_THE_LIMIT, _AT_BEST = np.array([0.05, 0.55, 0.045]), np.array([0.025, 0.08, 0.02])
_CORRELATION = np.array([[1, 0.2, 0.6], [0.2, 1, 0.1], [0.6, 0.1, 1]])


def _found(
    survey: str, size: int, rng: np.random.Generator, omega_m: float, w: float, step: float
) -> dict[str, Any]:
    """Those of `size` explosions that the survey finds, in SNANA's columns."""
    _, nearest, farthest, limit = _SURVEYS[survey]
    z = rng.uniform(nearest**1.5, farthest**1.5, size) ** (1 / 1.5)
    x1, c = rng.normal(0, 0.9, size), rng.normal(-0.06, 0.05, size) + rng.exponential(0.06, size)
    mass, lensing = rng.normal(10.1, 0.8, size), rng.normal(0, _LENSING * z)
    modulus = distance_modulus(z, omega_m, w)
    mb = _ABSOLUTE + modulus + lensing - _ALPHA * x1 + _BETA * c + step * (mass >= 10)
    mb += rng.normal(0, _SCATTER, size)
    errors = np.hypot(_AT_BEST, np.outer(10 ** (0.4 * np.minimum(mb - limit, 0.5)), _AT_THE_LIMIT))
    noise = rng.standard_normal((size, 3)) @ np.linalg.cholesky(_CORRELATION).T * errors
    seen = (1 + z) * (1 + rng.normal(0, _VELOCITY_KMS / LIGHT_KMS, size)) - 1
    (mb, x1, c), (mb_err, x1_err, c_err) = np.array([mb, x1, c]) + noise.T, errors.T
    x0 = 10 ** (-0.4 * (mb - 10.635))
    x0_err = x0 * mb_err * np.log(10) / 2.5
    columns = {
        **{"SURVEY": np.full(size, survey), "zHEL": seen, "zCMB": seen, "HOST_LOGMASS": mass},
        **{"MWEBV": rng.exponential(0.03, size), "PKMJD": rng.uniform(60000, 61000, size)},
        **{"mB": mb, "mBERR": mb_err, "x0": x0, "x0ERR": x0_err},
        **{"x1": x1, "x1ERR": x1_err, "c": c, "cERR": c_err},
        "COV_x1_c": _CORRELATION[1, 2] * x1_err * c_err,
        "COV_x1_x0": -_CORRELATION[0, 1] * x1_err * x0_err,
        "COV_c_x0": -_CORRELATION[0, 2] * c_err * x0_err,
        **{"SIM_ZCMB": z, "SIM_DLMAG": modulus, "SIM_LENSDMU": lensing},
        **{"SIM_alpha": np.full(size, _ALPHA), "SIM_beta": np.full(size, _BETA)},
    }
    found = mb + rng.normal(0, 0.25, size) < limit
    return {name: column[found] for name, column in columns.items()}


def simulate_fits(
    size: int = 600,
    *,
    seed: int = 0,
    omega_m: float = 0.3,
    w: float = -1.0,
    mass_step: float = _STEP,
    prefix: str = "SIM",
) -> "DataFrame":
    """Make a table of SALT fits from three surveys, each of which misses its faintest supernovae.

    A large one, from another seed, serves as the simulation that corrects a small one.

    Parameters
    ----------
    size : int, default 600
        How many supernovae are found.
    seed : int, default 0
        The same seed gives the same table.
    omega_m, w : float, default 0.3 and −1
        The true cosmology.
    mass_step : float, default −0.05
        How much fainter supernovae are in hosts of 10¹⁰ solar masses or more, mag.
    prefix : str, default "SIM"
        The start of every name.

    Returns
    -------
    DataFrame
        With SNANA's headings, as `Study.ingest` takes it. The true distance modulus is SIM_DLMAG.

    Raises
    ------
    InputError
        If the size is below 1, or the cosmology is out of range.
    """
    import pandas as pd

    if size < 1 or not (0 <= omega_m <= 1 and -3 <= w <= 0):
        raise InputError(
            "cannot simulate that", "give a size above 0, Ωm in 0 to 1, and w in −3 to 0"
        )
    rng, parts = np.random.default_rng(seed), []
    ends = np.round(size * np.cumsum([0, *(share for share, *_ in _SURVEYS.values())]))
    for survey, count in zip(_SURVEYS, np.diff(ends).astype(int), strict=True):
        found = _found(survey, 10 * count + 100, rng, omega_m, w, mass_step)
        parts.append(pd.DataFrame(found).head(count))
    table = pd.concat(parts, ignore_index=True)
    table.insert(0, "CID", [f"{prefix}{index:04}" for index in range(len(table))])
    return table


def write_fitres(table: "DataFrame", folder: Path) -> Path:
    """Write it as SNANA would, in a new or empty folder."""
    require_empty(folder)
    folder.mkdir(parents=True, exist_ok=True)
    rows = table.assign(CID=table["CID"].str.replace(r"[\s#]", "_", regex=True))
    rows.insert(0, "VARNAMES:", "SN:")
    text = rows.to_csv(sep=" ", index=False, float_format="%.7g", lineterminator="\n")
    replace_file(folder / "fits.FITRES", text.encode())
    return folder / "fits.FITRES"
