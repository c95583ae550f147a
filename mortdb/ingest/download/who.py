"""Which files WHO publishes, where, and on what terms."""

from __future__ import annotations

import os
from urllib.parse import urlsplit

from mortdb.errors import DownloadError
from mortdb.ingest.download.fetch import Cache, Fetched, fetch
from mortdb.progress import Progress
from mortdb.wording import command, flag

DEFAULT_BASE_URL = (
    "https://cdn.who.int/media/docs/default-source/world-health-data-platform/mortality-raw-data"
)
TERMS = (
    "These data come from the WHO Mortality Database, and are for non-commercial use. "
    "A publication must credit WHO for the data, and not for the analysis."
)

KNOWN_PARTS = 6  # as of February 2025
MAX_PARTS = 40


def _part(number: int) -> str:
    return f"morticd10_part{number}.zip"


# In the order of loading, each with what the database lacks without it.
KNOWN_FILES = {
    "mort_country_codes.zip": "WHO's country names",
    "mort_notes.zip": "WHO's notes",
    "mort_pop.zip": "populations, and so rates",
    "morticd07.zip": "the ICD-7 deaths",
    "morticd08.zip": "the ICD-8 deaths",
    "morticd09.zip": "the ICD-9 deaths",
    "morticd10_add.zip": "the ICD-10 deaths that WHO publishes as workbooks",
    **{_part(number): "some years of ICD-10 deaths" for number in range(1, KNOWN_PARTS + 1)},
}


def choose_base_url(given: str | None) -> str:
    """Return `given`, or else `$MORTDB_BASE_URL`, or else WHO's own address."""
    return users_base_url(given) or DEFAULT_BASE_URL


def users_base_url(given: str | None) -> str | None:
    """Return `given`, or else `$MORTDB_BASE_URL`, or None if the user has set neither."""
    url = (os.environ.get("MORTDB_BASE_URL") or None) if given is None else given
    if url is None:
        return None
    return web_address(url, "--base-url", "the folder that holds the zips")


def web_address(url: str, option: str, target: str) -> str:
    """Return the address with no final slash. Refuse one that is not on the web."""
    url = url.strip().rstrip("/")
    try:
        parts = urlsplit(url)
        is_web = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_web = False
    if not is_web or not url.isascii() or " " in url:
        raise DownloadError(
            f"Cannot use '{url}' as {flag(option)}. Give the http:// or https:// address of "
            f"{target}. For files on this computer, run {command('load', 'FOLDER')}."
        )
    return url


def fetch_all(base_url: str, cache: Cache, progress: Progress) -> list[Fetched]:
    """Fetch every known file, then each newer ICD-10 part up to the first that is not given.

    A refusal ends the search too, since object stores answer so for a file that they lack.
    """
    files = [fetch(base_url, name, cache, progress) for name in KNOWN_FILES]
    for number in range(KNOWN_PARTS + 1, MAX_PARTS + 1):
        part = fetch(base_url, _part(number), cache, progress)
        if part.status == "absent":
            return files
        files.append(part)
        if part.status == "refused":
            return files
    raise DownloadError(
        f"{base_url} offers {MAX_PARTS} or more ICD-10 parts, so it seems to answer every name "
        f"with a file. Nothing was loaded. Check {flag('--base-url')}."
    )
