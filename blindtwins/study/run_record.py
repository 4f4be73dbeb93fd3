"""What a run stores: tables that anyone may read, and each vault's magnitudes."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from blindtwins.analysis.pairs import Pairs
from blindtwins.analysis.prepare import distance_modulus
from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.analysis.selection import Selected
from blindtwins.astronomy.supernova import Bools, Floats, known_mass
from blindtwins.audit.state import VAULTS, Run, learning_set
from blindtwins.methods.folds import Measured
from blindtwins.protocol.schema import Protocol
from blindtwins.results.residuals import Catalogue
from blindtwins.results.sample import SAMPLES, Sample
from blindtwins.study.fingerprints import fingerprints
from blindtwins.vault.records import digest, pack, unpack

if TYPE_CHECKING:
    from blindtwins.methods.population import Population

_PAIR_COLUMNS = ("a", "b", "xi", "delta_ebv", "fit_err")
_AS_STORED = ("cuts", "exclusions", "dropped_pairs", "gp", "magnitudes")


def _salt2(fits: Sequence[Any]) -> Floats:
    """Only the commonest kind of fit has its magnitude here, since each has its own zero point."""
    origins = [fit.origin for fit in fits if fit]
    usual = max(sorted(set(origins)), key=origins.count, default="")
    rows = [
        (fit.magnitude if fit.origin == usual else np.nan, fit.x1, fit.c) if fit else (np.nan,) * 3
        for fit in fits
    ]
    return np.array(rows, dtype=float).reshape(-1, 3)


def gp_row(member: PreparedSupernova) -> dict[str, Any]:
    return {"n_spectra": len(member.series.phase), **member.fit.hyperparameters()}


def _in_vault(vault: str, pairs: Pairs, is_training: Bools) -> Bools:
    both = is_training[pairs.a] & is_training[pairs.b]
    return both if vault == "training" else ~both


def _catalogue(members: Sequence[PreparedSupernova], protocol: Protocol) -> dict[str, Floats]:
    def modulus(member: PreparedSupernova) -> float | None:
        z, z_helio = member.z_cmb, member.z_cmb if member.z_helio is None else member.z_helio
        return z and distance_modulus(z_helio or 0.0, z, protocol.prepare.omega_m)

    columns = {
        "modulus": [modulus(member) for member in members],
        "velocity_err": [member.z_cmb and member.velocity_err for member in members],
        **{key: [getattr(m, key) for m in members] for key in ("x1", "c", "host_logmass")},
    }
    return {key: np.array(values, dtype=float) for key, values in columns.items()}


@dataclass(frozen=True, eq=False, repr=False)
class ComputedRun:
    """All that a run worked out. `measured` lacks the methods that wait for training to open."""

    protocol: Protocol
    selected: Selected
    pairs: Pairs
    dropped_pairs: dict[str, int]
    measured: Mapping[str, Measured]
    population: "Population | None"
    hubble: dict[str, Any] | None = None
    veiled: dict[str, bool] | None = None
    unlearnt: list[str] | None = None

    def pack(self) -> tuple[bytes, dict[str, bytes]]:
        """The run's record, and the record to seal for each vault. The first has only hashes of
        the others, which hold its pairs' ΔM and its supernovae's magnitudes on normalised flux.
        """
        selected, members = self.selected, self.selected.members
        magnitudes: dict[str, bytes] = {
            vault: pack("pairs", self.sealed(vault)) for vault in VAULTS
        }
        contents: dict[str, Any] = {
            "cuts": [asdict(cut) for cut in selected.cuts],
            "exclusions": [asdict(exclusion) for exclusion in selected.exclusions],
            "dropped_pairs": self.dropped_pairs,
            "gp": [gp_row(member) for member in members],
            "names": [member.name for member in members],
            "z_cmb": np.array([member.z_cmb for member in members], dtype=float),
            "salt2": _salt2([member.salt2 for member in members]),
            "salt2_spectral": _salt2([member.salt2_spectral for member in members]),
            "pairs": {column: getattr(self.pairs, column) for column in _PAIR_COLUMNS},
            "magnitudes": {vault: digest(record) for vault, record in magnitudes.items()},
        }
        contents["fingerprints"] = {
            vault: fingerprints(self.sealed(vault), self._pairs_of(vault), digest(record))
            for vault, record in magnitudes.items()
        }
        if self.protocol.prepare.peculiar_velocities:
            contents["velocity_err"] = _catalogue(members, self.protocol)["velocity_err"]
        if self.population:
            contents |= {
                "catalogue": _catalogue(members, self.protocol),
                "population": vars(self.population),
                "measured": {
                    name: {"fitted": found.fitted, "problem": found.problem}
                    for name, found in self.measured.items()
                },
                "answered": {k: np.isfinite(v.magnitude) for k, v in self.measured.items()},
            }
        optional = ("hubble", "veiled", "unlearnt")
        contents |= {key: value for key in optional if (value := getattr(self, key))}
        return pack("run", contents), magnitudes

    @property
    def _is_training(self) -> Bools:
        return np.array([m.subset == "training" for m in self.selected.members], dtype=bool)

    def _pairs_of(self, vault: str) -> Pairs:
        return self.pairs.keep(_in_vault(vault, self.pairs, self._is_training))

    def sealed(self, vault: str) -> dict[str, Any]:
        """What goes in the vault's envelope."""
        contents: dict[str, Any] = {"delta_m": self._pairs_of(vault).delta_m}
        if self.measured:
            rows = self._is_training == (vault == "training")
            contents["methods"] = {
                name: np.array([found.magnitude[rows], found.error[rows]])
                for name, found in self.measured.items()
            }
        return contents


