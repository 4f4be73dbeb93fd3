"""An analyst's method: a class with `magnitudes(supernovae)`, and perhaps `fit(training)`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from blindtwins.analysis.gp.result import FitError
from blindtwins.analysis.prepared import PreparedSupernova
from blindtwins.analyst_code.loader import CodeError, load, running
from blindtwins.analyst_code.sources import Code
from blindtwins.analyst_code.trials import differs, refuse_any, require_repeatable, trial
from blindtwins.astronomy.supernova import Floats
from blindtwins.errors import Refusal
from blindtwins.methods.folds import learns
from blindtwins.methods.named import construct
from blindtwins.protocol.schema import Protocol


class _Guarded:
    """The analyst's object, given copies of the supernovae and held to the shape of its answer."""

    def __init__(self, code: Code, reference: str, method: Any) -> None:
        self.code, self.reference, self.method = code, reference, method
        if not callable(getattr(method, "magnitudes", None)):
            remedy = "make it a class with a method magnitudes(self, supernovae)"
            raise CodeError(f"{reference} is not a method", remedy)
        if learns(method):
            self.fit = self._fit

    def _fit(self, training: Sequence[PreparedSupernova]) -> None:
        with running(self.code, f"{self.reference}.fit"):
            self.method.fit([each.scaled(1.0) for each in training])

    def magnitudes(self, supernovae: Sequence[PreparedSupernova]) -> tuple[Floats, Floats]:
        what, names = f"{self.reference}.magnitudes", [each.name for each in supernovae]
        with running(self.code, what):
            answer = self.method.magnitudes([each.scaled(1.0) for each in supernovae])
        try:
            found = np.array(answer, dtype=np.float64)
        except (TypeError, ValueError):
            found = None
        if found is None or found.shape != (2, len(names)):
            gave = f"shape {found.shape}" if found is not None else "no two equal rows of numbers"
            message = f"{what} gave {gave} for {names[0]} and {len(names) - 1} others"
            raise Refusal(message, "return (magnitude, error), each with one for every supernova")
        refuse_any(found[1] < 0, names, f"{what} gave {{}} a negative error", "return a 1σ error")
        return found[0], found[1]


@dataclass(frozen=True)
class OwnMethod:
    """Calling this makes the method of a table `[methods.NAME]` that has a `code`."""

    name: str
    protocol: Protocol
    code: Code

    @property
    def reference(self) -> str:
        return self.protocol.methods[self.name]["code"]

    @cached_property
    def learns(self) -> bool:
        return learns(self())

    def __call__(self) -> _Guarded:
        kind = load(self.code, self.reference)
        with running(self.code, f"making {self.reference} from [methods.{self.name}]"):
            method = construct(kind, self.name, self.protocol)
        return _Guarded(self.code, self.reference, method)

    def check(
        self, members: Sequence[PreparedSupernova], training: Sequence[PreparedSupernova]
    ) -> None:
        """Try it on every supernova, and fit it a second time."""
        first, second, names = self(), self(), [member.name for member in members]
        try:
            for method in (first, second) if self.learns else ():
                method.fit(training)
        except FitError:
            return  # The run reports it.

        def answer(factors: Floats) -> Floats:
            rescaled = [each.scaled(k) for each, k in zip(members, factors, strict=True)]
            magnitude, error = first.magnitudes(rescaled)
            return np.array([magnitude + 2.5 * np.log10(factors), error])

        remedy = (
            "one supernova's flux × k must move its magnitude by −2.5 log₁₀ k, and change nothing "
            "else; learn from the sample in fit(), and not in magnitudes()"
        )
        found = trial(
            self.reference, names, answer, differs, "does not move as magnitudes do", remedy
        )
        require_repeatable(
            self.reference, names, differs(found, np.array(second.magnitudes(members)))
        )
