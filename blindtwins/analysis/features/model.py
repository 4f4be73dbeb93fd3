"""How spectra vary, learnt from training supernovae. A protocol pins its file by the SHA-256.

At phase p, and apart from any smooth function of wavelength,

    ln F = mean(p) + x1 width(p) + c colour(p) + W(p) z + rest,        z ~ Normal(0, 1)

and a supernova's residual from Tripp's relation is b(p) · z, plus what no spectrum explains.
"""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Self

import numpy as np

from blindtwins.analysis.gp.model_file import pin_of
from blindtwins.analysis.rebin import rebin
from blindtwins.analysis.series import TimeSeries
from blindtwins.astronomy.supernova import Floats
from blindtwins.errors import Refusal

# Pairs of the paper's bins, without those at the two ends.
EDGES = np.geomspace(3300.0, 8600.0, 145)[1:-1]
WAVE = np.sqrt(EDGES[:-1] * EDGES[1:])
PHASES = np.arange(-15.0, 35.1, 2.5)

# Values are stored as whole numbers of this.
UNIT = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class FeatureModel:
    """Every array has a row for each of PHASES.

    `trends` holds the mean, width and colour terms, (phases, 3, bins). `modes` is W, (phases,
    modes, bins); `rest` is a standard deviation; and `brightness` is b, in mag. `cool` is for
    dating supernovae like SN 1991bg: their difference from the mean, then a few more modes.

    The `local` arrays are for dating too, and describe all spectra within a few days of each
    phase, whatever their x1 and c: the mean, the modes and the rest. `local_days` is their mean
    phase, and then the days that go with each mode.
    """

    trends: Floats
    modes: Floats
    rest: Floats
    brightness: Floats
    cool: Floats
    local_mean: Floats
    local_modes: Floats
    local_rest: Floats
    local_days: Floats

    def trends_at(self, phase: Floats) -> Floats:
        """(phases, 3, bins), interpolated."""
        return np.tensordot(node_weights(phase), self.trends, 1)

    @classmethod
    def unpack(cls, content: bytes) -> Self:
        stored = json.loads(content)
        return cls(**{key: UNIT * np.array(stored[key]) for key in cls.__dataclass_fields__})


def node_weights(phase: Floats) -> Floats:
    """The share of each of PHASES in a linear interpolation, (phases, nodes)."""
    apart = np.subtract.outer(np.clip(phase, PHASES[0], PHASES[-1]), PHASES)
    return np.maximum(1 - np.abs(apart) / (PHASES[1] - PHASES[0]), 0)


def on_model_grid(series: TimeSeries) -> tuple[Floats, Floats]:
    """Flux and variance, (epochs, bins), with NaN in the bins that a spectrum lacks."""
    rows = [
        rebin(series.wave, *row, EDGES) for row in zip(series.flux, series.variance, strict=True)
    ]
    both = np.reshape(rows, (len(rows), 2, len(WAVE)))
    return both[:, 0], both[:, 1]


@cache
def load_features(pin: str) -> FeatureModel:
    """The shipped model with this SHA-256."""
    paths = (path for path in files(__package__).iterdir() if path.name.endswith(".json"))
    shipped = {pin_of(content): content for content in (path.read_bytes() for path in paths)}
    if pin not in shipped:
        message = f"the model of spectral features {pin[:12]} is not shipped with this version"
        raise Refusal(message, f"install the version that has it, or use {' or '.join(shipped)}")
    return FeatureModel.unpack(shipped[pin])
