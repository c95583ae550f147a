"""Runs independent tasks on this machine's cores, or on a cluster."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from multiprocessing import resource_tracker
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from mortdb.errors import ModelError
from mortdb.progress import Progress, no_progress
from mortdb.wording import flag

CONNECT_SECONDS = 10
TASKS_AHEAD = 6  # for each process, so that none waits while the caller reads or stores
# A worker's BLAS reads these as it loads. That is the only way to limit macOS's, Accelerate.
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "VECLIB_MAXIMUM_THREADS": "1"}

Task = TypeVar("Task")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Workers:
    """Where tasks run, and the callback for their progress. Neither changes any result."""

    count: int | None = None  # None means every core
    progress: Progress = no_progress
    scheduler: str | None = None  # the address of a Dask scheduler

    def __post_init__(self) -> None:
        if self.count is not None and self.count < 1:
            raise ModelError(f"Cannot use {flag('--workers', self.count)}. Choose 1 or more.")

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

    def streamed(
        self, function: Callable[[Task], Result], lists: Iterator[Sequence[Task]]
    ) -> Iterator[tuple[Task, Result]]:
        """Each task with its result, as soon as it is ready, where making the tasks takes time.

        The next list is made in the caller's thread, when the processes are running out of work.
        """
        import joblib

        call, count = partial(_numbered, function), min(self.count or 10**6, joblib.cpu_count())
        if self.scheduler:
            if tasks := [task for each in lists for task in each]:
                for number, result in on_cluster(self.scheduler, call, list(enumerate(tasks))):
                    yield tasks[number], result
        elif count == 1:
            yield from ((task, call((0, task))[1]) for each in lists for task in each)
        else:
            yield from _in_processes(call, lists, count)

    def _here(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
        """Run the tasks in local processes, and yield the results as they finish."""
        import joblib  # its processes start cleanly from scripts and notebooks alike

        count = max(min(self.count or joblib.cpu_count(), joblib.cpu_count(), len(tasks)), 1)
        with joblib.parallel_config("loky", inner_max_num_threads=1):  # this covers ONE_THREAD
            pool = joblib.Parallel(
                count,
                return_as="generator_unordered",
                max_nbytes=None,
                initializer=_end_with_parent,
                initargs=(os.getpid(),),
            )
        with _starting_workers():
            results = pool(map(joblib.delayed(function), tasks))
        yield from results


def _in_processes(
    call: Callable[[tuple[int, Task]], tuple[int, Result]],
    lists: Iterator[Sequence[Task]],
    count: int,
) -> Iterator[tuple[Task, Result]]:
    """Keep `count` local processes supplied with tasks. They start with the first task."""
    from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

    pool = ProcessPoolExecutor(
        count, initializer=_end_with_parent, initargs=(os.getpid(),), env=ONE_THREAD
    )
    running: dict[Future[tuple[int, Result]], Task] = {}
    try:
        while True:
            while len(running) < TASKS_AHEAD * count and (tasks := next(lists, None)) is not None:
                with _starting_workers():
                    running |= {pool.submit(call, (0, task)): task for task in tasks}
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()[1]
    except BrokenProcessPool as error:
        raise ModelError(
            "A worker process was killed, perhaps for lack of memory. The finished jobs are "
            f"stored. Run the command again, with fewer {flag('--workers')}."
        ) from error
    finally:
        # loky would look these tasks up after it has dropped them, and print a KeyError.
        pool._work_ids.queue.clear()
        pool.shutdown(kill_workers=True)


@contextmanager
def _starting_workers() -> Iterator[None]:
    """Block Ctrl-C here. New workers inherit that, and so print no traceback while they load."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _end_with_parent(parent: int) -> None:
    """Make this worker end when its parent does, even if that is killed with no time to tell it."""

    def watch() -> None:
        if sys.platform == "win32":  # there an orphan keeps its parent's id
            multiprocessing.parent_process().join()
        else:
            while os.getppid() == parent:
                time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C, the parent ends its workers
    threading.Thread(target=watch, daemon=True).start()


def on_cluster(address: str, function: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
    """Yield each result from a Dask cluster as it is ready.

    Workers get data and return results, and never open the database. Dask gives the tasks of a
    worker that dies to the others.
    """
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise ModelError(
            f"{flag('--scheduler')} needs the extra named cluster. Install it: pip install "
            "'mortdb[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(
            f"No Dask scheduler answers at {address}. Check the address, or leave "
            f"{flag('--scheduler')} out."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * CONNECT_SECONDS)
            for future in as_completed(
                [client.submit(function, x, pure=False) for x in tasks], loop=client.loop
            ):
                yield future.result()
                future.release()
        except (KilledWorker, OSError, CancelledError) as error:
            raise ModelError(
                f"The cluster at {address} has no workers, or lost them. Check that they run the "
                "same mortdb, and run the command again."
            ) from error


def prefetched(items: Iterator[Result]) -> Iterator[Result]:
    """The same items, each made in a second thread while the caller works on the one before.

    NumPy releases the interpreter's lock, so the two halves of a pipeline use two cores.
    """
    with ThreadPoolExecutor(1) as pool:
        ahead = pool.submit(lambda: list(islice(items, 1)))
        while made := ahead.result():
            ahead = pool.submit(lambda: list(islice(items, 1)))
            yield made[0]


def one_thread() -> AbstractContextManager[Any]:
    """Limit BLAS to one thread: more are slower on small matrices, and change the rounding."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def reuse_freed_memory() -> None:
    """Spare a simulation the page faults of taking its temporary arrays afresh from the system.

    glibc hands large blocks back when they are freed, until it has seen a larger one freed (see
    M_MMAP_THRESHOLD in mallopt(3)). This block is never written, so it takes no real memory.
    """
    np.empty(30 * 2**20, np.uint8)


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
