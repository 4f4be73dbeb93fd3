"""How the analysis hands out work, without knowing who does it or what is remembered."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, Protocol, TypeVar

T = TypeVar("T")


class Workers(Protocol):
    """Something that calls a pure, module-level function once for each tuple of arguments."""

    def map(
        self,
        stage: str,
        function: Callable[..., T],
        tasks: Sequence[tuple[Any, ...]],
        *,
        cache: bool = False,
    ) -> list[T]:
        """The results, in the order of the tasks. `stage` names the work for a progress bar.

        With `cache=True`, a result may be remembered by its arguments and written in the clear, so
        magnitudes never are. Cached arguments and results are made of None, numbers, strings,
        arrays, tuples, dicts with string keys and the analysis's frozen dataclasses; arguments may
        also be protocol sections.
        """


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  Loads the BLAS that is to be limited.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """So that rounding does not depend on the machine. On small matrices it is faster, too."""
    return _thread_pools().limit(limits=1)


class Serial:
    """Does the work here and now, and remembers nothing."""

    def map(
        self,
        stage: str,
        function: Callable[..., T],
        tasks: Sequence[tuple[Any, ...]],
        *,
        cache: bool = False,
    ) -> list[T]:
        with one_thread():
            return [function(*task) for task in tasks]


SERIAL = Serial()