@dataclass(frozen=True)
class StoredRun:
    """A run's record. Every ΔM of its `sample` is NaN, and its SALT2 magnitudes lack the scales.

    `measured` has the methods whose magnitudes are in its envelopes, with NaN for each, and
    `answered` the supernovae that each did not decline. The `catalogue` is NaN, and the
    `population` empty, unless its protocol has methods. `hubble` is what `Hubble.make` gave. If
    its methods were given veiled scales, `veiled` says whether they could be `fit`. They did not
    learn from the `unlearnt`, though an earlier round had shown those.
    """

    cuts: list[dict[str, Any]]
    exclusions: list[dict[str, Any]]
    dropped_pairs: dict[str, int]
    gp: list[dict[str, Any]]
    magnitudes: dict[str, str]
    fingerprints: dict[str, Any]
    sample: Sample
    run: Run
    catalogue: Catalogue
    population: dict[str, Any]
    measured: dict[str, Measured]
    answered: dict[str, Bools]
    hubble: dict[str, Any]
    veiled: dict[str, bool]
    unlearnt: list[str]

    @classmethod
    def unpack(cls, record: bytes, run: Run) -> Self:
        contents = unpack("run", record)
        columns, names = contents["pairs"], tuple(contents["names"])
        pairs = Pairs(**columns, delta_m=np.full(len(columns["xi"]), np.nan))
        arrays = {key: contents[key] for key in ("z_cmb", "salt2", "salt2_spectral")}
        unknown = np.full(len(names), np.nan)
        catalogue = dict.fromkeys(Catalogue.__dataclass_fields__, unknown)
        catalogue |= contents.get("catalogue", {}) | {"z_cmb": contents["z_cmb"]}
        # Earlier releases stored placeholders.
        catalogue["host_logmass"] = known_mass(catalogue["host_logmass"])
        return cls(
            **{key: contents[key] for key in _AS_STORED},
            sample=Sample(
                names=names, pairs=pairs, velocity_err=contents.get("velocity_err"), **arrays
            ),
            run=run,
            catalogue=Catalogue(**catalogue),
            fingerprints=contents.get("fingerprints", {}),
            answered=contents.get("answered", {}),
            hubble=contents.get("hubble", {}),
            veiled=contents.get("veiled", {}),
            unlearnt=contents.get("unlearnt", []),
            population=contents.get("population", {}),
            measured={
                name: Measured(unknown, unknown, **about)
                for name, about in contents.get("measured", {}).items()
            },
        )

    def rows(self, vault: str) -> Bools:
        """Which pairs a vault holds. Training has only those of two training supernovae."""
        return _in_vault(vault, self.sample.pairs, self.is_training)

    def _among(self, names: Collection[str]) -> Bools:
        return np.array([name in names for name in self.sample.names], dtype=bool)

    def members(self, sample: str) -> Bools:
        """Which supernovae are in a sample."""
        return self._among(self.run.names(sample))

    @cached_property
    def is_training(self) -> Bools:
        return self.members("training")

    @cached_property
    def learnt_from(self) -> Bools:
        """Which supernovae the methods learn from."""
        return self._among(learning_set(self.run.supernovae, self.run.rounds) - {*self.unlearnt})

    @cached_property
    def samples(self) -> tuple[str, ...]:
        """Those that differ: in a study's first round, `new` is `validation`."""
        same = np.array_equal(self.members("new"), self.members("validation"))
        return SAMPLES if same else (*SAMPLES, "new")

    def has_fingerprints_of(self, vault: str, sealed: Mapping[str, Any]) -> bool:
        pairs = self.sample.pairs.keep(self.rows(vault))
        found = fingerprints(sealed, pairs, self.magnitudes[vault])
        return all(
            np.allclose(values, found[kind].get(name, np.nan), rtol=0, atol=1e-9)
            for kind, parts in self.fingerprints.get(vault, {}).items()
            for name, values in parts.items()
        )
