import random

import pytest

from mortdb.errors import InputError
from mortdb.ingest.cells.encoding import SAMPLE_BYTES, decode_text, detect_encoding
from mortdb.ingest.cells.sheets import sheets
from mortdb.ingest.cells.unpack import unpack

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le"]


@pytest.mark.parametrize("encoding", [*UNICODE, "utf-32-be"])
@pytest.mark.parametrize("text", ["année,décès\n2000,3\n", "# 一般的な死因の分類\na = 1\n"])
def test_unicode_is_read_with_or_without_a_byte_order_mark(text, encoding):
    assert decode_text(text.replace("\n", "\r\n").encode(encoding)) == text


def test_bytes_that_are_not_utf8_are_read_as_windows_1252():
    assert decode_text("décès 1–4".encode("cp1252")) == "décès 1–4"


def test_binary_content_is_not_text():
    assert detect_encoding(random.Random(1).randbytes(4096)) is None


@pytest.mark.parametrize("name", ["Zürich", "Åland", "São Paulo", "Côte d’Ivoire", "≥85"])
def test_short_tables_keep_their_names(name):
    text = "region,deaths\n" + f"{name},12\n" * 9
    assert decode_text(text.encode()) == text
    if name != "≥85":
        assert decode_text(text.encode("cp1252")) == text


def last_row(path, encoding=None):
    [[sheet, *_]] = sheets(next(unpack(path)), encoding)
    return list(sheet.rows())[-1][1]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_an_accent_far_down_decides_even_across_two_blocks(tmp_path, encoding):
    (tmp_path / "t").write_bytes(("a,1\n" * (SAMPLE_BYTES // 2 - 1) + "Genève,2").encode(encoding))
    assert last_row(tmp_path / "t") == ["Genève", "2"]


def test_a_stated_encoding_is_used_and_checked(tmp_path):
    (tmp_path / "t").write_bytes("Łódź,2".encode("cp1250"))
    assert last_row(tmp_path / "t", "cp1250") == ["Łódź", "2"]
    for name, message in (("utf-8", "is not all utf-8 text"), ("polish", "is no text encoding")):
        with pytest.raises(InputError, match=message):
            last_row(tmp_path / "t", name)
