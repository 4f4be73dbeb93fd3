"""The test that all of an analyst's code must pass: a run gives it flux with brightness taken out.

So it is called twice on the same flux, and then on flux multiplied by made-up factors. These are
powers of two, which change no digit, and the last are as small as flux in erg/s/cm²/Å.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from blindtwins.astronomy.supernova import Bools, Floats
from blindtwins.errors import Refusal

T = TypeVar("T")


def made_up_factors(size: int) -> list[Floats]:
    powers = np.random.default_rng(0).integers(3, 11, size) * (-1.0) ** np.arange(size)
    return [2**powers, 2**-powers, 2 ** (powers - 56)]


def differs(one: Floats, other: Floats) -> Bools:
    """Which supernovae, along the last axis, differ by more than a fit's own tolerance could."""
    close = np.isclose(one, other, rtol=1e-4, atol=1e-4, equal_nan=True)
    return np.asarray(~close.reshape(-1, one.shape[-1]).all(axis=0))


def refuse_any(
    wrong: Sequence[bool] | Bools, names: Sequence[str], message: str, remedy: str
) -> None:
    """`message` has {} where the first wrong supernova's name goes."""
    if np.any(wrong):
        raise Refusal(message.replace("{}", names[int(np.argmax(wrong))]), remedy)


def require_repeatable(what: str, names: Sequence[str], wrong: Sequence[bool] | Bools) -> None:
    message = f"{what} is not repeatable: it gave {{}} two different answers"
    refuse_any(wrong, names, message, "seed its random numbers, and keep nothing between calls")


def trial(
    what: str,
    names: Sequence[str],
    answer: Callable[[Floats], T],
    different: Callable[[T, T], Sequence[bool] | Bools],
    fault: str = "depends on the scale of the flux",
    remedy: str = "use ratios of flux only: brightness is sealed, so the scale means nothing",
) -> T:
    """The answer for factors of 1, if it is the same again and for all the made-up factors."""
    first = answer(np.ones(len(names)))
    require_repeatable(what, names, different(first, answer(np.ones(len(names)))))
    for factors in made_up_factors(len(names)):
        message = f"{what} {fault}: its answer for {{}} went wrong when the flux was rescaled"
        refuse_any(different(first, answer(factors)), names, message, remedy)
    return first
