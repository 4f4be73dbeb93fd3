"""A whole protocol, and its hash."""

import hashlib
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from blindtwins.files.json_checks import canonical
from blindtwins.protocol.cosmology import Cosmology, Criteria
from blindtwins.protocol.dispersion import Dispersion
from blindtwins.protocol.gp import GP, LeaveOneOut
from blindtwins.protocol.light_curves import Dating, LightCurves
from blindtwins.protocol.methods import resolve
from blindtwins.protocol.result import Result
from blindtwins.protocol.salt2 import Salt2
from blindtwins.protocol.sample import Prepare, Selection
from blindtwins.protocol.section import SINCE_2, SINCE_3, Section, oldest_version, stated
from blindtwins.protocol.twinness import Twinness

VERSION = 3


class Protocol(Section):
    """Every choice of an analysis, in tables of settings.

    `Protocol()` is the shipped `paper` protocol. A protocol cannot be changed: make a variant with
    `load_protocol`.
    """

    version: Literal[1, 2, 3] = Field(
        default=1, description="The oldest version of the protocol format that has all it uses."
    )
    prepare: Prepare = Field(default=Prepare(), description="The wavelength grid and cosmology.")
    selection: Selection = Field(default=Selection(), description="The cuts.")
    leave_one_out: LeaveOneOut = Field(
        default=LeaveOneOut(), description="The thresholds of the leave-one-out cut."
    )
    gp: GP = Field(default=GP(), description="How spectra are interpolated in phase.")
    twinness: Twinness = Field(default=Twinness(), description="How pairs are compared.")
    salt2: Salt2 = Field(default=Salt2(), description="The SALT light-curve fits.")
    light_curves: LightCurves = Field(
        default=LightCurves(),
        description="The fit to photometry, and the matching of spectra to it.",
        json_schema_extra=SINCE_2,
    )
    dating: Dating = Field(
        default=Dating(),
        description="The date of maximum of a supernova with no light curve.",
        json_schema_extra=SINCE_2,
    )
    dispersion: Dispersion = Field(
        default=Dispersion(), description="The statistics computed after unblinding."
    )
    methods: dict[str, dict[str, Any]] = Field(
        default={},
        description="The methods that give each supernova a distance, each with its settings.",
        json_schema_extra=SINCE_2,
    )
    cosmology: Cosmology | None = Field(
        default=None,
        description="The fit for Ωm and w, if there is one.",
        json_schema_extra=SINCE_3,
    )
    systematics: dict[str, dict[str, Any]] = Field(
        default={},
        description="Variants of the protocol: for each, the keys that it changes and a `weight`.",
        json_schema_extra=SINCE_3,
    )
    criteria: Criteria = Field(
        default=Criteria(),
        description="What must hold before validation is opened.",
        json_schema_extra=SINCE_3,
    )
    result: Result = Field(
        default=Result(),
        description="The one number that a freeze commits to.",
        json_schema_extra=SINCE_2,
    )
    code: dict[str, Annotated[str, Field(pattern="^[0-9a-f]{64}$")]] = Field(
        default={},
        description="The SHA-256 of each file of the analyst's code. A study fills this in.",
        json_schema_extra=SINCE_2,
    )
    files: dict[str, Annotated[str, Field(pattern="^[0-9a-f]{64}$")]] = Field(
        default={},
        description="The SHA-256 of each file that `[cosmology]` names. A study fills this in.",
        json_schema_extra=SINCE_3,
    )

    _resolve_methods = field_validator("methods")(resolve)

    @field_validator("cosmology", "criteria", mode="before")
    @classmethod
    def _unless_off(cls, table: Any, about: ValidationInfo) -> Any:
        if not isinstance(table, dict) or not isinstance(table.get("enabled"), bool):
            return table
        if table["enabled"]:
            return {key: value for key, value in table.items() if key != "enabled"}
        return {} if about.field_name == "criteria" else None

    @field_validator("systematics")
    @classmethod
    def _weighted(cls, tables: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        """In a fixed order, and without those that a weight of 0 switches off."""
        found = {name: {"weight": 1, **table} for name, table in sorted(tables.items())}
        for name, table in found.items():
            if name == "covariance":
                raise ValueError("that name is kept for cosmology.covariance; choose another")
            if type(table["weight"]) not in (int, float) or table["weight"] < 0:
                raise ValueError(f"the weight of {name} must be a number, 0 or more")
        return {name: table for name, table in found.items() if table["weight"]}

    @model_validator(mode="after")
    def _oldest_version(self) -> Self:
        if self.cosmology and self.result.is_cosmological:
            vars(self)["result"] = self.result.model_copy(update={"method": self.cosmology.method})
        vars(self)["version"] = oldest_version(self)
        return self

    def code_files(self) -> list[str]:
        """List the analyst's files that the `code` keys name.

        Returns
        -------
        list of str
            Their paths from the study's folder; empty if the protocol uses no such code.
        """
        named = [self.selection.code, self.twinness.code if self.twinness.enabled else None]
        named += [table.get("code") for table in self.methods.values()]
        varied = (table.get("methods", {}).values() for table in self.systematics.values())
        named += [table.get("code") for tables in varied for table in tables]
        return sorted({reference.rpartition(":")[0] for reference in named if reference})

    def canonical(self) -> bytes:
        """Give every setting in the one form that is hashed and logged.

        Returns
        -------
        bytes
            Canonical JSON (RFC 8785): equal protocols give equal bytes.
        """
        return canonical(stated(self))

    @property
    def hash(self) -> str:
        """The SHA-256 of `canonical()` in hexadecimal, by which the log names this protocol."""
        return hashlib.sha256(self.canonical()).hexdigest()
