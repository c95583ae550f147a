"""A checksum that is started early is that of the file as it is read."""

import hashlib

import pytest

from mortdb.errors import InputError
from mortdb.ingest.cells import unpack


@pytest.fixture(autouse=True)
def every_file_is_large(monkeypatch):
    monkeypatch.setattr(unpack, "LARGE_BYTES", 0)


def test_an_early_checksum_serves_only_the_same_unchanged_file(tmp_path):
    first, other = tmp_path / "first", tmp_path / "other"
    first.write_bytes(b"one")
    other.write_bytes(b"two")
    with unpack.checksum_ahead(first) as checksum_of:
        assert checksum_of(first) == hashlib.sha256(b"one").hexdigest()
        assert checksum_of(other) == hashlib.sha256(b"two").hexdigest()
        first.write_bytes(b"edited")
        assert checksum_of(first) == hashlib.sha256(b"edited").hexdigest()


def test_a_missing_file_is_still_reported(tmp_path):
    path = tmp_path / "absent"
    with unpack.checksum_ahead(path) as checksum_of, pytest.raises(InputError, match="not exist"):
        next(unpack.unpack(path, None, checksum_of))
