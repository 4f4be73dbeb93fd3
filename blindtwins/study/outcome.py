"""What a run stores: tables that anyone may read, and each vault's pair magnitudes."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from blindtwins.analysis.pairs import Pairs
from blindtwins.analysis.pipeline import Member, Selected
from blindtwins.audit.state import Stored
from blindtwins.results.sample import Sample
from blindtwins.supernova import Bools, Floats
from blindtwins.vault.records import pack, unpack

_PAIR_COLUMNS = ("a", "b", "xi", "delta_ebv", "fit_err")


def _salt2(fits: Sequence[Any]) -> Floats:
    rows = [(fit.magnitude, fit.x1, fit.c) if fit else (np.nan,) * 3 for fit in fits]
    return np.array(rows, dtype=float).reshape(-1, 3)


def _gp_row(member: Member) -> dict[str, Any]:
    return {"n_spectra": len(member.series.phase), **member.fit.hyperparameters()}


def pack_outcome(selected: Selected, pairs: Pairs, dropped_pairs: dict[str, int]) -> bytes:
    """The run's record. It holds no pair magnitude."""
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
    }
    return pack("run", contents)


@dataclass(frozen=True)
class Outcome:
    """A run's record. Every ΔM of its `sample` is NaN, and its SALT2 magnitudes lack the scales."""

    cuts: list[dict[str, Any]]
    exclusions: list[dict[str, Any]]
    dropped_pairs: dict[str, int]
    gp: list[dict[str, Any]]
    sample: Sample
    is_training: Bools

    @classmethod
    def unpack(cls, record: bytes, supernovae: dict[str, Stored]) -> Self:
        contents = unpack("run", record)
        columns, names = contents["pairs"], tuple(contents["names"])
        pairs = Pairs(**columns, delta_m=np.full(len(columns["xi"]), np.nan))
        arrays = {key: contents[key] for key in ("z_cmb", "salt2", "salt2_spectral")}
        return cls(
            **{key: contents[key] for key in ("cuts", "exclusions", "dropped_pairs", "gp")},
            sample=Sample(names=names, pairs=pairs, **arrays),
            is_training=np.array([supernovae[n].subset == "training" for n in names], dtype=bool),
        )

    def rows(self, vault: str) -> Bools:
        """Which pairs a vault holds. Training has only those of two training supernovae."""
        pairs = self.sample.pairs
        both = self.is_training[pairs.a] & self.is_training[pairs.b]
        return both if vault == "training" else ~both

    def members(self, sample: str) -> Bools:
        """Which supernovae are in the training, validation or combined sample."""
        return (self.is_training == (sample == "training")) | (sample == "combined")
