"""Fetches one file over HTTP into the cache, where it gets its name only once it is whole."""

from __future__ import annotations

import gzip
import hashlib
import json
import os
import ssl
import time
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from email.message import Message
from http import HTTPStatus
from http.client import HTTPException, HTTPResponse
from pathlib import Path
from typing import Literal
from urllib.error import HTTPError, URLError
from urllib.request import Request, urlopen

import truststore

from mortdb import __version__
from mortdb.errors import DownloadError
from mortdb.progress import Progress
from mortdb.wording import command, flag

# A response header that identifies a version, and the request header that asks if it still holds.
CONDITIONS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}

ATTEMPTS = 4
FIRST_WAIT_SECONDS = 1.0  # each later wait is three times as long
SILENCE_SECONDS = 30.0
FILE_SECONDS = 3600.0
MAX_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 4_000_000_000

ABSENT_STATUSES = (HTTPStatus.NOT_FOUND, HTTPStatus.GONE)
BUSY_STATUSES = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)


class Cache:
    """The cache is `folder`, or else `$MORTDB_CACHE`, or else `mortdb` in the user's cache."""

    def __init__(self, folder: str | Path | None = None) -> None:
        user_cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache")
        chosen = folder or os.environ.get("MORTDB_CACHE") or user_cache / "mortdb"
        self.folder = Path(chosen).expanduser()

    def conditions(self, name: str, url: str) -> dict[str, str]:
        """Return headers that ask for the file only if it has changed, if our copy is intact."""
        try:
            record = json.loads(self._record_path(name).read_text(encoding="utf-8"))
            if (record["url"], record["sha256"]) == (url, _checksum(self.folder / name)):
                return dict(record["conditions"])
        except (OSError, ValueError, KeyError, TypeError):
            pass  # a missing or damaged copy or record costs only a fresh download
        return {}

    @contextmanager
    def scratch(self, name: str) -> Iterator[Path]:
        """Yield a hidden path to download to, which is removed unless `keep` has taken it."""
        self.folder.mkdir(parents=True, exist_ok=True)
        path = self.folder / f".{name}.{uuid.uuid4().hex}.part"
        try:
            yield path
        finally:
            path.unlink(missing_ok=True)

    def keep(self, scratch: Path, name: str, url: str, headers: Message) -> None:
        """Move a finished download into the cache, and record its address, checksum and version."""
        conditions = {ask: headers[tag] for tag, ask in CONDITIONS.items() if tag in headers}
        record = {"url": url, "sha256": _checksum(scratch), "conditions": conditions}
        scratch.replace(self.folder / name)
        self._record_path(name).write_text(json.dumps(record), encoding="utf-8")

    def _record_path(self, name: str) -> Path:
        return self.folder / f".{name}.json"


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass(frozen=True)
class Fetched:
    name: str
    status: Literal["downloaded", "unchanged", "absent", "refused", "failed", "unreadable"]
    answer: str = ""  # why the file is not at hand

    @property
    def is_at_hand(self) -> bool:
        return self.status in ("downloaded", "unchanged")


class _TransientError(Exception):
    """A failure that another attempt may not meet."""


def fetch(base_url: str, name: str, cache: Cache, progress: Progress) -> Fetched:
    """Bring the cache's copy of `name` up to date. A failure leaves that copy as it was."""
    return fetch_url(f"{base_url}/{name}", name, cache, progress)


def fetch_url(url: str, name: str, cache: Cache, progress: Progress) -> Fetched:
    """Do as `fetch` does, for a file whose address need not end in its name in the cache."""
    import tenacity

    def announce(state: tenacity.RetryCallState) -> None:
        progress(f"Trying {name} again: {state.outcome and state.outcome.exception()}")

    with_retries = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(_TransientError),
        stop=tenacity.stop_after_attempt(ATTEMPTS),
        wait=tenacity.wait_exponential(FIRST_WAIT_SECONDS, exp_base=3),
        before_sleep=announce,
        reraise=True,
    )
    try:
        return with_retries(_attempt, url, name, cache, progress)
    except _TransientError as error:
        raise DownloadError(
            f"Could not fetch {url} in {ATTEMPTS} attempts: {error}. Nothing was loaded. Check the "
            f"connection and {flag('--base-url')}, then run {command('download')} again: the "
            "files already fetched are kept."
        ) from error
    except OSError as error:
        raise DownloadError(
            f"Cannot write to the cache {cache.folder}: {error.strerror}. Make room there, or "
            f"name another folder with {flag('--cache')}."
        ) from error


