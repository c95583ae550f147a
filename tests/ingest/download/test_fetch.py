import io
import ssl
import time
import zipfile

import pytest
import trustme

from mortdb.errors import DownloadError
from mortdb.ingest.download import fetch as fetching
from mortdb.ingest.download import who
from mortdb.ingest.download.fetch import Cache
from mortdb.progress import no_progress


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo("rows"), text * 100)
    return buffer.getvalue()


OLD, NEW = zipped("old rows"), zipped("new rows")
FAULTS = {
    "cut off": (200, NEW[:300], {"Content-Length": len(NEW)}),
    "cut off with no length": (200, NEW[:300], {"Content-Length": None}),
    "cut off in a chunk": (200, b"fff\r\n" + NEW[:300], {"Transfer-Encoding": "chunked"}),
    "a changed byte": (200, NEW[:300] + b"!" + NEW[301:]),
    "empty": (200, b""),
    "unavailable": (503, b""),
    "too many requests": (429, b""),
    "hung up": lambda handler: None,
}


@pytest.fixture
def get(site):
    return lambda: fetching.fetch(site.url, "a.zip", Cache(), no_progress)


@pytest.fixture
def copy(tmp_path):
    return tmp_path / "cache" / "a.zip"


@pytest.mark.parametrize(
    "validator", [("ETag", "If-None-Match"), ("Last-Modified", "If-Modified-Since")]
)
def test_a_file_is_fetched_again_only_once_revised(site, get, copy, validator):
    site.validator, site.files["a.zip"] = validator, OLD
    assert [get().status, get().status] == ["downloaded", "unchanged"]
    site.files["a.zip"] = NEW
    assert get().status == "downloaded"
    assert copy.read_bytes() == NEW
    assert [status for _, status in site.answered] == [200, 304, 200]


@pytest.mark.parametrize("damaged", ["a.zip", ".a.zip.json"])
def test_a_damaged_cache_is_mended(site, get, copy, damaged):
    site.files["a.zip"] = OLD
    get()
    copy.with_name(damaged).write_bytes(b"[1")
    assert get().status == "downloaded"
    assert copy.read_bytes() == OLD


@pytest.mark.parametrize("fault", FAULTS)
def test_a_passing_fault_is_retried(site, get, copy, fault):
    site.files["a.zip"], site.faults["a.zip"] = NEW, [FAULTS[fault]] * 3
    assert get().status == "downloaded"
    assert copy.read_bytes() == NEW


@pytest.mark.parametrize("fault", FAULTS)
def test_a_lasting_fault_leaves_the_cache_as_it_was(site, get, copy, fault):
    site.files["a.zip"] = OLD
    get()
    before = {path: path.read_bytes() for path in copy.parent.iterdir()}
    site.faults["a.zip"] = [FAULTS[fault]] * 5
    with pytest.raises(DownloadError, match=r"a\.zip in 4 attempts"):
        get()
    assert len(site.faults["a.zip"]) == 1
    assert {path: path.read_bytes() for path in copy.parent.iterdir()} == before


def test_a_silent_server_times_out(site, get, monkeypatch):
    monkeypatch.setattr(fetching, "SILENCE_SECONDS", 0.05)
    monkeypatch.setattr(fetching, "ATTEMPTS", 1)
    site.faults["a.zip"] = [lambda handler: time.sleep(0.5)]
    with pytest.raises(DownloadError, match="timed out"):
        get()


def test_an_untrusted_certificate_is_named_at_once_and_its_cure_works(site, monkeypatch, tmp_path):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    site.tls, site.files["a.zip"] = context, NEW
    url, steps = site.url.replace("http:", "https:"), []
    with pytest.raises(DownloadError, match=r"certificate is not trusted.*SSL_CERT_FILE"):
        fetching.fetch(url, "a.zip", Cache(), lambda *step: steps.append(step))
    assert not steps  # A retry would have been reported.
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
    assert fetching.fetch(url, "a.zip", Cache(), no_progress).status == "downloaded"


def test_a_refusal_is_not_retried(site, get):
    site.when_absent = (401, b"")
    with pytest.raises(DownloadError, match="HTTP 401"):
        get()
    assert len(site.answered) == 1


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_UNPACKED_BYTES"])
@pytest.mark.parametrize("length", [len(NEW), None])
def test_an_oversized_file_is_refused(site, get, copy, monkeypatch, limit, length):
    monkeypatch.setattr(fetching, limit, 500)
    site.when_absent = (200, NEW, {"Content-Length": length})
    with pytest.raises(DownloadError, match="limit of 500 bytes"):
        get()
    assert not list(copy.parent.iterdir())


def test_a_cache_that_cannot_be_written_names_the_option(get, copy):
    copy.parent.write_text("a file, not a folder")
    with pytest.raises(DownloadError, match="`cache`"):
        get()


@pytest.mark.parametrize("absent", [(404, b""), (403, b""), (200, b"\n<!DOCTYPE html><p>Sorry")])
def test_new_parts_are_found_past_a_gap_in_the_known_ones(site, copy, absent):
    parts = [f"morticd10_part{number}.zip" for number in (1, 6, 7, 8)]
    site.files, site.when_absent = dict.fromkeys(parts, NEW), absent
    files = who.fetch_all(site.url, Cache(), no_progress)
    assert [file.name for file in files if file.status == "downloaded"] == parts
    assert site.answered[-1][0] == "morticd10_part9.zip"
    assert sorted(path.name for path in copy.parent.glob("mort*")) == parts


def test_the_search_for_parts_ends(site):
    site.when_absent = (200, NEW)
    with pytest.raises(DownloadError, match="every name"):
        who.fetch_all(site.url, Cache(), no_progress)


def test_the_option_beats_the_environment_which_beats_the_default(site, monkeypatch):
    assert who.choose_base_url(f"{site.url}/mirror/") == f"{site.url}/mirror"
    assert who.choose_base_url(None) == site.url
    monkeypatch.delenv("MORTDB_BASE_URL")
    assert who.choose_base_url(None) == f"{site.url}/default"


@pytest.mark.parametrize("url", ["", "zips", "file:///zips", "http://", "http://127.0.0.1:x"])
def test_what_is_no_web_address_is_refused(url):
    with pytest.raises(DownloadError, match="`base_url`"):
        who.choose_base_url(url)
