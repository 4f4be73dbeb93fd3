"""Doing tasks on a Dask cluster, and saying what is wrong with it when something is."""

import logging
import pickle
import queue
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

from blindtwins.errors import BlindtwinsError, InputError, Refusal
from blindtwins.process.provenance import code_hash, library_versions, version_of

_CONNECT_SECONDS = 20
_PATIENCE_SECONDS = 2.0
_CODE = "blindtwins code"
_REINSTALL = "install the same versions on the scheduler and every worker, and restart them"
_KEPT = "the fits that are done are in the cache, unless it was switched off"


@cache
def _version(name: str) -> str:
    return code_hash()[:12] if name == _CODE else version_of(name)


def _on_worker(wanted: dict[str, str], call: bytes) -> tuple[Any, Exception | None]:
    """The result or the exception, so that whatever Dask itself raises is about the cluster.

    The call stays pickled until the versions are known to agree, which also keeps Dask from taking
    its tuples for a graph.
    """
    try:
        if differences := [
            f"{name} {_version(name)} where this machine has {version}"
            for name, version in wanted.items()
            if _version(name) != version
        ]:
            raise Refusal(f"a Dask worker has {', and '.join(differences)}", _REINSTALL)
        function, *arguments = pickle.loads(call)
        return function(*arguments), None
    except Exception as error:
        return None, error


@contextmanager
def _dask_kept_quiet() -> Iterator[None]:
    """Dask's client logs a traceback for each thing that goes wrong; our messages replace them."""
    from distributed.versions import VersionMismatchWarning

    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", VersionMismatchWarning)
            yield
    finally:
        logger.setLevel(level)


@dataclass
class Cluster:
    """The scheduler at an address. Dask itself gives the tasks of a worker that dies to another.

    `libraries` has "name version" for those that an analyst's code imports.
    """

    address: str
    libraries: Sequence[str] = ()
    _was_reached: bool = False

    def run(self, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
        """The function's result for each tuple of arguments, as they finish."""
        try:
            import distributed  # noqa: F401
        except ImportError:
            message = "--scheduler needs Dask"
            raise InputError(message, "install blindtwins with [cluster]") from None
        with _dask_kept_quiet(), self._connect() as client:
            answers = self._answers(client, (pickle.dumps((function, *call)) for call in calls))
            for result, error in answers:
                if error is not None:
                    raise error
                yield result

    def _connect(self) -> Any:
        from distributed import Client

        try:
            client = Client(self.address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            if self._was_reached:
                raise self._lost() from None
            message = f"cannot reach a Dask scheduler at {self.address}"
            raise InputError(message, "check the address, such as tcp://HOST:8786") from None
        self._was_reached = True
        return client

    def _answers(self, client: Any, calls: Iterator[bytes]) -> Iterator[Any]:
        # A run logs this machine's versions, and others would give numbers that differ from theirs.
        wanted = dict(each.split(" ", 1) for each in [*library_versions(), *self.libraries])
        wanted[_CODE] = code_hash()[:12]
        finished, futures, waiting = queue.SimpleQueue[Any](), set(), False
        to_fetch_seconds = _PATIENCE_SECONDS
        try:
            for call in calls:
                futures.add(future := client.submit(_on_worker, wanted, call, pure=False))
                future.add_done_callback(finished.put)
            while futures:
                try:
                    future = finished.get(timeout=_PATIENCE_SECONDS)
                    answer = future.result(timeout=to_fetch_seconds)
                except queue.Empty:
                    waiting = self._look_for_workers(client, waiting)
                except TimeoutError:  # The worker that held it has gone, or is slow to send it.
                    finished.put(future)
                    to_fetch_seconds *= 2
                    waiting = self._look_for_workers(client, waiting)
                else:
                    futures.remove(future)
                    yield answer
        except Exception as error:
            raise self._explain(client, error) from None

    def _look_for_workers(self, client: Any, was_waiting: bool) -> bool:
        """Whether there are none. That is said once, each time that it comes about."""
        if client.status != "running":
            raise ConnectionError
        waiting = not client.nthreads()
        if waiting and not was_waiting:
            logging.getLogger("blindtwins").warning(
                "waiting for a worker: the Dask scheduler at %s has none\n"
                "hint: start one with `dask worker %s`, or stop with Ctrl-C",
                self.address,
                self.address,
            )
        return waiting

    def _explain(self, client: Any, error: Exception) -> BlindtwinsError:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        if isinstance(error, KilledWorker):
            remedy = f"check the workers' memory and run again; {_KEPT}"
            return BlindtwinsError("workers died repeatedly on one task", remedy)
        if client.status != "running" or isinstance(error, OSError):
            return self._lost()
        if isinstance(error, CancelledError):
            message = f"the Dask scheduler at {self.address} dropped the run's tasks"
            return BlindtwinsError(message, f"see its log for why, and run again; {_KEPT}")
        kind = type(error).__name__
        return Refusal(f"the Dask cluster could not load a task ({kind})", _REINSTALL)

    def _lost(self) -> BlindtwinsError:
        message = f"the Dask scheduler at {self.address} stopped answering during the run"
        return BlindtwinsError(message, f"start it again, or run without --scheduler; {_KEPT}")
