"""Doing the analysis's tasks: from the cache, on this machine's cores, or on a Dask cluster."""

import sys
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

from blindtwins.analysis.workers import one_thread
from blindtwins.errors import BlindtwinsError, Refusal
from blindtwins.process.isolation import WorkersEnvironment, shun_matplotlibrc
from blindtwins.process.provenance import code_hash
from blindtwins.study.compute.cache import Cache, key_of
from blindtwins.study.compute.cache_values import Hasher, from_record, name_of, to_record
from blindtwins.study.compute.cluster import Cluster

T = TypeVar("T")
Task: TypeAlias = tuple[Any, ...]
# Called with the stage, the tasks done, all its tasks, and those that the cache answered.
Progress: TypeAlias = Callable[[str, int, int, int], None]

# Worker processes take a second or two to start, and two of them save at most half of the work.
_WORTH_SHARING_SECONDS = 4.0


def _call(code: str, function: Callable[..., T], index: int, task: Task) -> tuple[int, T]:
    """One task, on one thread, so that its rounding does not depend on where it runs."""
    if code_hash() != code:
        message = "a worker process has other blindtwins code than the one that started it"
        raise Refusal(message, "restart Python, since blindtwins has been changed or upgraded")
    with one_thread():
        return index, function(*task)


@dataclass
class StudyWorkers:
    """The `analysis.workers.Workers` that a study uses. `jobs=None` is all cores.

    `libraries` is as for `Cluster`.
    """

    cache: Cache | None = None
    progress: Progress | None = None
    jobs: int | None = None
    scheduler: str | None = None
    libraries: Sequence[str] = ()
    # The functions that have proved slow enough to share among processes.
    _slow: set[Callable[..., Any]] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._cluster = Cluster(self.scheduler, self.libraries) if self.scheduler else None
        self._hash = Hasher()

    def map(
        self,
        stage: str,
        function: Callable[..., T],
        tasks: Sequence[Task],
        *,
        cache: bool = False,
    ) -> list[T]:
        memory, results = self.cache if cache else None, dict[int, T]()
        keys = [key_of(name_of(function), self._hash(task)) for task in tasks] if memory else []
        for index, key in enumerate(keys):
            if memory and (found := memory.get(key)):
                with suppress(AttributeError, BlindtwinsError, ImportError, TypeError, ValueError):
                    results[index] = from_record(found)
        cached = len(results)
        calls = [
            (code_hash(), function, index, task)
            for index, task in enumerate(tasks)
            if index not in results
        ]
        self._report(stage, cached, len(tasks), cached)
        with closing(self._do(function, calls)) as answers:
            for index, result in answers:
                # As the cache would give it back, since an array's layout affects later rounding.
                results[index] = from_record(record := to_record(result)) if cache else result
                if memory:
                    memory.put(keys[index], record)
                self._report(stage, len(results), len(tasks), cached)
        return [results[index] for index in range(len(tasks))]

    def _do(
        self, function: Callable[..., Any], calls: Sequence[Task]
    ) -> Generator[tuple[int, Any], None, None]:
        """Without a cluster, work here until the rest would plainly repay starting processes."""
        if self._cluster and calls:
            yield from self._cluster.run(_call, calls)
            return
        started = time.perf_counter()
        for done, call in enumerate(calls):
            left = len(calls) - done
            expected = (time.perf_counter() - started) / done * left if done else -1.0
            slow = function in self._slow or expected > _WORTH_SHARING_SECONDS
            if self.jobs != 1 and left > 1 and slow:
                self._slow.add(function)
                yield from self._in_processes(calls[done:])
                return
            yield _call(*call)

    def _in_processes(self, calls: Sequence[Task]) -> Generator[tuple[int, Any], None, None]:
        with WorkersEnvironment():
            from joblib import Parallel, delayed

            # Workers take this path, and joblib reuses them only for the same `initargs`.
            start = {"initializer": shun_matplotlibrc, "initargs": tuple(sys.path)}
            pool = Parallel(
                self.jobs or -1, return_as="generator_unordered", max_nbytes=None, **start
            )
            yield from pool(delayed(_call)(*call) for call in calls)

    def _report(self, stage: str, done: int, total: int, cached: int) -> None:
        if self.progress is not None and total:
            self.progress(stage, done, total, cached)
