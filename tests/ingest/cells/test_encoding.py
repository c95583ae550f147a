import random

import pytest

from mortdb.ingest.cells.encoding import decode_text, detect_encoding

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le"]


@pytest.mark.parametrize("encoding", [*UNICODE, "utf-32-be"])
@pytest.mark.parametrize("text", ["année,décès\n2000,3\n", "# 一般的な死因の分類\na = 1\n"])
def test_unicode_is_read_with_or_without_a_byte_order_mark(text, encoding):
    assert decode_text(text.replace("\n", "\r\n").encode(encoding)) == text


def test_bytes_that_are_not_utf8_are_read_as_windows_1252():
    assert decode_text("décès 1–4".encode("cp1252")) == "décès 1–4"


def test_binary_content_is_not_text():
    assert detect_encoding(random.Random(1).randbytes(4096)) is None
