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
