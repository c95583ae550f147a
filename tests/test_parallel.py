import threading

import pytest

from mortdb.errors import ModelError
from mortdb.parallel import prefetched


def test_prefetching_keeps_the_items_and_passes_on_an_error():
    def items():
        yield from (0, None, [], 3)
        raise ModelError("no more")

    seen = []
    with pytest.raises(ModelError, match="no more"):
        seen.extend(prefetched(items()))
    assert seen == [0, None, [], 3]
    assert list(prefetched(iter(()))) == []


def test_a_worker_starts_no_second_thread(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    assert next(prefetched(iter(threading.get_ident, None))) != threading.get_ident()
    monkeypatch.setattr("multiprocessing.parent_process", object)
    assert next(prefetched(iter(threading.get_ident, None))) == threading.get_ident()
