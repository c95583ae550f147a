"""Reads the manual's examples, and runs its commands."""

import re
import shlex
from pathlib import Path

from mortdb.forecasting.draws import MIN_DRAWS

DOCS = Path(__file__).parents[1] / "docs"
README = DOCS.parent / "README.md"


def section(page, heading):
    """The text under a heading, up to the next one of the first or second level."""
    text = (DOCS / page).read_text(encoding="utf-8")
    [_, rest] = re.split(rf"^#+ {re.escape(heading)}\n", text, flags=re.MULTILINE)
    return rest.partition("\n## ")[0]


def blocks(source, language):
    """The code blocks of a page's file, or of some text."""
    text = source.read_text(encoding="utf-8") if isinstance(source, Path) else source
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def commands_in(text):
    lines = re.findall(r"^mortdb (.*)", text.replace("\\\n", ""), re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


def run_commands(cli, text, *, is_quick=False):
    """Run each command, and return the last one's output. Quick commands take the fewest draws."""
    assert commands_in(text)
    for words in commands_in(text):
        if is_quick and words[0] in ("forecast", "backtest"):
            words += ["--draws", MIN_DRAWS]
        outcome = cli(*words)
        assert outcome.exit_code == 0 and outcome.stdout, (words, outcome.stderr)
        if words[0] == "query":
            assert len(outcome.stdout.splitlines()) > 2, ("The query has no rows.", words)
    return outcome.stdout
