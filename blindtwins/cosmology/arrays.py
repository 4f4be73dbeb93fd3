"""The fit and the correction on plain arrays, for use without a study."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blindtwins.analysis.series import as_floats
from blindtwins.astronomy.supernova import Floats, known_mass
from blindtwins.cosmology import selection
from blindtwins.cosmology.diagram import Diagram
from blindtwins.cosmology.expansion import distance_modulus
from blindtwins.cosmology.fit import FEWEST, WHOLE, CosmologyFit, fit, modes_of
from blindtwins.errors import InputError
from blindtwins.protocol.cosmology import Cosmology
from blindtwins.protocol.section import checked


def _columns(fewest: int, **given: ArrayLike | None) -> dict[str, Floats]:
    """Those that are given, checked to be finite and of one length."""
    found = {key: as_floats(key, values) for key, values in given.items() if values is not None}
    for key, values in found.items():
        if values.shape != found["z"].shape or values.ndim != 1 or len(values) < fewest:
            remedy = f"give one value for each supernova, and at least {fewest} supernovae"
            raise InputError(f"{key} has the shape {values.shape}", remedy)
        if key == "host_logmass":
            found[key] = known_mass(values)
        elif not np.isfinite(values).all() or (key in ("z", "mu_err") and values.min() <= 0):
            raise InputError(f"{key} has values that cannot be used", "leave those supernovae out")
    return found


def fit_cosmology(
    z: ArrayLike,
    mu: ArrayLike,
    mu_err: ArrayLike,
    *,
    z_helio: ArrayLike | None = None,
    x1: ArrayLike | None = None,
    c: ArrayLike | None = None,
    host_logmass: ArrayLike | None = None,
    systematics: Mapping[str, ArrayLike] | None = None,
    covariance: ArrayLike | None = None,
    model: str = "flat_lcdm",
    omega_m_prior: tuple[float, float] | None = None,
) -> CosmologyFit:
    """Fit a flat cosmology to a Hubble diagram, with a free zero point.

    Parameters
    ----------
    z : array, shape (supernovae,)
        The redshift in the CMB frame, less any peculiar velocity.
    mu, mu_err : array, shape (supernovae,)
        The distance modulus, up to a constant, and its whole statistical error, in mag.
    z_helio : array, optional
        The heliocentric redshift. The default is `z`.
    x1, c, host_logmass : array, optional
        With each one given, α, β or a mass step is fitted too: whatever `mu` still lacks of it.
    systematics : dict of str to array, optional
        For each systematic, the change in every `mu` that one σ of it makes.
    covariance : array, shape (supernovae, supernovae), optional
        A further systematic covariance.
    model : {"flat_lcdm", "flat_wcdm"}
        Whether w is −1, or is fitted too.
    omega_m_prior : (float, float), optional
        The mean and width of a Gaussian prior on Ωm.

    Returns
    -------
    CosmologyFit
        The parameters, their errors and the budget of systematics.

    Raises
    ------
    InputError
        If the arrays do not match, or hold values that cannot be used.

    Examples
    --------
    >>> import numpy as np
    >>> from blindtwins.cosmology import distance_modulus
    >>> z = np.linspace(0.02, 1, 50)
    >>> found = fit_cosmology(z, distance_modulus(z, omega_m=0.25), np.full(50, 0.1))
    >>> round(found.value["omega_m"], 3)
    0.25
    """
    settings = checked(Cosmology, model=model, omega_m_prior=omega_m_prior)
    known = {"z_helio": z_helio, "x1": x1, "c": c, "host_logmass": host_logmass}
    columns: dict[str, Any] = _columns(FEWEST, z=z, mu=mu, mu_err=mu_err, **known)
    z, sources = columns.pop("z"), list(systematics or {})
    modes = [
        _columns(0, z=z, systematics=each)["systematics"] for each in (systematics or {}).values()
    ]
    if covariance is not None:
        matrix = as_floats("covariance", covariance)
        if matrix.shape != (len(z), len(z)) or not np.isfinite(matrix).all():
            raise InputError(
                f"covariance is not {len(z)} by {len(z)} finite numbers", "check its size"
            )
        modes += list(further := modes_of(matrix, "covariance").T)
        sources += [WHOLE] * len(further)
    residual = columns.pop("mu") - distance_modulus(z, z_helio=columns.get("z_helio"))
    variance = columns.pop("mu_err") ** 2
    columns |= {"systematics": np.reshape(modes, (-1, len(z))).T, "sources": tuple(sources)}
    return fit(Diagram.plain(z, residual, variance, slopes=(0.0, 0.0), **columns), settings)


def selection_bias(data: Any, simulation: Any) -> tuple[Floats, Floats]:
    """Learn one survey's selection bias from its simulation, and give it for each real supernova.

    Parameters
    ----------
    data : DataFrame or dict of arrays
        The real supernovae: `z`, `x1`, `c`, the fit's error `mu_err` on the standardised magnitude,
        and optionally `host_logmass`. No brightness is needed.
    simulation : DataFrame or dict of arrays
        The simulated ones, after the same cuts. They have the same columns, and `residual`: the
        standardised magnitude less the true distance modulus.

    Returns
    -------
    bias, mu_err : arrays, shape (supernovae,)
        What to subtract from each standardised magnitude, and its error with the simulation's
        intrinsic scatter. Lensing and peculiar velocity are not in it.

    Raises
    ------
    InputError
        If a column is missing or cannot be used, or fewer than 50 supernovae are simulated.
    """

    def fits(table: Any, fewest: int, *more: str) -> Diagram:
        if missing := [key for key in ("z", "x1", "c", "mu_err", *more) if key not in table]:
            raise InputError(f"there is no column {missing[0]}", "add it to the table")
        keys = (key for key in ("z", "x1", "c", "mu_err", "host_logmass", *more) if key in table)
        found = _columns(fewest, **{key: table[key] for key in keys})
        z, variance = found.pop("z"), found.pop("mu_err") ** 2
        return Diagram.plain(z, found.pop("residual", 0 * z), variance, **found)

    bias, variance = selection.correction(
        fits(data, 1), fits(simulation, selection.FEWEST, "residual")
    )
    return bias, np.sqrt(variance)
