import re
import shlex
from pathlib import Path

import pytest
from typer.main import get_command

from mortdb.cli.main import app
from mortdb.config.plan_file import read_plan
from tests.reference_pages import DOCS, pages

README = DOCS.parent / "README.md"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def run_commands(cli, text):
    for command in re.findall(r"^mortdb (.*)", text.replace("\\\n", ""), re.MULTILINE):
        outcome = cli(*shlex.split(command, comments=True))
        assert outcome.exit_code == 0 and outcome.stdout, (command, outcome.stderr)


def test_the_readme_leads_to_a_cancer_report_in_five_commands(cli, shared):
    [example] = [block for block in blocks(README, "sh") if "--shock" in block]
    assert len(example.splitlines()) <= 5
    run_commands(cli, example.replace("../shared", str(shared)))
    assert "neoplasms × 0" in Path("england.html").read_text(encoding="utf-8")
    run_commands(cli, "".join(blocks(DOCS / "dashboards.md", "sh")))


def test_the_tutorial(cli, shared):
    Path("who_files").mkdir()
    for name in ("who/mort_pop.zip", "who_extracts/denmark_sweden_1960_2015.zip"):
        Path("who_files", Path(name).name).symlink_to(shared / "data" / name)
    run_commands(cli, "".join(blocks(DOCS / "tutorial.md", "sh")))


@pytest.mark.parametrize(
    "names",
    ["models forecasting", "backtesting", "bridging", "psplines", "quality", "schemes", "sql"],
)
def test_a_pages_commands_run(cli, real_copy, shared, names, monkeypatch):
    if names == "psplines":
        real_copy.load(shared / "data/hmd/GBRTENW", shared / "data/hmd/GBR_SCO")
    monkeypatch.setenv("MORTDB_DB", str(real_copy.path))
    for page in names.split():
        commands = "".join(blocks(DOCS / f"{page}.md", "sh"))
        assert "mortdb " in commands
        run_commands(cli, commands)


@pytest.mark.parametrize(
    "sql",
    [x for page in sorted(DOCS.glob("*.md")) for x in blocks(page, "sql")],
    ids=lambda x: x[:40],
)
def test_the_sql_runs(real_database, sql):
    with real_database.reading() as connection:  # as a SQL client, which may set variables
        assert len(connection.execute(sql).df().columns)


def test_the_plan_reads(tmp_path):
    (tmp_path / "plan.toml").write_text(blocks(DOCS / "batches.md", "toml")[0])
    assert read_plan(tmp_path / "plan.toml").origins == (2000, 2005)


def test_the_reference_pages_are_current(simulated_database):
    for file, text in pages(simulated_database).items():
        assert (DOCS / file).read_text(encoding="utf-8") == text, "python -m tests.reference_pages"


def test_links_lead_somewhere():
    for page in (README, *DOCS.glob("*.md")):
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_every_other_command_in_the_docs_at_least_parses():
    for page in DOCS.glob("*.md"):
        text = "".join(blocks(page, "sh")).replace("\\\n", "")
        for line in re.findall(r"^mortdb (.*)", text, re.MULTILINE):
            command, words = get_command(app), shlex.split(line, comments=True)
            while words and hasattr(command, "commands"):
                command = command.commands[words.pop(0)]
            command.make_context(page.name, words)
