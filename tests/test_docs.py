"""The docs' examples run, and give the output that they show.

When that output changes: REWRITE_DOCS=1 pytest tests/test_docs.py -k output_shown
"""

import html
import os
import re
import textwrap
from pathlib import Path

import pytest

from mortdb.cli.main import command_line
from mortdb.forecasting.draws import MIN_DRAWS
from mortdb.ingest.download import un, who
from mortdb.jobs.plan import read_plan
from tests.manual import DOCS, README, blocks, commands_in, run_commands, section
from tests.mirror import serving_sweden_and_denmark
from tests.reference_pages import pages

EXAMPLE = re.compile(r"```sh\n(?P<commands>[^`]*)```(?:\n\n```text\n(?P<shown>[^`]*)```)?")


def ending(output):
    """The last paragraph of a command's output, which is wrapped unless it is a table."""
    lines = output.rstrip().split("\n\n")[-1].splitlines()
    if not any(line.startswith("--") for line in lines):
        lines = [textwrap.fill(line, 100, break_on_hyphens=False) for line in lines]
    return "\n".join([*lines, ""])


def check_output_shown(cli, page, until):
    """Run a page's first commands. A `text` block after them must be how the last of them ends."""

    def as_given(example):
        if "mortdb " not in example["commands"]:
            return example[0]
        output = run_commands(cli, example["commands"])
        if example["shown"] is None:
            return example[0]
        return f"```sh\n{example['commands']}```\n\n```text\n{ending(output)}```"

    shown, heading, rest = page.read_text(encoding="utf-8").partition(until)
    given = EXAMPLE.sub(as_given, shown)
    if os.environ.get("REWRITE_DOCS"):
        page.write_text(given + heading + rest, encoding="utf-8")
    else:
        assert shown == given, "REWRITE_DOCS=1 pytest tests/test_docs.py -k output_shown"
    assert len(blocks(shown, "text")) == sum(bool(x["shown"]) for x in EXAMPLE.finditer(shown)) > 0


@pytest.fixture(scope="module")
def mirror(shared, tmp_path_factory):
    """A mirror's address, and a folder in which the first download serves every later test."""
    with serving_sweden_and_denmark(shared, tmp_path_factory.mktemp("mirror")) as address:
        yield address, tmp_path_factory.mktemp("new_user")


@pytest.fixture
def new_user(cli, mirror, monkeypatch):
    """The command line of someone whose downloads can reach only the mirror."""
    address, folder = mirror
    monkeypatch.chdir(folder)
    monkeypatch.setattr(who, "DEFAULT_BASE_URL", f"{address}/absent")
    monkeypatch.setattr(un, "DEFAULT_URL", f"{address}/absent")
    monkeypatch.setenv("MORTDB_BASE_URL", address)
    monkeypatch.setenv("MORTDB_CACHE", str(folder / "cache"))
    monkeypatch.setenv("no_proxy", "*")
    return cli


def test_the_readme_leads_from_a_download_to_the_output_shown(new_user, monkeypatch):
    # None of the atlas's figures is shown, so it takes the fewest draws and starts no processes.
    monkeypatch.setattr("mortdb.jobs.atlas.plan.DRAWS", MIN_DRAWS)
    monkeypatch.setattr("joblib.cpu_count", lambda: 1)
    commands = re.findall(r"^mortdb (\w+)", "".join(blocks(README, "sh")), re.MULTILINE)
    assert commands[0] == "download" and len(commands) <= 5
    check_output_shown(new_user, README, "## Figures")
    assert '"name":"Denmark"' in Path("atlas.html").read_text(encoding="utf-8")
    report = html.unescape(Path("sweden.html").read_text(encoding="utf-8"))
    for finding in blocks(README, "text"):
        for sentence in " ".join(finding.split()).removeprefix("Sweden, women: ").split(". "):
            assert sentence in report
    run_commands(new_user, "".join(blocks(DOCS / "sharing.md", "sh")))


def test_the_tutorial_gives_the_output_shown(new_user):
    check_output_shown(new_user, DOCS / "tutorial.md", "## Questions")


def test_no_example_needs_the_shared_folder():
    for page in (README, *DOCS.glob("*.md")):
        assert "../shared" not in "".join(blocks(page, "(?:sh|python|sql)")), page.name


@pytest.mark.parametrize(
    ("database", "sections"),
    [
        ("real_copy", [("models.md", "Fitting a model"), (DOCS / "forecasting.md", None)]),
        ("real_copy", [("accuracy.md", "Backtests")]),
        ("real_copy", [(DOCS / "quality.md", None)]),
        ("db", [("models.md", "P-splines")]),
        ("real_copy", [("causes.md", "Grouping causes")]),
    ],
    ids=["forecasting", "backtests", "quality", "psplines", "schemes"],
)
def test_a_pages_commands_run(cli, request, shared, database, sections, monkeypatch):
    db = request.getfixturevalue(database)
    if database == "db":
        db.load(shared / "data/hmd/GBRTENW", shared / "data/hmd/GBR_SCO")
    monkeypatch.setenv("MORTDB_DB", str(db.path))
    for page, heading in sections:
        text = section(page, heading) if heading else page
        run_commands(cli, "".join(blocks(text, "sh")), is_quick=True)


def test_every_query_gives_rows(real_copy, monkeypatch):
    monkeypatch.setattr("mortdb.jobs.atlas.plan.DRAWS", MIN_DRAWS)
    real_copy.forecast(population="SWE", to=2020, draws=MIN_DRAWS, shock_years=2015)
    real_copy.atlas(population="SWE", to=2020, output=None, workers=1)
    for page in sorted(DOCS.glob("*.md")):
        for sql in blocks(page, "sql"):
            with real_copy.reading() as connection:  # as a SQL client, which may set variables
                assert connection.execute(sql).fetchall(), sql


def test_the_plan_reads(tmp_path):
    (tmp_path / "plan.toml").write_text(blocks(DOCS / "atlas.md", "toml")[0])
    assert read_plan(tmp_path / "plan.toml").origins == (2000, 2005)


def test_the_reference_pages_are_current(simulated_database):
    for file, text in pages(simulated_database).items():
        assert (DOCS / file).read_text(encoding="utf-8") == text, "python -m tests.reference_pages"


def test_links_lead_to_a_file_and_a_heading():
    for page in (*DOCS.parent.glob("*.md"), *DOCS.glob("*.md")):
        text = page.read_text(encoding="utf-8")
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings]
                assert anchor in anchors, (page.name, file, anchor)


def test_every_other_command_in_the_docs_at_least_parses():
    root = command_line()
    for page in DOCS.glob("*.md"):
        for words in commands_in("".join(blocks(page, "sh"))):
            command = root
            while words and hasattr(command, "commands"):
                command = command.commands[words.pop(0)]
            command.make_context(page.name, words)
