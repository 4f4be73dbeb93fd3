"""The methods side by side: their scatter, their pulls, their gain over SALT, and the mass step."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from blindtwins.analysis.unavailable import Number, Unavailable, to_plain
from blindtwins.astronomy.supernova import STEP_LOGMASS, Bools, Floats
from blindtwins.results.error_budget import estimate
from blindtwins.results.outliers import robust_sigma
from blindtwins.results.residuals import Catalogue, Residuals

BASELINE = "salt"
# A method is complete if it measures this share of as many supernovae as the one with the most.
_COMPLETE_SHARE = 0.95

COLUMNS = (
    *("method", "n_supernovae", "n_measured", "mean"),
    *("rms", "rms_err", "rms_no_pv", "rms_no_pv_err", "nmad", "nmad_no_pv"),
    *("pull_rms", "pull_rms_no_pv", "ratio", "ratio_err", "mass_step", "mass_step_err"),
)

FEWEST, _FEWEST_A_SIDE = 3, 3


def shared_by(residuals: Residuals, size: int) -> Bools:
    """The supernovae on which methods are compared: those that every complete method measured."""
    measured = [np.isfinite(values) for values in residuals.values.values()]
    most = max((each.sum() for each in measured), default=0)
    complete = [each for each in measured if each.sum() >= _COMPLETE_SHARE * most]
    return np.all([np.ones(size, dtype=bool), *complete], axis=0)


def compare_methods(residuals: Residuals, catalogue: Catalogue) -> list[dict[str, Any]]:
    """A row of COLUMNS for each method, as plain JSON, with `not_available` for each None."""
    shared = shared_by(residuals, len(catalogue.z_cmb))
    with np.errstate(divide="ignore", invalid="ignore"):  # A method may claim errors of zero.
        return [to_plain(_row(name, residuals, catalogue, shared)) for name in residuals.values]


def why_not(row: Mapping[str, Any]) -> str:
    """The reasons for a row's empty cells, each once."""
    columns: dict[str, list[str]] = {}
    for column, reason in row["not_available"].items():
        columns.setdefault(reason, []).append(column)
    # A row without a mean has no values at all, so the reason is for the whole row.
    return "; ".join(
        reason if names[0] == "mean" else f"no {names[0]}: {reason}"
        for reason, names in columns.items()
    )


def _row(name: str, residuals: Residuals, catalogue: Catalogue, shared: Bools) -> dict[str, Any]:
    measured = np.isfinite(residuals.values[name])
    used = measured & shared
    counts = {"method": name, "n_supernovae": used.sum(), "n_measured": measured.sum()}
    if used.sum() < FEWEST:
        reason = residuals.problems.get(name, f"it measured fewer than {FEWEST} supernovae")
        return dict.fromkeys(COLUMNS, Unavailable(reason)) | counts
    residuals, catalogue = residuals.keep(used), catalogue.keep(used)
    values, errors = residuals.values[name], residuals.errors[name]
    velocity = float(np.mean(catalogue.velocity_err**2))
    total = np.hypot(errors, np.nan_to_num(catalogue.velocity_err))
    rms = _rms(values)
    nmad = estimate(robust_sigma(values - np.median(values)), 0.0, velocity)
    no_errors = None if np.isfinite(errors).all() else Unavailable("some errors are not finite")
    return {
        **counts,
        "mean": values.mean(),
        **estimate(rms, rms * _relative_error(values**2 / (rms**2 or 1)), velocity),
        "nmad": nmad["rms"],
        "nmad_no_pv": nmad["rms_no_pv"],
        "pull_rms": no_errors or _rms(values / total),
        "pull_rms_no_pv": no_errors or _pulls_without(values, errors, catalogue.velocity_err),
        **_ratio(values, residuals.values.get(BASELINE)),
        **mass_step(values, total, catalogue),
    }


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _relative_error(influence: Floats) -> float:
    """σ / value of an RMS, if `influence` is x² / mean(x²) for each supernova.

    For the ratio of two RMS, `influence` is the difference of theirs.
    """
    return float(influence.std(ddof=1) / 2 / np.sqrt(len(influence)))


def _pulls_without(values: Floats, errors: Floats, velocity_err: Floats) -> Number:
    """The RMS of residual over the method's own error, less what peculiar velocities add to it."""
    return estimate(_rms(values / errors), 0.0, _rms(velocity_err / errors) ** 2)["rms_no_pv"]


def _ratio(values: Floats, baseline: Floats | None) -> dict[str, Number]:
    """The error is paired: a supernova that is far off in both methods moves the ratio little."""
    both = np.isfinite(values + (np.nan if baseline is None else baseline))
    if baseline is None or both.sum() < FEWEST or not (baseline[both].any() and values[both].any()):
        reason = f"{BASELINE} measured fewer than {FEWEST} of these supernovae"
        return dict.fromkeys(("ratio", "ratio_err"), Unavailable(reason))
    ours, theirs = values[both] ** 2, baseline[both] ** 2
    ratio = float(np.sqrt(ours.mean() / theirs.mean()))
    error = ratio * _relative_error(ours / ours.mean() - theirs / theirs.mean())
    return {"ratio": ratio, "ratio_err": error}


def mass_step(values: Floats, errors: Floats, catalogue: Catalogue) -> dict[str, Number]:
    """How much fainter supernovae are in hosts of 10¹⁰ solar masses or more than in the others.

    Slopes in x1 and c are fitted with it. Massive hosts have narrower light curves, so a method
    takes part of a real step for an effect of width, and a plain difference of means is too small.
    """
    known = np.isfinite(catalogue.host_logmass + errors) & (errors > 0)
    massive = catalogue.host_logmass[known] >= STEP_LOGMASS
    shapes = np.column_stack([catalogue.x1, catalogue.c])[known]
    terms = np.column_stack([massive, np.ones(len(massive)), np.nan_to_num(shapes)])
    freedom = len(terms) - terms.shape[1]
    if min(massive.sum(), (~massive).sum()) < _FEWEST_A_SIDE:
        reason = f"it needs {_FEWEST_A_SIDE} supernovae with a host mass and an error on each side"
        return dict.fromkeys(("mass_step", "mass_step_err"), Unavailable(reason))
    terms, pulls = terms / errors[known, None], values[known] / errors[known]
    solver = np.linalg.pinv(terms)
    misfit = np.sum((pulls - terms @ (solver @ pulls)) ** 2) / freedom
    error = np.sqrt(misfit * solver[0] @ solver[0])
    return {"mass_step": float(solver[0] @ pulls), "mass_step_err": float(error)}
