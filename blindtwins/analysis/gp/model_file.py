"""The file of what was learnt from training supernovae. A protocol pins it by its SHA-256."""

import hashlib
from importlib.resources import files
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from blindtwins.analysis.gp.surface import Surface
from blindtwins.astronomy.supernova import Floats
from blindtwins.errors import CheckFailed, InputError, Refusal
from blindtwins.protocol.section import Section

# The ratio kernel's hyperparameters: a typical value and a spread in ln θ, before any learning.
UNLEARNT_PRIOR = {
    "theta_s_fraction": (0.1, 0.7),
    "theta_t_days": (12.0, 0.5),
    "theta_lambda_kms": (3000.0, 0.4),
    "theta_spectrum": (0.015, 1.0),
    "theta_broad": (0.05, 0.7),
    "theta_colour": (0.025, 0.8),
    "theta_n_over_theta_a": (0.035, 0.8),
}

_FADE_LOG_WAVE = 0.02

_Positive = Annotated[float, Field(gt=0)]
_Row = Annotated[tuple[Annotated[float, Field(ge=-20, le=20)], ...], Field(min_length=2)]
_Table = Annotated[tuple[_Row, ...], Field(min_length=4)]


class Learnt(Section):
    """The content of the file, which is JSON.

    `mean` and `scatter` are B-spline coefficients between the two `phases`, a row for each spline
    and a column for each bin from one of the `waves` to the other, evenly spaced in ln λ. `mean` is
    the logarithm of the mean supernova over `template`, and `scatter` that of the relative size of
    the differences from it. `prior` has each hyperparameter's typical value and spread in ln θ.
    """

    format: Literal["blindtwins-gp-1"]
    source: str
    n_supernovae: int
    template: str
    phases: tuple[float, float]
    waves: tuple[_Positive, _Positive]
    prior: dict[str, tuple[_Positive, _Positive]]
    mean: _Table
    scatter: _Table

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if len({len(row) for row in (*self.mean, *self.scatter)}) > 1:
            raise ValueError("rows differ in length")
        if self.phases[0] >= self.phases[1] or self.waves[0] >= self.waves[1]:
            raise ValueError("a range is empty")
        if self.prior.keys() != UNLEARNT_PRIOR.keys():
            raise ValueError("the prior is for other hyperparameters")
        return self

    def surfaces(self, wave: Floats) -> tuple[Surface, Surface]:
        """`mean` and `scatter` on any grid.

        Beyond the wavelengths that were learnt, the mean fades into the plain template and the
        scatter stays as it is at the edge.
        """
        blue, red = np.log(self.waves)
        own, wanted = np.linspace(blue, red, len(self.mean[0])), np.log(wave)
        mean, scatter = (
            np.array([np.interp(wanted, own, row) for row in table])
            for table in (self.mean, self.scatter)
        )
        beyond = np.abs(wanted - np.clip(wanted, blue, red))
        fade = np.maximum(1 - beyond / _FADE_LOG_WAVE, 0)
        return Surface(*self.phases, fade * mean), Surface(*self.phases, scatter)


def pin_of(content: bytes) -> str:
    """The value of `learnt` under [gp] that names this file."""
    return hashlib.sha256(content).hexdigest()


def shipped() -> dict[str, bytes]:
    """The files that come with blindtwins, by pin."""
    paths = (path for path in files(__package__).iterdir() if path.name.endswith(".json"))
    return {pin_of(content): content for content in (path.read_bytes() for path in paths)}


def read_learnt(pin: str, content: bytes | None) -> Learnt:
    """The pinned model, from `content` or else from the shipped files."""
    if content is None and (content := shipped().get(pin)) is None:
        raise Refusal(
            f"the learnt model {pin[:12]} is neither shipped nor at hand",
            'run `blindtwins learn` and use the pin that it prints, or set learnt = "" under [gp]',
        )
    if pin_of(content) != pin:
        raise CheckFailed(
            f"the learnt model has hash {pin_of(content)[:12]}, and the protocol pins {pin[:12]}",
            "restore the file that the protocol was written for",
        )
    try:
        return Learnt.model_validate_json(content)
    except ValidationError:
        raise InputError(
            f"the learnt model {pin[:12]} is not in a format that this version reads",
            "upgrade blindtwins, or make a new one with `blindtwins learn`",
        ) from None
