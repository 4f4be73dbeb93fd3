"""Made-up inputs, for tests that need no study."""

from dataclasses import dataclass

import numpy as np

from blindtwins.analysis.gp import GPFit
from blindtwins.analysis.pairs import Pairs
from blindtwins.analysis.series import TimeSeries
from blindtwins.report.supernova_view import SupernovaView

HOSTILE_NAMES = (
    "</script><img src=x onerror=a=1>",
    r"$\frac{a$ \input{x} 50% #_&",
    "../../escape",
    "[{{7*7}}] 超新星 é",
    '*"><svg onload=a=1><!--<script>',
)
HOSTILE_REASON = r"<script>window.a=1</script> <b>bold</b> \write18{x} {{ 7*7 }}"

WAVE = np.geomspace(3300, 8600, 288)


@dataclass(frozen=True, eq=False, repr=False)
class Formula(GPFit):
    """A smooth surface that stands in for a fit, multiplied by `factor`, (bins,)."""

    factor: np.ndarray

    def predict(self, phase):
        lines = 1 + 0.3 * np.sin(WAVE / 150 + phase[:, None] / 8)
        mean = self.factor * lines * np.exp(-((phase[:, None] / 18) ** 2))
        return mean, (0.03 * mean) ** 2


def fitted(factor=1.0, phase=(-6, -1, 3, 8, 14, 20)):
    """A series, and a fit that passes exactly through it."""
    phase = np.array(phase, dtype=float)
    fit = Formula(phase, {}, factor * np.ones_like(WAVE))
    return TimeSeries(WAVE, phase, *fit.predict(phase)), fit


def view(name="SN", *args, **kwargs):
    return SupernovaView.of(name, *fitted(*args, **kwargs), None)


def ranked(xi, magnitudes):
    """Every pair, from a table of ξ and each supernova's magnitude."""
    a, b = np.triu_indices(len(xi), 1)
    order = np.argsort(xi[a, b], kind="stable")
    a, b = a[order], b[order]
    colour = np.sin(np.arange(len(xi))) / 10
    delta_m = magnitudes[a] - magnitudes[b]
    return Pairs(a, b, xi[a, b], delta_m, colour[a] - colour[b], np.full(len(a), 0.01))


def random_pairs(n, seed=0):
    rng = np.random.default_rng(seed)
    return ranked(rng.lognormal(0, 0.6, (n, n)), rng.normal(0, 0.15, n))
