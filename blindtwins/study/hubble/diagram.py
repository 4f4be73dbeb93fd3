"""A run's Hubble diagram: each supernova's corrected residual, and what each systematic does to it.

It is on normalised flux, so all of it is worked out while sealed; adding the scales makes it true.
Only a method that learns has to wait for training, and Tripp's relation is not one: the
cosmological fit finds its α and β.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from blindtwins.analysis.prepare import COMMON_REDSHIFT
from blindtwins.analysis.workers import Workers
from blindtwins.astronomy.supernova import Bools, Floats, has_flux, known_mass
from blindtwins.astronomy.surveys import survey_name
from blindtwins.audit.state import State, Stored
from blindtwins.cosmology.diagram import Diagram, regress, tripp
from blindtwins.cosmology.expansion import departure, distance_modulus
from blindtwins.cosmology.fit import WHOLE, modes_of
from blindtwins.errors import InputError
from blindtwins.methods.folds import Maker
from blindtwins.methods.named import uses_gp
from blindtwins.protocol.cosmology import Cosmology
from blindtwins.protocol.load import variants
from blindtwins.protocol.schema import Protocol
from blindtwins.study.hubble.simulation import Simulation, pools_of
from blindtwins.study.ledger import Ledger
from blindtwins.study.load import load_supernovae, select
from blindtwins.study.measure import Members, flattened, measure_sample
from blindtwins.wording.phrases import listed, supernovae

_ERRORS = {"mb_err": 0, "x1_err": 1, "c_err": 2}
_NO_CUTS: dict[str, Any] = {"z_min": -np.inf, "z_max": np.inf, "x1_max": None, "c_max": None}
_NO_CUTS |= {"exclude": {}, "keep": {}, "drop": {}}
_COVARIANCES = {"cov_mb_x1": (0, 1), "cov_mb_c": (0, 2), "cov_x1_c": (1, 2)}


def _by_tripp(members: Members, protocol: Protocol) -> tuple[Diagram, Floats]:
    """The diagram before any correction, and each one's Tripp magnitude and velocity variance."""
    fits = [m.salt2 if m.salt2 and m.z_cmb and not m.salt2.ran_away() else None for m in members]
    rows = [(f.magnitude, f.x1, f.c) if f else (np.nan,) * 3 for f in fits]
    mb, x1, c = np.reshape(rows, (-1, 3)).T
    covariance = np.reshape([f.covariance if f else np.zeros((3, 3)) for f in fits], (-1, 3, 3))
    errors = {key: np.sqrt(covariance[:, i, i]) for key, i in _ERRORS.items()}
    errors |= {key: covariance[:, i, j] for key, (i, j) in _COVARIANCES.items()}
    magnitude, variance = tripp(mb=mb, x1=x1, c=c, **errors)
    keys = ("z_cmb", "z_helio", "host_logmass", "mwebv", "velocity_err")
    z, z_helio, mass, mwebv, velocity = (
        np.array([getattr(m, k) for m in members], float) for k in keys
    )
    # Magnitudes were brought to the common distance under the protocol's own Ωm.
    omega_m = protocol.prepare.omega_m
    residual = magnitude + departure(z, omega_m) - distance_modulus(COMMON_REDSHIFT, omega_m)
    known = {"z_helio": z_helio, "x1": x1, "c": c, "host_logmass": known_mass(mass), "mwebv": mwebv}
    known["survey"] = np.array([survey_name(m.survey) for m in members], dtype=str)
    known["origin"] = np.array([fit.origin if fit else "" for fit in fits], dtype=str)
    return Diagram.plain(z, residual, variance, **known), np.array([magnitude, velocity**2])


def _offsets(diagram: Diagram, settings: Cosmology) -> Floats:
    found = np.zeros(len(diagram.z))
    for name, offset in settings.offsets.items():
        rows = (diagram.survey == survey_name(name)) | (diagram.pool == survey_name(name))
        if not rows.any():
            known = listed(sorted({*diagram.survey, *diagram.pool}), 20)
            message = f"cosmology.offsets names {name}, and the sample has no such survey"
            raise InputError(message, f"choose from {known}")
        found += offset * rows
    return found


