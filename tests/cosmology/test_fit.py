"""The fit against astropy, against dense algebra, and against what was put in."""

import numpy as np
import pytest
from astropy.cosmology import Flatw0waCDM
from numpy.testing import assert_allclose

from blindtwins import InputError
from blindtwins.cosmology import distance_modulus, fit_cosmology, selection_bias
from blindtwins.simulate import simulate_fits


def by_astropy(z, omega_m, w=-1.0, wa=0.0):
    return Flatw0waCDM(H0=70, Om0=omega_m, w0=w, wa=wa).distmod(z).value


@pytest.fixture(scope="module")
def sample():
    rng, n = np.random.default_rng(0), 300
    z = np.exp(rng.uniform(np.log(0.02), np.log(1.6), n))
    x1, c, mass = rng.normal(0, 1, n), rng.normal(-0.05 * z, 0.08), rng.normal(10, 0.7, n)
    error = rng.uniform(0.08, 0.2, n)
    mu = by_astropy(z, 0.27, -0.9) - 0.14 * x1 + 3 * c - 0.05 * (mass >= 10) + rng.normal(3, error)
    systematics = {"tilt": 0.03 * z, "nearby": 0.02 * (z < 0.1)}
    known = {"x1": x1, "c": c, "host_logmass": mass, "systematics": systematics}
    return {"z": z, "mu": mu, "mu_err": error, **known}


def dense_chi2(sample, omega_m, w, systematics=True):
    covariance = np.diag(sample["mu_err"] ** 2)
    for change in sample["systematics"].values() if systematics else ():
        covariance += np.outer(change, change)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    terms = [0 * sample["z"] + 1, sample["x1"], sample["c"], sample["host_logmass"] >= 10]
    residual = sample["mu"] - by_astropy(sample["z"], omega_m, w)
    return np.linalg.lstsq(whiten @ np.column_stack(terms), whiten @ residual)[1][0]


@pytest.mark.parametrize("cosmology", [(0.3, -1, 0), (0.05, -1.4, 0.8), (0.9, -0.5, -1)])
def test_distances_are_astropys(cosmology):
    z = np.geomspace(0.001, 2.5, 30)
    assert_allclose(distance_modulus(z, *cosmology), by_astropy(z, *cosmology), atol=1e-7)


def test_chi2_is_that_of_the_whole_covariance(sample):
    found = fit_cosmology(**sample, model="flat_wcdm")
    for point in [(0.3, -1), (0.1, -0.6), (0.45, -1.7)]:
        assert found.chi2_at(*point) == pytest.approx(dense_chi2(sample, *point), abs=1e-3)
    assert found.chi2 == pytest.approx(dense_chi2(sample, found.value["omega_m"], found.value["w"]))
    assert found.dof == 300 - 6


def test_errors_are_where_the_profile_has_risen_by_one(sample):
    found = fit_cosmology(**sample, model="flat_wcdm", omega_m_prior=(0.3, 0.05))
    grid = np.linspace(0.1, 0.5, 81)
    least = found.chi2 + ((found.value["omega_m"] - 0.3) / 0.05) ** 2
    for w in found.interval["w"]:
        profile = min(dense_chi2(sample, o, w) + ((o - 0.3) / 0.05) ** 2 for o in grid)
        assert profile - least == pytest.approx(1, abs=0.02)
    assert found.error["w"] == pytest.approx(np.ptp(found.interval["w"]) / 2)
    assert found.error_stat["w"] < found.error["w"]


def test_what_was_put_in_comes_out(sample):
    found = fit_cosmology(**sample, model="flat_wcdm", omega_m_prior=(0.27, 0.01))
    for name, truth in {"w": -0.9, "alpha": 0.14, "beta": 3, "mass_step": -0.05}.items():
        assert abs(found.value[name] - truth) < 3 * found.error[name] < 0.2 * max(abs(truth), 1.5)


def test_the_budget_is_what_a_refit_gives(sample):
    plain = sample | {"systematics": None}
    alone, whole = fit_cosmology(**plain), fit_cosmology(**sample)
    assert whole.error_stat["omega_m"] == pytest.approx(alone.error["omega_m"])
    for name, change in sample["systematics"].items():
        shift, error = whole.budget[name]["omega_m"]
        moved = fit_cosmology(**plain | {"mu": sample["mu"] + change})
        assert shift == pytest.approx(moved.value["omega_m"] - alone.value["omega_m"], rel=0.1)
        wider = fit_cosmology(**plain | {"systematics": {name: change}}).error["omega_m"]
        assert np.hypot(alone.error["omega_m"], error) == pytest.approx(wider, rel=0.03)


def test_a_covariance_is_the_same_as_its_systematics(sample):
    matrix = sum(np.outer(change, change) for change in sample["systematics"].values())
    one, two = (
        fit_cosmology(**sample),
        fit_cosmology(**sample | {"systematics": None}, covariance=matrix),
    )
    assert two.value == pytest.approx(one.value, abs=1e-6)
    assert two.error == pytest.approx(one.error, abs=1e-6)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"mu": [1.0, 2.0]}, "shape"),
        ({"mu_err": np.zeros(300)}, "cannot be used"),
        ({"covariance": np.eye(3)}, "300 by 300"),
        ({"covariance": -np.eye(300)}, "not positive definite"),
        ({"covariance": np.tri(300)}, "not a symmetric"),
        ({"model": "open"}, "flat_lcdm"),
    ],
)
def test_bad_arrays_are_refused(sample, change, words):
    with pytest.raises(InputError, match=words):
        fit_cosmology(**sample | change)


def test_a_simulation_takes_the_bias_out_of_another():
    def deep(seed):
        table = simulate_fits(30_000, seed=seed).query("SURVEY == 'DEEP'")
        residual = table["mB"] + 0.14 * table["x1"] - 3.1 * table["c"] - table["SIM_DLMAG"]
        columns = {"z": "zCMB", "x1": "x1", "c": "c", "host_logmass": "HOST_LOGMASS"}
        found = {key: table[heading].to_numpy() for key, heading in columns.items()}
        return found | {"mu_err": 2.5 * table["cERR"].to_numpy(), "residual": residual.to_numpy()}

    data = deep(1)
    bias, error = selection_bias(data, deep(2))
    left, far = data["residual"] - bias, data["z"] > 0.75
    assert data["residual"][far].mean() - data["residual"][~far].mean() < -0.02
    for rows in (far, ~far):
        assert abs(np.average(left[rows], weights=error[rows] ** -2)) < 0.01
        assert np.std(left[rows] / error[rows]) == pytest.approx(1, abs=0.04)
