"""An analyst's twinness metric: `xi(wave, flux, variance, model, model_variance)`, one ξ a row."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.analysis.twinness.direction import Metric
from blindtwins.analysis.twinness.pairing import compare_all
from blindtwins.analysis.workers import SERIAL
from blindtwins.analyst_code.loader import load, running
from blindtwins.analyst_code.sources import Code
from blindtwins.analyst_code.trials import differs, trial
from blindtwins.astronomy.supernova import Floats
from blindtwins.errors import Refusal
from blindtwins.protocol.twinness import Twinness

# Each supernova is tried against this many others.
_PARTNERS = 4


@dataclass(frozen=True)
class OwnMetric:
    """Workers are sent this, and run the code themselves."""

    code: Code
    reference: str

    def __call__(self, wave: Floats, *arrays: Floats) -> Floats:
        return self.caller("")(wave, *arrays)

    def caller(self, on: str) -> Metric:
        function = load(self.code, self.reference)

        def call(wave: Floats, *arrays: Floats) -> Floats:
            with running(self.code, self.reference + (on and f", on {on},")):
                xi = np.asarray(function(wave.copy(), *(x.copy() for x in arrays)), dtype=float)
            where, rows = on and f" for {on}", len(arrays[0])
            if xi.shape != (rows,):
                message = f"{self.reference} gave shape {xi.shape}{where}, and not ({rows},)"
                raise Refusal(message, "return one ξ for each row: sum or average with axis=1")
            if np.any(xi < 0):
                remedy = "return a distance: 0 for identical spectra, and more for worse twins"
                raise Refusal(f"{self.reference} gave a negative ξ{where}", remedy)
            return xi

        return call

    def check(self, members: Sequence[PreparedSupernova], settings: Twinness) -> None:
        """Put it to its trial on some pairs of every supernova."""
        for index, member in enumerate(members):
            others = [members[(index + k) % len(members)] for k in range(1, _PARTNERS + 1)]
            metric = partial(self._tried, member.name)
            compare_all([member], settings, SERIAL, against=others, metric=metric)

    def _tried(self, name: str, wave: Floats, *arrays: Floats) -> Floats:
        call = self.caller(name)

        def answer(factors: Floats) -> Floats:
            return call(wave, *(x * factors[:, None] ** (1 + i % 2) for i, x in enumerate(arrays)))

        return trial(self.reference, [name] * len(arrays[0]), answer, _differs)


def _differs(one: Floats, other: Floats) -> Sequence[bool]:
    """Relative to their size, since a metric's ξ may all be tiny."""
    size = np.nanmax(np.where(np.isfinite(one), one, 0)) or 1.0
    return differs(one / size, other / size).tolist()
