"""The veil: a secret cosmology whose distances are added to every supernova's brightness."""

import secrets
from dataclasses import asdict, dataclass
from typing import Self

import numpy as np

from blindtwins.astronomy.supernova import Floats
from blindtwins.cosmology.expansion import FIDUCIAL_OMEGA_M, distance_modulus
from blindtwins.errors import NewerFormat
from blindtwins.files.json_checks import canonical, is_newer, parse_object

VERSION = 1
# Each is several times the error of today's best surveys on either side of the fiducial value.
_RANGES = {"omega_m": (0.2, 0.4), "w": (-1.3, -0.7), "wa": (-1.0, 1.0), "offset": (-0.5, 0.5)}
# A table's magnitudes have few digits. Added exactly, the veil could be read from those beyond.
_DECIMALS = 3


@dataclass(frozen=True, repr=False)
class Veil:
    """Its repr shows no values. The `salt` makes its hash, which is public, impossible to guess."""

    omega_m: float
    w: float
    wa: float
    offset: float
    salt: str
    fiducial: float = FIDUCIAL_OMEGA_M

    @classmethod
    def draw(cls) -> Self:
        """A new one, from the operating system's randomness."""
        drawn = {key: secrets.SystemRandom().uniform(*ends) for key, ends in _RANGES.items()}
        return cls(salt=secrets.token_hex(32), **drawn)

    def to_json(self) -> bytes:
        """Always of one length, so that its envelope's says nothing of its signs or digits."""
        return canonical({"version": VERSION, **asdict(self)}).ljust(320)

    @classmethod
    def from_json(cls, text: bytes) -> Self:
        if is_newer(values := parse_object(text) or {}, VERSION):
            raise NewerFormat.of("the veil's secret")
        return cls(**{key: values[key] for key in cls.__dataclass_fields__})

    def over(self, magnitude: Floats, z: Floats) -> Floats:
        """The veiled magnitudes. One whose z is NaN, or not above 0, gets only the offset."""
        with np.errstate(invalid="ignore", divide="ignore"):
            secret = distance_modulus(z, self.omega_m, self.w, self.wa)
            shift = np.where(z > 0, secret - distance_modulus(z, self.fiducial), 0)
        return np.round(magnitude + shift + self.offset, _DECIMALS)
