import ast
import inspect
import re
from pathlib import Path

import pytest

import mortdb
from mortdb.api import Database
from mortdb.wording import in_python_terms


@pytest.mark.parametrize(
    ("written", "reworded"),
    [
        ("Choose --years 1968-2014, or fewer.", 'Choose years="1968-2014", or fewer.'),
        ("Choose other --years or --ages.", "Choose other `years` or `ages`."),
        ("Choose --method classic.", 'Choose method="classic".'),
        ("Give --age-groups 0,1,5, or less.", 'Give age_groups="0,1,5", or less.'),
        ("Leave --inference out.", "Leave `inference` out."),
        ("Try --target-accept 0.99.", "Try target_accept=0.99."),
        (
            "Give --name 1 to 200 letters, or --replace.",
            "Give `name` 1 to 200 letters, or replace=True.",
        ),
        ("Add --shock CAUSE=FACTOR.", "Add shock={CAUSE: FACTOR}."),
        ("Try --column year=DATE.", 'Try columns={"year": "DATE"}.'),
        ("mortdb load FILE --population FRA", 'db.load(FILE, population="FRA")'),
        ('See: mortdb query "show tables"', 'See: db.query("show tables")'),
        ("Make one with mortdb fit.", "Make one with db.fit()."),
        ("mortdb --db a.duckdb demo", 'mortdb.connect("a.duckdb").demo()'),
        ("The run's name '--years' is in a--b.csv.", "The run's name '--years' is in a--b.csv."),
        ("It is not a mortdb database.", "It is not a mortdb database."),
        ("LINE 1: select 1 --note", "LINE 1: select 1 --note"),
    ],
)
def test_flags_become_keywords(written, reworded):
    assert in_python_terms(written) == reworded


def test_an_error_names_keywords_in_python_and_flags_in_the_cli(simulated_database, cli):
    with pytest.raises(mortdb.MortdbError, match=r'Choose years="\d+-\d+".*db\.load\(FILE\)'):
        simulated_database.fit("mlg-lc", population="XAA", years="1800-2000")
    failed = cli(
        *("--db", simulated_database.path, "fit", "mlg-lc"),
        *("--population", "XAA", "--years", "1800-2000"),
    )
    assert re.search(r"Choose --years \d+-\d+.*mortdb load FILE", failed.stderr)


def test_every_flag_that_a_message_names_has_a_keyword():
    methods = [each for _, each in inspect.getmembers(Database, inspect.isfunction)]
    keywords = {name for each in methods for name in inspect.signature(each).parameters}
    texts = [
        node.value
        for file in Path(mortdb.__file__).parent.rglob("*.py")
        if "reporting" not in file.parts and file.name != "wording.py"
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    flags = {flag for text in texts for flag in re.findall(r"(?<![\w-])--[a-z][a-z-]+\w", text)}
    assert len(flags) > 40
    for flag in flags - {"--db", "--help", "--search"}:  # the last is a benchmark's
        assert re.search(r"\w+", in_python_terms(flag))[0] in keywords, flag
