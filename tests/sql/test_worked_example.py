"""The row that docs/architecture.md follows through the views has the figures shown there."""

import re
from pathlib import Path

import pandas as pd

PAGE = (Path(__file__).parents[2] / "docs/architecture.md").read_text(encoding="utf-8")
EXAMPLE = PAGE.partition("## One row")[2].partition("\n## ")[0]
STEPS = re.findall(r"```sql\n([^`]*)```\n\n((?:\|.*\n)+)", EXAMPLE)


def shown(table):
    """A Markdown table's header and rows, as lists of text."""
    header, _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines())
    return header, rows


def as_text(value):
    return str(value).lower() if isinstance(value, bool) else str(value).removesuffix(".0")


def test_each_step_gives_the_table_below_it(real_database):
    assert len(STEPS) == EXAMPLE.count("```sql") == 7
    with real_database.reading() as connection:
        for sql, table in STEPS:
            result = connection.execute(sql)
            header = [column[0] for column in result.description]
            rows = [list(map(as_text, row)) for row in result.fetchall()]
            assert (header, rows) == shown(table), sql


def test_the_last_step_agrees_with_whos_files(shared):
    swedish_women = "Country == 4290 and Sex == 2 and Year == 2010"
    files = ("who_extracts/denmark_sweden_1960_2015.zip", "who/mort_pop.zip")
    deaths, people = (
        pd.read_csv(shared / "data" / file, low_memory=False).query(swedish_women) for file in files
    )
    circulatory = deaths.loc[deaths["Cause"].str.match("I(?!84)"), "Deaths20"].sum()
    exposure = people["Pop20"].item()
    expected = ["70-74", circulatory, exposure, round(circulatory / exposure, 6)]
    assert shown(STEPS[-1][1])[1] == [list(map(as_text, expected))]
