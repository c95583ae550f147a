"""Writes the files that come from the product: python -m tests.reference_pages

They are two pages of docs/, and the flags that help pages and the shell's completion read.
"""

import inspect
import json
import tempfile
from pathlib import Path

import mortdb
from mortdb.api import Database
from mortdb.cli.commands import FLAGS_FILE, VerbCommand
from mortdb.cli.main import command_line
from mortdb.database.catalogue import public_relations

DOCS = Path(__file__).parents[1] / "docs"
MADE = "Made by `python -m tests.reference_pages`."
START = """Start with the `dashboard_` views, which come first and are
[safe to drag and drop](sharing.md). The other relations follow in alphabetical order."""
PYTHON = """## What is public

The commands, the relations in the [data dictionary](dictionary.md) and these names in `mortdb` are
public, with their methods and the results that they return. Every other module and name is
internal, and may change.

| Name | Is |
|---|---|
{public}

A reason for caution, such as a finding in the data, a fit that did not converge, a stale run or an
implausible forecast, is a warning as well as a note. To silence them all, call
`warnings.simplefilter("ignore", mortdb.MortdbWarning)`.

## Methods of a database

`db = mortdb.connect(FILE)` has the same verbs as the command line. Options are keywords, which
`help(db.fit)` describes. Most are named as the flags are. These are not:

| Flag | Keyword |
|---|---|
| `--break`, `--column`, `--prior`, `--shared-cause`, `--weight` | Their plurals, such as `breaks` |
| `--from` | `start` |
| `--draws` and `--fit-draws`, of `backtest` | `paths` and `draws` |
"""


def dictionary(db):
    with db.reading() as connection:
        relations = public_relations(connection)
    columns = db.query(
        "select table_name, column_name, comment from duckdb_columns() order by column_index"
    )
    lines = ["# Data dictionary", "", f"The comments in the database. {MADE}", "", START]
    for name in sorted(relations, key=lambda name: not name.startswith("dashboard_")):
        own = columns[columns["table_name"] == name]
        lines += ["", f"## {name}", "", relations[name], ""]
        lines += [f"- `{row.column_name}`: {row.comment}" for row in own.itertuples()]
    return "\n".join([*lines, ""])


def reference():
    lines = [
        "# Commands and the Python API",
        "",
        MADE,
        "",
        "`mortdb COMMAND --help` gives the options. `mortdb --db FILE COMMAND` names the database,",
        "which is otherwise `$MORTDB_DB`, or else `./mortdb.duckdb`.",
        "`-h` is short for `--help`, and `mortdb --install-completion` sets up shell completion.",
        "Commands that print a table take `--format table|csv|json`.",
        "",
        "| Command | Does |",
        "|---|---|",
    ]
    for name, command in command_line().commands.items():
        parts = {f"{name} {key}": each for key, each in getattr(command, "commands", {}).items()}
        lines += [
            f"| `{key}` | {_summary(x.help)} |" for key, x in (parts or {name: command}).items()
        ]
    names = [name for name in mortdb.__all__ if name != "__version__"]
    public = [f"| `{name}` | {_described(getattr(mortdb, name))} |" for name in names]
    lines += ["", PYTHON.format(public="\n".join(public)), "| Method | Does |", "|---|---|"]
    verbs = {name: each for name, each in vars(Database).items() if inspect.isfunction(each)}
    lines += [f"| `db.{name}` | {_summary(each.__doc__)} |" for name, each in verbs.items()]
    return "\n".join([*lines, ""])


def verb_commands(group):
    for each in group.commands.values():
        yield from [each] if isinstance(each, VerbCommand) else verb_commands(each)


def flags():
    """Each command's flags as JSON, with one on each line so that a change is easy to review."""
    entries = [
        f'"{command.path}": ['
        + ",".join(f"\n  {json.dumps(each, ensure_ascii=False)}" for each in command.flags())
        + "\n]"
        for command in verb_commands(command_line())
    ]
    return "{\n" + ",\n".join(entries) + "\n}\n"


def pages(db):
    return {"dictionary.md": dictionary(db), "reference.md": reference()}


def _described(public):
    if isinstance(public, str):
        return f"The {public} axis, for the `by` of a term."
    return _summary(public.__doc__)


def _summary(text):
    return " ".join(inspect.cleandoc(text).split("\n\n")[0].split())


if __name__ == "__main__":
    FLAGS_FILE.write_text(flags(), encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        database = mortdb.connect(Path(folder, "empty.duckdb"))
        with database.writing(create=True):
            pass
        for file, text in pages(database).items():
            (DOCS / file).write_text(text, encoding="utf-8")
