"""Runs independent tasks on this machine's cores, or on a cluster."""

from __future__ import annotations

import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from multiprocessing import resource_tracker
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from mortdb.errors import ModelError
from mortdb.progress import Progress, no_progress
from mortdb.wording import flag

CONNECT_SECONDS = 10
TASKS_AHEAD = 6  # for each process, so that none waits while the caller reads or stores
MOST_THREADS = 4  # each holds a task's arrays, and more would wait for the interpreter's lock
IDLE_SECONDS = 300  # after which a process with no task ends
# A worker's libraries read these as they load. That is the only way to limit macOS's BLAS.
ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}

_idle_pools: dict[int, Any] = {}  # by their number of processes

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
        self.progress(step, 0, len(tasks))
        results: dict[int, Result] = {}
        # The processes are kept, because one command may map several times.
        for number, _, result in self._run(function, iter([tasks]), len(tasks), keep=True):
            results[number] = result
            self.progress(step, len(results), len(tasks))
        return [results[number] for number in range(len(tasks))]

    def streamed(
        self, function: Callable[[Task], Result], lists: Iterator[Sequence[Task]]
    ) -> Iterator[tuple[Task, Result]]:
        """Each task with its result, as soon as it is ready, where making the tasks takes time.

        The next list is made in the caller's thread, when the workers are running out of work.
        """
        for _, task, result in self._run(function, lists, sys.maxsize, keep=False):
            yield task, result

    def _run(
        self,
        function: Callable[[Task], Result],
        lists: Iterator[Sequence[Task]],
        most_workers: int,
        *,
        keep: bool,
    ) -> Iterator[tuple[int, Task, Result]]:
        """Each task's number, the task and its result, in the order in which they finish."""
        call = partial(_on_one_thread, function)
        if self.scheduler:
            with _cluster(self.scheduler) as executor:
                # A cluster may grow with its queue, so it gets every task as soon as there is one.
                yield from _supply(executor, call, lists, sys.maxsize)
        elif (count := _process_count(min(self.count or sys.maxsize, most_workers))) > 1:
            with _processes(count, keep=keep) as executor:
                yield from _supply(executor, call, lists, TASKS_AHEAD * count)
        else:
            for number, task in enumerate(itertools.chain.from_iterable(lists)):
                yield number, task, call(task)


def _supply(
    executor: Executor,
    function: Callable[[Task], Result],
    lists: Iterator[Sequence[Task]],
    n_ahead: int,
) -> Iterator[tuple[int, Task, Result]]:
    """Keep the executor supplied with `n_ahead` tasks, and yield them as they finish."""
    running: dict[Future[Result], tuple[int, Task]] = {}
    numbers = itertools.count()
    while True:
        while len(running) < n_ahead and (tasks := next(lists, None)) is not None:
            with _starting_workers():
                running |= {executor.submit(function, x): (next(numbers), x) for x in tasks}
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield *running.pop(future), future.result()


def _process_count(wanted: int) -> int:
    if wanted <= 1:
        return 1  # which spares a small command the import below
    import joblib

    return min(wanted, int(joblib.cpu_count()))


@contextmanager
def _processes(count: int, *, keep: bool) -> Iterator[Executor]:
    """Local processes, which start with the first task. `keep` leaves them for the next call."""
    # loky's processes start cleanly from scripts and notebooks alike.
    from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

    pool = _idle_pools.pop(count, None)
    if pool is None or pool._flags.broken:
        pool = ProcessPoolExecutor(
            count,
            timeout=IDLE_SECONDS,
            initializer=_end_with_parent,
            initargs=(os.getpid(),),
            env=ONE_THREAD,
        )
    try:
        yield pool
        if keep:
            _idle_pools[count] = pool
    except BrokenProcessPool as error:
        raise ModelError(
            "A worker process was killed, perhaps for lack of memory. Any finished jobs are "
            f"stored. Run the command again, with fewer {flag('--workers')}."
        ) from error
    finally:
        if _idle_pools.get(count) is not pool:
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


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    """The workers of a Dask scheduler.

    They get data and return results, and never open the database. Dask gives the tasks of a
    worker that dies to the others.
    """
    try:
        from distributed import Client, KilledWorker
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
            yield client.get_executor(pure=False)
        except (KilledWorker, OSError, CancelledError) as error:
            raise ModelError(
                f"The cluster at {address} has no workers, or lost them. Check that they run the "
                "same mortdb, and run the command again."
            ) from error


def has_spare_core() -> bool:
    """Whether a second thread can pay. In a worker it cannot, as the others have the cores."""
    return multiprocessing.parent_process() is None and (os.cpu_count() or 1) > 1


def prefetched(items: Iterator[Result]) -> Generator[Result, None, None]:
    """The same items, each made in a second thread while the caller works on the one before.

    NumPy releases the interpreter's lock, so the two halves of a pipeline use two cores.
    """
    if not has_spare_core():
        yield from items
        return
    with ThreadPoolExecutor(1) as pool:
        ahead = pool.submit(lambda: list(itertools.islice(items, 1)))
        while made := ahead.result():
            ahead = pool.submit(lambda: list(itertools.islice(items, 1)))
            yield made[0]


def in_threads(function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
    """The results in order, of tasks that spend their time in NumPy and share large arrays."""
    with one_thread(), ThreadPoolExecutor(min(MOST_THREADS, os.cpu_count() or 1)) as pool:
        yield from pool.map(function, tasks)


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
    # SciPy brings a BLAS of its own, which must be found too, unless it will load with one thread.
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
        import scipy.linalg  # noqa: F401

    return ThreadpoolController()  # finding the libraries takes as long as a small fit


def _on_one_thread(function: Callable[[Task], Result], task: Task) -> Result:
    with one_thread():
        return function(task)