def _attempt(url: str, name: str, cache: Cache, progress: Progress) -> Fetched:
    """Make one request. Keep the file if it is whole, or report why there is no new copy."""
    conditions = cache.conditions(name, url)
    request = Request(url, headers={"User-Agent": f"mortdb/{__version__}", **conditions})
    with cache.scratch(name) as scratch:
        with _network(url):
            try:
                response = urlopen(request, timeout=SILENCE_SECONDS, context=_system_trust())
            except HTTPError as refusal:
                with refusal:
                    return _read_status(refusal, url, name, is_cached=bool(conditions))
        with response:
            _receive(response, scratch, name, progress)
        if _is_web_page(scratch):
            return Fetched(name, "absent", "a web page in place of the file")
        if name.lower().endswith(".gz"):
            _verify_gzip(scratch, name)
        elif not name.lower().endswith(".csv"):
            _verify_zip(scratch, name)
        cache.keep(scratch, name, url, response.headers)
    return Fetched(name, "downloaded")


def _system_trust() -> ssl.SSLContext:
    """Trust what the system trusts. Python's own list is empty in python.org's macOS build."""
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if os.environ.get("SSL_CERT_FILE"):  # Only on Linux would truststore read it unasked.
        context.set_default_verify_paths()
    return context


@contextmanager
def _network(url: str) -> Iterator[None]:
    """Turn a network error into a transient one, so that it is retried and a disk error is not."""
    try:
        yield
    except (OSError, HTTPException) as error:
        reason = error.reason if isinstance(error, URLError) else error
        if isinstance(reason, ssl.SSLCertVerificationError):
            raise DownloadError(
                f"Could not fetch {url}: the server's certificate is not trusted "
                f"({getattr(reason, 'verify_message', reason)}). If your network or mirror has "
                "its own certificate authority, add it to the system's certificates, or name its "
                "file in $SSL_CERT_FILE. Or fetch the files in a browser and run "
                f"{command('load', 'FOLDER')}."
            ) from None
        raise _TransientError(str(reason)) from error


def _read_status(refusal: HTTPError, url: str, name: str, *, is_cached: bool) -> Fetched:
    """Interpret an HTTP status other than success as an answer, worth a retry, or fatal."""
    answer = f"HTTP {refusal.code}"
    if refusal.code == HTTPStatus.NOT_MODIFIED and is_cached:
        return Fetched(name, "unchanged")
    if refusal.code in ABSENT_STATUSES:
        return Fetched(name, "absent", answer)
    if refusal.code == HTTPStatus.FORBIDDEN:
        return Fetched(name, "refused", answer)
    if refusal.code in BUSY_STATUSES or refusal.code >= HTTPStatus.INTERNAL_SERVER_ERROR:
        raise _TransientError(f"the server answered {answer}")
    raise DownloadError(
        f"Could not fetch {url}: the server answered {answer}. Check {flag('--base-url')}, or "
        f"fetch the files in a browser and run {command('load', 'FOLDER')}."
    )


def _receive(response: HTTPResponse, target: Path, name: str, progress: Progress) -> None:
    """Stream the response to `target`, within the limits of size and time."""
    promised, received = response.length, 0
    deadline = time.monotonic() + FILE_SECONDS
    with target.open("wb") as file:
        while True:
            _check_size(name, promised or received, MAX_BYTES)
            progress(f"Fetching {name}", received, promised)
            with _network(response.url):
                block = response.read1(1 << 18)
            if not block:
                break
            received += file.write(block)
            if time.monotonic() > deadline:
                raise _TransientError(f"it took more than {FILE_SECONDS:.0f} seconds")
    if promised and received < promised:
        raise _TransientError(f"it was cut off after {received:,} of {promised:,} bytes")


def _is_web_page(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(1024).removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<")


def _verify_zip(path: Path, name: str) -> None:
    """Read every member against its checksum, since a server need not say a file's length."""
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            _check_size(f"{name}, once unpacked,", unpacked, MAX_UNPACKED_BYTES)
            is_whole = unpacked > 0 and archive.testzip() is None
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        is_whole = False  # damage to a zip's headers surfaces as any of these
    if not is_whole:
        raise _TransientError("what arrived is not a whole zip file")


def _verify_gzip(path: Path, name: str) -> None:
    """Read to the end, where the checksum is."""
    unpacked = 0
    try:
        with gzip.open(path) as packed:
            while block := packed.read(1 << 20):
                unpacked += len(block)
                _check_size(f"{name}, once unpacked,", unpacked, MAX_UNPACKED_BYTES)
    except (gzip.BadGzipFile, zlib.error, EOFError):
        unpacked = 0
    if not unpacked:
        raise _TransientError("what arrived is not a whole gzip file")


def _check_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise DownloadError(
            f"{what} is larger than the limit of {limit:,} bytes, which is far above any of the "
            f"published files. Check {flag('--base-url')}."
        )
