"""Runs independent tasks on this machine's cores, or on a cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from mortdb.cluster import on_cluster
from mortdb.errors import ModelError
from mortdb.progress import Progress, no_progress

Task = TypeVar("Task")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Workers:
    """Who does the work, and whom to tell of it. Neither changes any result."""

    count: int | None = None  # None means every core
    progress: Progress = no_progress
    scheduler: str | None = None  # the address of a Dask scheduler

    def __post_init__(self) -> None:
        if self.count is not None and self.count < 1:
            raise ModelError(f"Cannot use --workers {self.count}. Choose 1 or more.")

    def map(
        self, function: Callable[[Task], Result], tasks: Sequence[Task], step: str
    ) -> list[Result]:
        """The results, in the order of the tasks."""
        return [result for _, result in sorted(self.as_finished(function, tasks, step), key=_first)]

    def as_finished(
        self, function: Callable[[Task], Result], tasks: Sequence[Task], step: str
    ) -> Iterator[tuple[int, Result]]:
        """Each task's number and result, as soon as it is ready."""
        self.progress(step, 0, len(tasks))
        call, numbered = partial(_numbered, function), list(enumerate(tasks))
        results = (
            on_cluster(self.scheduler, call, numbered)
            if self.scheduler
            else self._here(call, numbered)
        )
        for done, result in enumerate(results, 1):
            self.progress(step, done, len(tasks))
            yield result

    def _here(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
        import joblib  # its processes start cleanly from scripts and notebooks alike

        count = max(min(self.count or joblib.cpu_count(), joblib.cpu_count(), len(tasks)), 1)
        pool = joblib.Parallel(count, return_as="generator_unordered", max_nbytes=None)
        yield from pool(map(joblib.delayed(function), tasks))


def one_thread() -> AbstractContextManager[Any]:
    """Threads cost more than they save on our small matrices, and reorder their sums."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be found too)

    return ThreadpoolController()  # finding the libraries takes as long as a small fit


def _numbered(function: Callable[[Task], Result], numbered: tuple[int, Task]) -> tuple[int, Result]:
    number, task = numbered
    with one_thread():
        return number, function(task)


def _first(pair: tuple[int, Any]) -> int:
    return pair[0]
