"""Settings of the methods that give each supernova a distance: a protocol's `[methods]` tables."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import ConfigDict, Field

from blindtwins.protocol.section import ModelHash, Reference, Section

_RV = "R_V of the dust law with which brightness is fitted between the lines."


class SaltSettings(Section):
    """Tripp's relation. `[salt2]` chooses the model."""


class TwinsSettings(Section):
    """The mean over a supernova's twins. `[twinness]` and `[dispersion]` have its settings."""


class EmbeddingSettings(Section):
    """The Twins Embedding."""

    rv: float = Field(default=2.8, ge=1, le=6, description=_RV)
    neighbours: int = Field(
        default=10, ge=2, le=1000, description="How many similar spectra Isomap links each one to."
    )
    coordinates: int = Field(default=3, ge=1, le=20, description="Dimensions of the embedding.")


class SpectralSettings(Section):
    """The correction from the whole spectrum."""

    rv: float = Field(default=2.8, ge=1, le=6, description=_RV)
    modes: int = Field(
        default=10,
        ge=1,
        le=100,
        description="How many ways of differing from the mean spectrum the noise filter learns.",
    )
    tails: float = Field(
        default=4.0,
        ge=2,
        le=1000,
        description="Degrees of freedom of the Student's t noise. Fewer give outliers less weight.",
    )
    learnt: ModelHash | None = Field(
        default=None,
        description="SHA-256 of the shipped model of spectral features. With it, the method"
        " corrects `salt` from the lines of uncalibrated spectra, and the keys above are not used.",
    )


class _Own(Section):
    """An analyst's method. Its other keys are passed to the analyst's class."""

    model_config = ConfigDict(extra="allow")
    code: Reference


class _Tables(Section):
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, _Own]
    salt: SaltSettings | None = None
    twins: TwinsSettings | None = None
    embedding: EmbeddingSettings | None = None
    spectral: SpectralSettings | None = None


SHIPPED: dict[str, type[Section]] = {
    "salt": SaltSettings,
    "twins": TwinsSettings,
    "embedding": EmbeddingSettings,
    "spectral": SpectralSettings,
}


def resolve(tables: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """The tables that are not switched off, checked, in a fixed order and with their defaults."""
    chosen = {}
    for name, table in sorted(tables.items()):
        if name == "pairs" or not re.fullmatch(r"[a-z][a-z0-9_-]{0,31}", name, re.I | re.A):
            raise ValueError(f"{name!r} cannot name a method: use up to 32 letters, digits and _")
        if not isinstance(enabled := table.get("enabled", True), bool):
            raise ValueError(f"{name}.enabled must be true or false")
        if enabled:
            chosen[name] = {key: value for key, value in table.items() if key != "enabled"}
    return _Tables.model_validate(chosen).model_dump(exclude_none=True)
