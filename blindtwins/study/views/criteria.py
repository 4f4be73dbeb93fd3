"""A protocol's criteria, worked out on what is veiled, or else on open training."""

from typing import Any

import numpy as np

from blindtwins.astronomy.supernova import known_mass
from blindtwins.astronomy.surveys import survey_name
from blindtwins.audit.disclosure import limit_text
from blindtwins.cosmology.criteria import FEWEST, Finding, findings
from blindtwins.cosmology.diagram import Diagram
from blindtwins.results.outliers import robust_sigma
from blindtwins.study.views.run import RunView


def _of_a_scatter(view: RunView, sample: str) -> Diagram:
    """The residuals of the result's method. For pairs, each supernova's mean ΔM from its twins."""
    method, record = view.protocol.result.method, view.record
    supernovae = view.supernovae(record.sample.names)
    if method in view.protocol.methods:
        residual, error = view.residuals.values[method], view.residuals.errors[method]
        variance = error**2 + np.nan_to_num(record.catalogue.velocity_err) ** 2
    else:
        phi = {row["name"]: row["phi"] for row in view.results(sample)["phi"]}
        residual = np.array([phi.get(name) for name in record.sample.names], dtype=float)
        known = residual[np.isfinite(residual)]
        variance = np.full(len(residual), robust_sigma(known) ** 2 if len(known) else np.nan)
    columns: dict[str, Any] = {
        key: np.array([getattr(sn, key) for sn in supernovae], dtype=float)
        for key in ("x1", "c", "host_logmass", "mwebv")
    }
    for key, fitted in zip(("x1", "c"), record.sample.salt2[:, 1:].T, strict=True):
        columns[key] = np.where(np.isnan(fitted), columns[key], fitted)
    columns["host_logmass"] = known_mass(columns["host_logmass"])
    columns["survey"] = np.array([survey_name(sn.survey) for sn in supernovae], dtype=str)
    return Diagram.plain(record.sample.z_cmb, residual, variance, **columns)


def _on_residuals(view: RunView) -> dict[str, Finding] | str:
    """The findings, or why there are none."""
    result, gate = view.protocol.result, view.gate
    sample = "combined" if view.state.is_veiled else gate.widest_sample()
    if not gate.is_open(sample):
        return (
            "some supernovae are not yet veiled" if view.state.is_veiled else "residuals are sealed"
        )
    diagram = view.diagram if result.is_cosmological else _of_a_scatter(view, sample)
    rows = view.record.members(sample) & np.isfinite(diagram.residual) & (diagram.variance > 0)
    if rows.sum() < FEWEST:
        return f"it needs {FEWEST} supernovae with a residual and an error"
    found = findings(diagram.keep(rows), view.record.is_training[rows], result.statistic)
    if result.method not in view.protocol.methods:
        found["pull_rms"] = None, "pairs have no errors of their own; name a method as the result"
    return found


def _simulation(view: RunView) -> Finding:
    compared = view.record.hubble.get("comparison", {})
    known = [(row["chi2"], key) for key, row in compared.items() if row["chi2"] is not None]
    why = "the sample is too small to compare" if compared else "the protocol has no simulation"
    return max(known, default=(None, why))


def criteria(view: RunView) -> list[dict[str, Any]]:
    """A row for each: its `value`, `limit`, whether it `passed`, and a `note`."""
    limits = view.protocol.criteria.model_dump(exclude_none=True)
    found = _on_residuals(view) if limits.keys() - {"simulation_chi2_max"} else {}
    rows = []
    for name, limit in limits.items():
        value, note = (None, found) if isinstance(found, str) else found.get(name, (None, ""))
        value, note = _simulation(view) if name == "simulation_chi2_max" else (value, note)
        low, high = limit if isinstance(limit, tuple) else (0, limit)
        passed = value is not None and bool(low <= value <= high)
        row = {"criterion": name, "value": value, "limit": limit_text(limit), "passed": passed}
        rows.append(row | {"note": note if value is not None else f"not worked out: {note}"})
    return rows


def for_the_log(view: RunView) -> list[dict[str, Any]]:
    """The rows as an entry holds them. An entry has no fractions, so each value is text."""
    return [
        {key: row[key] for key in ("criterion", "limit", "passed")}
        | {"value": "" if row["value"] is None else f"{row['value']:.4g}"}
        for row in criteria(view)
    ]
