"""Time and peak memory of work done in a child process, so that runs do not share a heap."""

import os
import subprocess
import sys
import threading
import time
import timeit
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

MORTDB = (sys.executable, "-c", "from mortdb.cli.main import main; main()")


@dataclass(frozen=True, order=True)
class Measurement:
    seconds: float
    peak_gb: float  # of the largest process
    together_gb: float = 0.0  # of the command and its workers, sampled; Linux only
    cpu_seconds: float = 0.0  # user and system, with those of the workers that it waited for


def measure(
    *command: str | Path,
    checkout: Path | None = None,
    folder: Path | None = None,
    quietly: bool = False,
) -> Measurement:
    """Run the command, start-up included, and with the code of any `checkout`. Unix only.

    It runs in `folder`, or else in the checkout. `quietly` shows its notes only if it fails.
    A child's peak is never reported as less than its parent's size, so keep the parent small.
    """
    environment = os.environ | ({"PYTHONPATH": str(checkout)} if checkout else {})
    start = time.perf_counter()
    with subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE if quietly else None,
        cwd=folder or checkout,
        env=environment,
    ) as child:
        sizes, done = [0.0], threading.Event()
        threading.Thread(target=_watch, args=(child.pid, sizes, done), daemon=True).start()
        notes = child.stderr.read() if child.stderr else b""
        _, status, usage = os.wait4(child.pid, 0)
        done.set()
        seconds = time.perf_counter() - start
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        sys.stderr.buffer.write(notes)
        raise subprocess.CalledProcessError(child.returncode, command)
    unit = 1 if sys.platform == "darwin" else 1024
    cpu_seconds = usage.ru_utime + usage.ru_stime
    return Measurement(seconds, usage.ru_maxrss * unit / 1e9, max(sizes), cpu_seconds)


def _watch(pid: int, sizes: list[float], done: threading.Event) -> None:
    while not done.wait(0.25):
        sizes.append(_resident_gb(pid))


def _resident_gb(pid: int) -> float:
    try:
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        lists = Path(f"/proc/{pid}/task").glob("*/children")
        children = [int(child) for each in lists for child in each.read_text().split()]
    except OSError:
        return 0.0
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e9 + sum(map(_resident_gb, children))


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
