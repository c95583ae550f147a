"""Time and peak memory of work done in a child process, so that runs do not share a heap."""

import os
import subprocess
import sys
import time
import timeit
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

MORTDB = (sys.executable, "-c", "from mortdb.cli.main import main; main()")


@dataclass(frozen=True, order=True)
class Measurement:
    seconds: float
    peak_gb: float


def measure(*command: str | Path) -> Measurement:
    """Run the command, start-up included. Unix only.

    A child's peak is never reported as less than its parent's size, so keep the parent small.
    """
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, command)
    unit = 1 if sys.platform == "darwin" else 1024
    return Measurement(seconds, usage.ru_maxrss * unit / 1e9)


def median_of(repeats: int, *command: str | Path) -> Measurement:
    return sorted(measure(*command) for _ in range(repeats))[repeats // 2]


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of several runs in this process."""
    return min(timeit.repeat(work, number=1, repeat=repeats))


def show(
    work: str, figure: float, limit: float, unit: str, detail: str = "", *, at_least: bool = False
) -> None:
    verdict = "ok" if (figure >= limit if at_least else figure <= limit) else "MISS"
    bound = "least" if at_least else "limit"
    print(f"{work:<46}{figure:8.2f} {unit:<3} {bound} {limit:<5g}{verdict:<6}{detail}", flush=True)
