"""Fetch WHO's files and the UN's populations, and load them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import pandas as pd

from mortdb.cautions import warn_of
from mortdb.database.commands import loading_for, public_address
from mortdb.database.store import Store
from mortdb.errors import DownloadError, InputError
from mortdb.ingest.download import un as un_site
from mortdb.ingest.download import who
from mortdb.ingest.download.fetch import Cache, Fetched
from mortdb.notes import Note
from mortdb.options import Option, verb
from mortdb.progress import OnProgress, no_progress
from mortdb.verbs.load import Join, LoadReport, load
from mortdb.wording import command, flag

_IF_REFUSED = (
    "A proxy, a firewall or the site itself may be turning programs away. Try another network, "
    f"name a mirror with {flag('--base-url')}, or fetch the files in a browser and run "
    f"{command('load', 'FOLDER')}."
)


@dataclass(frozen=True)
class DownloadReport:
    """What was fetched and loaded, with WHO's terms of use."""

    files: pd.DataFrame  # each `file`, and its `status`, such as downloaded or unchanged
    cache: Path
    loaded: LoadReport
    notes: list[Note]  # on the files that a mirror does not hold, or that may not exist yet
    terms: str = who.TERMS
    failures: Sequence[Note] = ()  # on the files that should have come and did not


@verb
def download(
    store: Store,
    *,
    base_url: Annotated[
        str | None, Option("Where the zips are. Default: $MORTDB_BASE_URL, else WHO's site.", "URL")
    ] = None,
    cache: Annotated[
        str | Path | None,
        Option("Where to keep them. Default: $MORTDB_CACHE, else ~/.cache/mortdb.", "DIR"),
    ] = None,
    un: Annotated[bool, Option("Fill gaps in the populations from the UN's.")] = True,
    un_url: Annotated[
        str | None,
        Option(
            "The UN's file or its folder. Default: the base URL if set, else the UN's site.", "URL"
        ),
    ] = None,
    join: Join = None,
    progress: OnProgress = None,
) -> DownloadReport:
    """Fetch the WHO Mortality Database's files that are new or revised, and load them together.

    The UN's populations and projection are fetched too, to fill the years that WHO's lack, and
    its life expectancy, to set beside forecasts. If one of WHO's files arrives damaged, nothing is
    loaded. If access to some is refused, or the UN's populations cannot be had, the rest are
    loaded, and the report's `failures` say what is lacking.
    """
    if un_url is not None and not un:
        raise DownloadError(
            f"{flag('--un-url')} and {flag('--un', False)} contradict each other. Choose one."
        )
    un_url = un_site.choose_url(un_url, base_url) if un else None
    base_url, copies = who.choose_base_url(base_url), Cache(cache)
    files = who.fetch_all(base_url, copies, progress or no_progress)
    _require_deaths(files, base_url)
    un_files = un_site.fetch_all(un_url, copies, progress or no_progress) if un_url else {}

    while True:  # Load again without any file of the UN's that turns out to be unreadable.
        usable = {url: file for url, file in un_files.items() if file.is_at_hand}
        # The UN's files go first, so that little work is lost if one is at fault.
        paths = [copies.folder / f.name for f in [*usable.values(), *files] if f.is_at_hand]
        try:
            with loading_for("download", _address_flags(base_url, un_url if usable else None)):
                loaded = load(store, paths, join=join, progress=progress)
            break
        except InputError as error:
            named = [url for url, f in usable.items() if f.name.partition(".")[0] in error.message]
            if not named:
                raise
            un_files[named[0]] = Fetched(
                usable[named[0]].name, "unreadable", error.text.rstrip(".")
            )

    lacks = [*_who_lacks(files, base_url), *_un_lacks(un_files, store)]
    notes = [lack for lack in lacks if lack.kind != "incomplete"]
    failures = [lack for lack in lacks if lack.kind == "incomplete"]
    statuses = [(file.name, file.status) for file in [*files, *un_files.values()]]
    warn_of(notes, failures)
    table = pd.DataFrame(statuses, columns=["file", "status"])
    return DownloadReport(
        table, copies.folder, loaded, notes, failures=[*loaded.failures, *failures]
    )


