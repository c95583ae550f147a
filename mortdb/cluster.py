"""Runs tasks on a Dask cluster. Workers get data and return results, and never see the file."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from mortdb.errors import ModelError

CONNECT_SECONDS = 10


def on_cluster(address: str, function: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
    """Each result as it is ready. Dask gives the tasks of a worker that dies to the others."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise ModelError(
            "--scheduler needs the extra named cluster. Install it: pip install 'mortdb[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(
            f"No Dask scheduler answers at {address}. Check the address, or leave --scheduler out."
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
