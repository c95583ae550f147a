"""Help pages, shell completion, and the options that every command must have."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

from mortdb.cli import output
from mortdb.cli.commands import FLAGS_FILE
from mortdb.cli.main import command_line
from mortdb.options import declared
from tests import reference_pages

PRINTERS = {"show_table", "show_frame", "show_result"}


def table_printers():
    """The names of the command line's functions that print a table, directly or through others."""
    calls = {}
    for file in Path(output.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.FunctionDef):
                called = (each.func for each in ast.walk(node) if isinstance(each, ast.Call))
                names = {getattr(each, "id", None) for each in called}
                calls[node.name] = calls.get(node.name, set()) | names
    found = set(PRINTERS)
    while more := {name for name, called in calls.items() if called & found} - found:
        found |= more
    return found


def test_every_command_that_prints_a_table_has_format():
    printers = table_printers()
    has_format = {
        command.path: "format" in declared(command.show)
        for command in reference_pages.verb_commands(command_line())
        if command.show.__name__ in printers
    }
    assert {"backtest", "lifetable", "load", "scheme list"} <= has_format.keys()
    assert [name for name, has in has_format.items() if not has] == []


def test_h_gives_help_with_no_python_types(cli):
    for path in [(), ("load",), ("fit",), ("scheme", "add"), ("export",), ("runs",)]:
        page = cli(*path, "-h")
        assert page.exit_code == 0 and "Usage" in page.stdout
        assert not re.findall(r"<[\w\[\] |]+>|list\[", page.stdout)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("mortdb life", "lifetable"),
        ("mortdb --version lifetable --form", "--format"),
        ("mortdb check --format j", "json"),
    ],
)
def test_completion_offers_words_without_a_database(cli, monkeypatch, typed, offered):
    monkeypatch.setitem(sys.modules, "mortdb.database.store", None)  # importing it now fails
    monkeypatch.setenv("_MORTDB_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", typed)
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split()) - 1))
    assert cli().stdout.split() == [offered]


def test_the_flags_that_help_shows_are_those_declared():
    stale = "Run python -m tests.reference_pages"
    assert FLAGS_FILE.read_text("utf-8") == reference_pages.flags(), stale


def test_no_help_page_or_mistyped_flag_imports_a_heavy_library():
    program = """
import contextlib, sys
from mortdb.cli.main import command_line

def show_help(command, *path):
    root([*path, "--help"], standalone_mode=False)
    for name, each in getattr(command, "commands", {}).items():
        show_help(each, *path, name)

show_help(root := command_line())
with contextlib.suppress(SystemExit):
    root(["forecast", "--too", "2050"])
print({"numpy", "duckdb"} & set(sys.modules))
"""
    pages = subprocess.check_output([sys.executable, "-Xutf8", "-c", program], encoding="utf-8")
    assert "--shock-years" in pages and pages.endswith("set()\n")
