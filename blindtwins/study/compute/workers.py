"""Doing the analysis's tasks: from the cache, on this machine's cores, or on a Dask cluster."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from blindtwins.analysis.workers import one_thread
from blindtwins.errors import BlindtwinsError, InputError, Refusal
from blindtwins.provenance import code_hash
from blindtwins.study.compute.cache import Cache, as_remembered

T = TypeVar("T")
Task: TypeAlias = tuple[Any, ...]
# Called with the stage, the tasks done, all its tasks, and those that the cache answered.
Progress: TypeAlias = Callable[[str, int, int, int], None]

# About what it costs to start worker processes.
_WORTH_SHARING_SECONDS = 2.5
_CONNECT_SECONDS = 20


def _call(code: str, function: Callable[..., T], index: int, task: Task) -> tuple[int, T]:
    """One task, on one thread, so that its rounding does not depend on where it runs."""
    if code_hash() != code:
        message = "a worker has other blindtwins code than this machine"
        raise Refusal(message, "install the same release on every worker, and restart them")
    with one_thread():
        return index, function(*task)


def _locally(calls: Sequence[Task], jobs: int | None) -> Iterator[tuple[int, Any]]:
    """Work here until it is plain that the rest would repay starting more processes."""
    started = time.perf_counter()
    for done, call in enumerate(calls, start=1):
        yield _call(*call)
        left = len(calls) - done
        expected = (time.perf_counter() - started) / done * left
        if jobs != 1 and left > 1 and expected > _WORTH_SHARING_SECONDS:
            from joblib import Parallel, delayed

            pool = Parallel(jobs or -1, return_as="generator_unordered", max_nbytes=None)
            yield from pool(delayed(_call)(*call) for call in calls[done:])
            return


def _on_cluster(calls: Sequence[Task], scheduler: str) -> Iterator[tuple[int, Any]]:
    """Dask itself gives the tasks of a worker that dies to another."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError("--scheduler needs Dask", "install blindtwins with [cluster]") from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        message = f"cannot reach a Dask scheduler at {scheduler}"
        raise InputError(message, "check the address, such as tcp://HOST:8786") from None
    with client:
        futures = (client.submit(_unpack_call, _Opaque(call), pure=False) for call in calls)
        try:
            for future in as_completed(futures, loop=client.loop):
                yield future.result()
        except KilledWorker:
            remedy = "check the workers' memory and run again; finished fits are kept"
            raise BlindtwinsError("workers died repeatedly on one task", remedy) from None


class _Opaque:
    """Keeps Dask from taking the tuples and dataclasses of a task for a graph of its own."""

    def __init__(self, call: Task) -> None:
        self.call = call


def _unpack_call(wrapped: _Opaque) -> tuple[int, Any]:
    return _call(*wrapped.call)


@dataclass(frozen=True)
class StudyWorkers:
    """The `analysis.workers.Workers` that a study uses. `jobs=None` is all cores."""

    cache: Cache | None = None
    progress: Progress | None = None
    jobs: int | None = None
    scheduler: str | None = None

    def map(
        self, stage: str, function: Callable[..., T], tasks: Sequence[Task], *, cache: bool = False
    ) -> list[T]:
        memory = self.cache if cache else None
        keys = [memory.key(function, task) for task in tasks] if memory else []
        results = memory.get_many(keys) if memory else {}
        cached = len(results)
        calls = [
            (code_hash(), function, index, task)
            for index, task in enumerate(tasks)
            if index not in results
        ]
        self._report(stage, cached, len(tasks), cached)
        remote = self.scheduler if calls else None
        for index, result in _on_cluster(calls, remote) if remote else _locally(calls, self.jobs):
            results[index] = as_remembered(result) if cache else result
            if memory:
                memory.put(keys[index], result)
            self._report(stage, len(results), len(tasks), cached)
        return [results[index] for index in range(len(tasks))]

    def _report(self, stage: str, done: int, total: int, cached: int) -> None:
        if self.progress is not None and total:
            self.progress(stage, done, total, cached)
