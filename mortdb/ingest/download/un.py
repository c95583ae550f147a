"""Where the UN's files are, and how to fetch them without risking WHO's files."""

from __future__ import annotations

import re
from urllib.parse import urlsplit

from mortdb.errors import DownloadError
from mortdb.ingest.download import who
from mortdb.ingest.download.fetch import Cache, Fetched, fetch_url
from mortdb.notes import Note
from mortdb.progress import Progress
from mortdb.wording import command, flag

DEFAULT_URL = (
    "https://population.un.org/wpp/assets/Excel%20Files/1_Indicator%20(Standard)/CSV_FILES"
)
ESTIMATED_YEARS, PROJECTED_YEARS = "1950-2023", "2024-2100"
FIRST_PROJECTED_YEAR = int(PROJECTED_YEARS[:4])
FILE = f"WPP2024_PopulationExposureBySingleAgeSex_Medium_{ESTIMATED_YEARS}.csv.gz"
INDICATORS_FILE = "WPP2024_Demographic_Indicators_Medium.csv.gz"  # has life expectancy


def choose_url(given: str | None, base_url: str | None) -> str:
    """Return the file's address. `given` may name the file or its folder.

    A user who has set WHO's base URL may be allowed no other host, so the file is sought there.
    """
    if given is None:
        return f"{who.users_base_url(base_url) or DEFAULT_URL}/{FILE}"
    url = who.web_address(given, "--un-url", "the UN's file, or of its folder")
    return url if urlsplit(url).path.lower().endswith((".csv", ".gz", ".zip")) else f"{url}/{FILE}"


def urls_beside(url: str) -> list[str]:
    """Return the addresses of the projection and the indicators, if `url` has the UN's name."""
    parts = urlsplit(url)
    folder, slash, name = parts.path.rpartition("/")
    if ESTIMATED_YEARS not in name:
        return []
    names = (name.replace(ESTIMATED_YEARS, PROJECTED_YEARS), INDICATORS_FILE)
    return [parts._replace(path=folder + slash + each).geturl() for each in names]


def fetch_all(url: str, cache: Cache, progress: Progress) -> dict[str, Fetched]:
    """Fetch the estimates and, if they came, the files beside them. Return each by its address."""
    files = {url: fetch_file(url, cache, progress)}
    if files[url].is_at_hand:
        files |= {beside: fetch_file(beside, cache, progress) for beside in urls_beside(url)}
    return files


def is_projection(file: Fetched) -> bool:
    return PROJECTED_YEARS in file.name


def fetch_file(url: str, cache: Cache, progress: Progress) -> Fetched:
    """Fetch the file. Any failure is returned as its status, since WHO's files load without it."""
    # The UN's name is kept, because it says whether the figures are for 1 January.
    name = re.sub(r"[^\w.-]", "_", urlsplit(url).path.rpartition("/")[2])
    if not name.startswith("WPP"):
        name = f"un_{name}"  # never the name of one of WHO's files
    try:
        return fetch_url(url, name, cache, progress)
    except DownloadError as error:
        return Fetched(name, "failed", str(error.__cause__ or error.text).partition(". ")[0])


def lack_note(url: str, file: Fetched) -> Note:
    """Say why the load goes without the UN's file, and what to do."""
    problem = {
        "absent": f"is absent (the server gave {file.answer})",
        "refused": f"could not be fetched, as access was refused ({file.answer})",
        "failed": f"could not be fetched ({file.answer})",
        "unreadable": f"could not be read ({file.answer})",
    }[file.status]
    contents = "projected populations" if is_projection(file) else "populations"
    if file.name == INDICATORS_FILE:
        contents = "life expectancy"
    return Note(
        "un_file_lacking",
        f"The UN's file of {contents}, {url}, {problem}. WHO's files are loaded without it.",
        f"Name another address with {flag('--un-url')}, or fetch it in a browser and run "
        f"{command('load', 'FILE')}. Use {flag('--un', False)} to leave it out.",
        is_for_reader=False,
    )
