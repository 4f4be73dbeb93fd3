import numpy as np
import pytest

from blindtwins.results.method_table import COLUMNS, compare_methods
from blindtwins.results.residuals import Catalogue, Residuals


def catalogue(size, **known):
    return Catalogue(**dict.fromkeys(Catalogue.__dataclass_fields__, np.full(size, np.nan)) | known)


def compared(values, error=0.1, **known):
    size = len(next(iter(values.values())))
    errors = {name: error + 0 * column for name, column in values.items()}
    rows = compare_methods(Residuals(values, errors, {"none": "why"}), catalogue(size, **known))
    assert all(row.keys() == {*COLUMNS, "not_available"} for row in rows)
    return {row["method"]: row for row in rows}


def test_the_statistics_of_known_gaussians():
    rng, size = np.random.default_rng(0), 40_000
    moving = 0.06 * rng.normal(size=size)
    values = {"salt": moving + rng.normal(0, 0.15, size), "new": moving + rng.normal(0, 0.08, size)}
    row = compared(values, 0.08, velocity_err=np.full(size, 0.06))["new"]
    expected = {"rms": 0.1, "nmad": 0.1, "rms_no_pv": 0.08, "nmad_no_pv": 0.08, "pull_rms": 1}
    expected |= {"pull_rms_no_pv": 1, "ratio": 0.1 / np.hypot(0.15, 0.06)}
    expected["rms_err"] = 0.1 / np.sqrt(2 * size)
    assert {key: row[key] for key in expected} == pytest.approx(expected, rel=0.03)


def test_the_paired_error_is_the_scatter_of_the_ratio():
    rng, rows = np.random.default_rng(1), []
    for _ in range(400):
        shared = rng.normal(0, 0.1, 120)
        values = {"salt": shared + rng.normal(0, 0.06, 120), "new": shared}
        rows.append(compared(values)["new"])
    ratio, error, rms, rms_err = (
        np.array([row[key] for row in rows]) for key in ("ratio", "ratio_err", "rms", "rms_err")
    )
    assert error.mean() == pytest.approx(ratio.std(), rel=0.1)
    assert error.mean() < 0.6 * np.sqrt(2) * np.mean(ratio * rms_err / rms)


def test_a_method_that_declines_many_does_not_shrink_the_others():
    full = np.random.default_rng(2).normal(0, 0.1, 100)
    index = np.arange(100)
    values = {
        "salt": np.where(index < 2, np.nan, 2 * full),
        "full": full,
        "picky": np.where(index % 2, np.nan, full),
        "none": full * np.nan,
    }
    rows = compared(values)
    assert [row["n_supernovae"] for row in rows.values()] == [98, 98, 49, 0]
    assert [row["n_measured"] for row in rows.values()] == [98, 100, 50, 0]
    assert [row["ratio"] for row in rows.values()] == [1, 0.5, 0.5, None]
    assert rows["none"]["not_available"]["rms"] == "why"
    assert "redshift" in rows["full"]["not_available"]["rms_no_pv"]


def test_a_mass_step_is_recovered_though_width_took_part_of_it():
    rng, size = np.random.default_rng(3), 4000
    x1 = rng.normal(size=size)
    mass = 10 - 0.8 * x1 + 0.6 * rng.normal(size=size)
    magnitude = -0.1 * (mass >= 10) + rng.normal(0, 0.1, size)
    residual = magnitude - np.polyval(np.polyfit(x1, magnitude, 1), x1)
    row = compared({"salt": residual}, x1=x1, host_logmass=mass)["salt"]
    assert row["mass_step"] == pytest.approx(-0.1, abs=2.5 * row["mass_step_err"])
    assert row["mass_step_err"] < 0.005
    assert residual[mass >= 10].mean() - residual[mass < 10].mean() > -0.07
