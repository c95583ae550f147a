"""Fetch WHO's files and load them."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from mortdb.cautions import warn_of
from mortdb.database.store import Store
from mortdb.errors import DownloadError
from mortdb.ingest.download import who
from mortdb.ingest.download.cache import Cache
from mortdb.progress import Progress, no_progress
from mortdb.signatures import explicit_keywords
from mortdb.verbs.load import LoadReport, load


@dataclass(frozen=True)
class DownloadReport:
    """What was fetched and loaded, with WHO's terms of use."""

    files: pd.DataFrame  # each `file`, and its `status`: downloaded, unchanged or absent
    cache: Path
    loaded: LoadReport
    notes: list[str]  # one for each absent file
    terms: str = who.TERMS


@explicit_keywords
def download(
    store: Store,
    *,
    base_url: str | None = None,
    cache: str | Path | None = None,
    progress: Progress | None = None,
) -> DownloadReport:
    """Fetch the WHO Mortality Database's files that are new or revised, and load them together.

    If a file cannot be fetched whole, nothing is loaded.

    Args:
        base_url: The address of the files' folder. None means `$MORTDB_BASE_URL`, or else WHO's.
        cache: The folder for the copies. None means `$MORTDB_CACHE`, or else `~/.cache/mortdb`.
        progress: A function to call with each step's name and, if known, its count and total.
    """
    base_url, copies = who.choose_base_url(base_url), Cache(cache)
    files = who.fetch_all(base_url, copies, progress or no_progress)
    present = [file.name for file in files if file.status != "absent"]
    if not any(name.startswith("morticd") for name in present):
        raise DownloadError(
            f"None of WHO's death files is at {base_url} (for {files[-1].name} the server gave "
            f"{files[-1].answer}). Name the folder that holds them with --base-url, or fetch "
            "them in a browser and run mortdb load FOLDER."
        )
    notes = [
        f"{file.name} should be at {base_url} but is absent (the server gave {file.answer}). "
        f"This load lacks {who.KNOWN_FILES[file.name]}."
        for file in files
        if file.status == "absent"
    ]
    loaded = load(store, [copies.folder / name for name in present], progress=progress)
    statuses = pd.DataFrame([(f.name, f.status) for f in files], columns=["file", "status"])
    warn_of(notes)
    return DownloadReport(statuses, copies.folder, loaded, notes)