def _address_flags(base_url: str, un_url: str | None) -> list[str]:
    """The flags that fetch from these addresses again. `un_url` is None for WHO's files alone."""
    is_mirror = base_url != who.DEFAULT_BASE_URL
    flags = ["--base-url", public_address(base_url)] if is_mirror else []
    if un_url is None:
        return [*flags, "--no-un"]
    is_implied = un_url == f"{base_url if is_mirror else un_site.DEFAULT_URL}/{un_site.FILE}"
    return flags if is_implied else [*flags, "--un-url", public_address(un_url)]


def _require_deaths(files: list[Fetched], base_url: str) -> None:
    """Raise an error if none of the death files is at hand, saying whether access was refused."""
    deaths = [file for file in files if file.name.startswith("morticd")]
    if any(file.is_at_hand for file in deaths):
        return
    if refused := [file for file in deaths if file.status == "refused"]:
        raise DownloadError(
            f"Access to {base_url} was refused ({refused[0].answer}), so nothing was loaded. "
            f"The files may well be there. {_IF_REFUSED}"
        )
    raise DownloadError(
        f"None of WHO's death files is at {base_url} (for {files[-1].name} the server gave "
        f"{files[-1].answer}). Name the folder that holds them with {flag('--base-url')}, or "
        f"fetch them in a browser and run {command('load', 'FOLDER')}."
    )


def _who_lacks(files: list[Fetched], base_url: str) -> Iterator[Note]:
    """Describe WHO's absent files, and those refused, with what the load lacks."""
    if absent := [file for file in files if file.status == "absent"]:
        yield _lack(
            f"{_names(absent)} should be at {base_url} but {'are' if absent[1:] else 'is'} absent "
            f"(the server gave {_answers(absent)}). This load lacks {_contents(absent)}.",
            f"Name a folder that has every file with {flag('--base-url')}.",
            is_failure=base_url == who.DEFAULT_BASE_URL,
        )
    if refused := [file for file in files if file.status == "refused"]:
        text = f"Access to {_names(refused)} was refused at {base_url} ({_answers(refused)})."
        if contents := _contents(refused):
            yield _lack(f"{text} This load lacks {contents}.", _IF_REFUSED, is_failure=True)
        else:
            text += " WHO may not have published that part yet. If it has, this load lacks it."
            yield _lack(text, "", is_failure=False)


def _un_lacks(files: dict[str, Fetched], store: Store) -> Iterator[Note]:
    """Describe the UN's files that were not loaded. The projection matters once deaths reach it."""
    for url, file in files.items():
        if file.is_at_hand:
            continue
        is_failure = file.status != "absent" or url.startswith(un_site.DEFAULT_URL)
        if file.name == un_site.INDICATORS_FILE:  # No rate or forecast depends on it.
            is_failure = False
        elif is_failure and un_site.is_projection(file):
            with store.reading() as connection:
                query = "select 1 from holdings where measure = 'deaths' and year >= ? limit 1"
                years = connection.execute(query, [un_site.FIRST_PROJECTED_YEAR]).fetchall()
            is_failure = bool(years)
        note = un_site.lack_note(url, file)
        yield _lack(note.text, note.advice, is_failure=is_failure)


def _lack(text: str, advice: str, *, is_failure: bool) -> Note:
    """What a load goes without. A mirror holds what its keeper chose, so a gap is no failure."""
    kind = "incomplete" if is_failure else "file_lacking"
    return Note(kind, text, advice, is_caution=True, is_for_reader=False)


def _names(files: list[Fetched]) -> str:
    return ", ".join(file.name for file in files)


def _answers(files: list[Fetched]) -> str:
    return " or ".join(dict.fromkeys(str(file.answer) for file in files))


def _contents(files: list[Fetched]) -> str:
    """What those of the files that are known would have given."""
    known = (who.KNOWN_FILES[file.name] for file in files if file.name in who.KNOWN_FILES)
    return "; ".join(dict.fromkeys(known))
