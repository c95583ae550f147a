"""Runs independent tasks on this machine's cores."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from mortdb.errors import ModelError
from mortdb.progress import Progress, no_progress

Task = TypeVar("Task")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Workers:
    """Who does the work, and whom to tell of it. Neither changes any result."""

    count: int | None = None  # None means every core
    progress: Progress = no_progress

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
        import joblib  # its processes start cleanly from scripts and notebooks alike

        self.progress(step, 0, len(tasks))
        count = max(min(self.count or joblib.cpu_count(), joblib.cpu_count(), len(tasks)), 1)
        pool = joblib.Parallel(count, return_as="generator_unordered", max_nbytes=None)
        calls = (joblib.delayed(_numbered)(function, *each) for each in enumerate(tasks))
        for done, result in enumerate(pool(calls), 1):
            self.progress(step, done, len(tasks))
            yield result


def one_thread() -> AbstractContextManager[Any]:
    """Threads cost more than they save on our small matrices, and reorder their sums."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be found too)

    return ThreadpoolController()  # finding the libraries takes as long as a small fit


def _numbered(function: Callable[[Task], Result], number: int, task: Task) -> tuple[int, Result]:
    with one_thread():
        return number, function(task)


def _first(pair: tuple[int, Any]) -> int:
    return pair[0]