@dataclass(eq=False, repr=False)
class Hubble:
    """Makes the diagram of a run's `members`.

    `method` gives what makes a protocol's cosmological method, or None if that cannot be fitted
    yet. Then Tripp's relation stands in, and the diagram `waits`.
    """

    ledger: Ledger
    state: State
    stored: dict[str, Stored]
    files: Mapping[str, bytes]
    members: Members
    scales: Floats
    learnt_from: Bools
    method: Callable[[Protocol], Maker | None]
    workers: Workers
    waits: bool = False
    simulations: dict[Any, Simulation] = field(default_factory=dict)

    def make(self, protocol: Protocol) -> dict[str, Any]:
        """The record of the `diagram`, its `comparison` with the simulation, and `notes`."""
        notes: list[str] = []
        start = _by_tripp(self.members, protocol)
        diagram, comparison = self._one(protocol, self.members, start, notes)
        usable, modes, sources = np.isfinite(diagram.residual), [], []
        if left := [m.name for m, has in zip(self.members, usable, strict=True) if not has]:
            why = "for want of a redshift, a SALT fit or the method's distance"
            notes.append(f"warning: not in the Hubble diagram, {why}: {listed(left)}")
        for name, variant in variants(protocol).items():
            change = self._varied(protocol, variant, start, said := list[str]()) - diagram.residual
            new = (note for note in said if note.startswith("warning") and note not in notes)
            notes += [f"{note} (in the systematic {name})" for note in new]
            if lost := int(np.sum(usable & np.isnan(change))):
                notes.append(f"warning: the systematic {name} cannot measure {supernovae(lost)}")
            if 2 * lost > usable.sum():
                remedy = "run the protocol with that change made, and see `show selection`"
                raise InputError(f"the systematic {name} leaves most supernovae unmeasured", remedy)
            change = np.nan_to_num(change - np.nanmean(change) if usable.any() else change)
            if np.abs(change).max(initial=0) < 1e-7 and not self.waits:
                notes.append(f"warning: the systematic {name} changes no distance in this sample")
            modes.append(protocol.systematics[name]["weight"] * change)
            sources.append(name)
        if protocol.cosmology and (path := protocol.cosmology.covariance):
            modes += list(further := self._covariance(path).T)
            sources += [WHOLE] * len(further)
        systematics = np.reshape(modes, (len(modes), len(usable))).T
        diagram = replace(diagram, systematics=systematics, sources=tuple(sources))
        found = {"diagram": diagram.to_record(), "comparison": comparison, "notes": notes}
        return found | {"waits": self.waits}

    def _one(
        self, protocol: Protocol, members: Members, start: tuple[Diagram, Floats], notes: list[str]
    ) -> tuple[Diagram, dict[str, Any]]:
        """The diagram under one protocol, with no systematics."""
        (diagram, (magnitude, velocity)), settings = start, protocol.cosmology or Cosmology()
        diagram = replace(diagram, pool=pools_of(diagram.survey, settings))
        residual, variance = diagram.residual + _offsets(diagram, settings), diagram.variance.copy()
        raw = np.isfinite(residual) & (diagram.origin != "standardised")
        comparison: dict[str, Any] = {}
        if settings.simulation:
            simulation = self._simulation(settings.simulation, protocol)
            if np.any(diagram.origin == "standardised"):
                message = "a simulation cannot correct magnitudes that came without x1 and c"
                raise InputError(message, "leave out cosmology.simulation")
            if raw.any():
                task = diagram.keep(raw), settings, protocol.selection, notes
                bias, variance[raw], comparison = simulation.correct(*task)
                residual[raw] -= bias
            diagram = replace(diagram, slopes=simulation.slopes)
        else:
            notes.append(
                "warning: with no cosmology.simulation, the result is uncorrected for selection"
            )
        if found := settings.method != "salt" and self._measured(protocol, members):
            change, error = found[0] - magnitude, np.nan_to_num(found[1])
            if (rows := np.isfinite(change)).any():
                # Its own slopes in x1 and c are fitted afresh, as Tripp's are.
                terms = np.column_stack([np.ones(len(rows)), diagram.x1, diagram.c])[rows]
                _, change[rows], _ = regress(terms, change[rows], np.ones(rows.sum()))
            residual, variance = residual + change, np.where(raw, error**2, variance)
        variance += raw * (velocity + (settings.lensing * diagram.z) ** 2)
        floored = raw & (bool(found) or not settings.simulation)
        return replace(diagram, residual=residual, variance=variance, floored=floored), comparison

    def _simulation(self, path: str, protocol: Protocol) -> Simulation:
        key = (path, *protocol.selection.keep, *protocol.selection.drop)
        if key not in self.simulations:
            self.simulations[key] = Simulation.read(
                path, self.files, protocol.selection, self.workers
            )
        return self.simulations[key]

    def _measured(self, protocol: Protocol, members: Members) -> tuple[Floats, Floats] | None:
        """The method's magnitudes and errors. It learns from training less its trend in z."""
        if (make := self.method(protocol)) is None:
            self.waits = True
            return None
        rows = self._rows(members)
        learnt_from = self.learnt_from[rows]
        scales = flattened(members, self.scales[rows], learnt_from)
        (found,) = measure_sample(
            {"of the cosmology": make}, members, scales, learnt_from, protocol, self.workers
        ).values()
        return found.magnitude, found.error

    def _rows(self, members: Members) -> Bools:
        if members is self.members:
            return np.ones(len(members), dtype=bool)
        names = {member.name for member in members}
        return np.array([member.name in names for member in self.members], dtype=bool)

    def _varied(
        self, protocol: Protocol, variant: Protocol, start: tuple[Diagram, Floats], notes: list[str]
    ) -> Floats:
        """The residuals of the same supernovae under a variant, which cuts none of them."""
        members, cuts = self.members, {key: getattr(protocol.selection, key) for key in _NO_CUTS}
        if (selection := variant.selection.model_copy(update=cuts)) != variant.selection:
            notes.append("warning: a changed cut is ignored, as the sample must stay the same")
        variant = variant.model_copy(update={"selection": selection})
        if self._fitted_by(variant) != self._fitted_by(protocol):
            stored = {member.name: self.stored[member.name] for member in members}
            place = self.ledger, self.state, stored, _uncut(variant), self.workers
            members = select(*place, every_gp=uses_gp(variant)).members
            start = _by_tripp(members, variant)
        found = np.full(len(self.members), np.nan)
        found[self._rows(members)] = self._one(variant, members, start, notes)[0].residual
        return found

    def _fitted_by(self, protocol: Protocol) -> object:
        """The settings that the members' fits can depend on. Few of them touch a table's fit."""
        if self._only_tables and protocol.cosmology and protocol.cosmology.method == "salt":
            bands = protocol.light_curves.zero_points, protocol.light_curves.exclude_bands
            return protocol.prepare.peculiar_velocities, bands
        return protocol.model_dump(
            exclude={"cosmology", "systematics", "result", "criteria", "version"}
        )

    @cached_property
    def _only_tables(self) -> bool:
        return not any(map(has_flux, load_supernovae(self.ledger, self.stored)))

    def _covariance(self, path: str) -> Floats:
        """Its modes, for the members. Its rows are the table's, or else in order of ingest."""
        from blindtwins.readers.cosmology_files import read_covariance

        if path not in self.files:
            raise InputError.at(
                path, None, "is a folder", "name one file under cosmology.covariance"
            )
        matrix = read_covariance(self.files[path], path)
        fits = {sn.name: sn.fit for sn in load_supernovae(self.ledger, self.stored)}
        row = {name: fit.row for name, fit in fits.items() if fit and fit.n_rows == len(matrix)}
        if len(set(row.values())) < len(fits):
            row = {name: index for index, name in enumerate(self.stored)}
            if len(matrix) != len(row):
                cause = f"has {len(matrix):,} rows, and the study has {supernovae(len(row))}"
                remedy = (
                    "give it a row for each row of the ingested table, in order, before any cut"
                )
                raise InputError.at(path, None, cause, remedy)
        return modes_of(matrix, path)[[row[member.name] for member in self.members]]


def _uncut(protocol: Protocol) -> Protocol:
    """Without the cuts that would remove a whole supernova."""
    selection = protocol.selection.model_copy(update=_NO_CUTS)
    light_curves = protocol.light_curves.model_copy(update={"first_phase_max": np.inf})
    return protocol.model_copy(update={"selection": selection, "light_curves": light_curves})
