"""What a run stores: tables that anyone may read, and each vault's pair magnitudes."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from blindtwins.analysis.pairs import Pairs
from blindtwins.analysis.selection import Member, Selected
from blindtwins.audit.state import VAULTS, Stored
from blindtwins.results.sample import Sample
from blindtwins.supernova import Bools, Floats
from blindtwins.vault.records import pack, unpack
from blindtwins.vault.store import digest

_PAIR_COLUMNS = ("a", "b", "xi", "delta_ebv", "fit_err")
_AS_STORED = ("cuts", "exclusions", "dropped_pairs", "gp", "magnitudes")


def _salt2(fits: Sequence[Any]) -> Floats:
    rows = [(fit.magnitude, fit.x1, fit.c) if fit else (np.nan,) * 3 for fit in fits]
    return np.array(rows, dtype=float).reshape(-1, 3)


def _gp_row(member: Member) -> dict[str, Any]:
    return {"n_spectra": len(member.series.phase), **member.fit.hyperparameters()}


def _in_vault(vault: str, pairs: Pairs, is_training: Bools) -> Bools:
    both = is_training[pairs.a] & is_training[pairs.b]
    return both if vault == "training" else ~both


def pack_magnitudes(members: Sequence[Member], pairs: Pairs) -> dict[str, bytes]:
    """The record to seal for each vault: its pairs' ΔM on normalised flux."""
    is_training = np.array([member.subset == "training" for member in members], dtype=bool)
    return {
        vault: pack("pairs", {"delta_m": pairs.delta_m[_in_vault(vault, pairs, is_training)]})
        for vault in VAULTS
    }


def pack_outcome(
    selected: Selected, pairs: Pairs, dropped_pairs: dict[str, int], magnitudes: dict[str, bytes]
) -> bytes:
    """The run's record. Of the pair magnitudes it holds only hashes."""
    members = selected.members
    contents = {
        "cuts": [asdict(cut) for cut in selected.cuts],
        "exclusions": [asdict(exclusion) for exclusion in selected.exclusions],
        "dropped_pairs": dropped_pairs,
        "gp": [_gp_row(member) for member in members],
        "names": [member.name for member in members],
        "z_cmb": np.array([member.z_cmb for member in members], dtype=float),
        "salt2": _salt2([member.salt2 for member in members]),
        "salt2_spectral": _salt2([member.salt2_spectral for member in members]),
        "pairs": {column: getattr(pairs, column) for column in _PAIR_COLUMNS},
        "magnitudes": {vault: digest(record) for vault, record in magnitudes.items()},
    }
    return pack("run", contents)


@dataclass(frozen=True)
class Outcome:
    """A run's record. Every ΔM of its `sample` is NaN, and its SALT2 magnitudes lack the scales."""

    cuts: list[dict[str, Any]]
    exclusions: list[dict[str, Any]]
    dropped_pairs: dict[str, int]
    gp: list[dict[str, Any]]
    magnitudes: dict[str, str]
    sample: Sample
    is_training: Bools

    @classmethod
    def unpack(cls, record: bytes, supernovae: dict[str, Stored]) -> Self:
        contents = unpack("run", record)
        columns, names = contents["pairs"], tuple(contents["names"])
        pairs = Pairs(**columns, delta_m=np.full(len(columns["xi"]), np.nan))
        arrays = {key: contents[key] for key in ("z_cmb", "salt2", "salt2_spectral")}
        return cls(
            **{key: contents[key] for key in _AS_STORED},
            sample=Sample(names=names, pairs=pairs, **arrays),
            is_training=np.array([supernovae[n].subset == "training" for n in names], dtype=bool),
        )

    def rows(self, vault: str) -> Bools:
        """Which pairs a vault holds. Training has only those of two training supernovae."""
        return _in_vault(vault, self.sample.pairs, self.is_training)

    def members(self, sample: str) -> Bools:
        """Which supernovae are in the training, validation or combined sample."""
        return (self.is_training == (sample == "training")) | (sample == "combined")
