"""The methods' distances of supernovae from outside a study."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from blindtwins.analysis.prepare import COMMON_REDSHIFT, distance_modulus
from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.analysis.selection import Selected
from blindtwins.methods.folds import OUTSIDE, Maker, assign_folds, measure
from blindtwins.methods.named import uses_gp
from blindtwins.methods.population import Population, embedding_settings
from blindtwins.protocol.schema import Protocol

PARTS = ("mu", "mu_err", "residual", "residual_err")


def without_sample_cuts(protocol: Protocol) -> Protocol:
    """The protocol with only the cuts that a method cannot do without."""
    loose: dict[str, Any] = {
        "z_min": -np.inf,
        "z_max": np.inf,
        "min_coverage": min(
            protocol.dispersion.distance_min_coverage, protocol.selection.min_coverage
        ),
        "first_phase_max": np.inf,
        "gap_max": np.inf,
        "min_spectra": 1,
        "leave_one_out": False,
        "x1_max": None,
        "c_max": None,
        "exclude": {},
        "keep": {},
        "drop": {},
    }
    selection = protocol.selection.model_copy(update=loose)
    twinness = protocol.twinness.model_copy(update={"mode": "near-max"})
    return protocol.model_copy(update={"selection": selection, "twinness": twinness})


def measure_new(
    new: Selected,
    training: Sequence[PreparedSupernova],
    methods: Mapping[str, Maker],
    protocol: Protocol,
) -> dict[str, dict[str, Any]]:
    """For each name, `METHOD_mu` and the like, and a `flag`. All flux is true flux."""
    blank = {f"{method}_{part}": None for method in protocol.methods for part in PARTS}
    rows: dict[str, dict[str, Any]] = {
        out.name: {**blank, "flag": f"the methods cannot use it: {out.reason}"}
        for out in new.exclusions
        if out.phase is None
    }
    if not (members := new.members):
        return rows
    names = [each.name for each in training]
    drawn = assign_folds(names, np.ones(len(names), dtype=bool), protocol.dispersion.seed)
    fold_of = dict(zip(names, drawn.tolist(), strict=True))
    folds = np.array([fold_of.get(each.name, OUTSIDE) for each in members])
    found = measure(methods, members, folds, training)
    # A method that learns sets its own zero point. Any other's is its mean over training.
    unfitted = {name: make for name, make in methods.items() if not make.learns}
    zero = {
        name: np.nanmean(answer.magnitude) if np.isfinite(answer.magnitude).any() else np.nan
        for name, answer in measure(unfitted, training, drawn, ()).items()
    }
    compared = training if uses_gp(protocol) else ()
    flags = Population.of(members, compared, embedding_settings(protocol)).flags
    omega_m = protocol.prepare.omega_m
    common = distance_modulus(COMMON_REDSHIFT, COMMON_REDSHIFT, omega_m)
    for i, member in enumerate(members):
        z, row = member.z_cmb, dict[str, Any](blank, flag=flags[i])
        expected = distance_modulus(member.z_helio or z, z, omega_m) - common if z else 0.0
        for method, answer in found.items():
            if np.isfinite(residual := float(answer.magnitude[i] - zero.get(method, 0.0))):
                error = float(answer.error[i])
                values = expected + residual, error, residual, np.hypot(error, member.velocity_err)
                row |= {f"{method}_{k}": float(v) for k, v in zip(PARTS, values, strict=True)}
        rows[member.name] = row
    return rows
