import ast
import inspect
import re
from pathlib import Path

import pytest

import mortdb
from mortdb.cli.commands import VerbCommand, typer_parameters
from mortdb.cli.main import command_line
from mortdb.wording import command, flag, flags, for_python, for_terminal

SOURCE = Path(mortdb.__file__).parent


@pytest.mark.parametrize(
    ("written", "terminal", "python"),
    [
        (flag("--years", "1968-2014"), "--years 1968-2014", 'years="1968-2014"'),
        (flag("--age-groups"), "--age-groups", "`age_groups`"),
        (flag("--target-accept", 0.99), "--target-accept 0.99", "target_accept=0.99"),
        (flag("--replace", True), "--replace", "replace=True"),
        (flag("--join", False), "--no-join", "join=False"),
        (flag("--shock", ("CAUSE", "FACTOR")), "--shock CAUSE=FACTOR", "shock={CAUSE: FACTOR}"),
        (
            flags("--column", {"year": "År", "deaths": "No. of $"}),
            "--column year=År --column 'deaths=No. of $'",
            'columns={"year": "År", "deaths": "No. of $"}',
        ),
        (
            command("load", "FILE", flag("--population", "FRA")),
            "mortdb load FILE --population FRA",
            'db.load(FILE, population="FRA")',
        ),
        (command("query", "show tables"), "mortdb query 'show tables'", 'db.query("show tables")'),
        (command("runs delete"), "mortdb runs delete", "db.delete_runs()"),
        ("mortdb fit --years 2020", "mortdb fit --years 2020", "mortdb fit --years 2020"),
    ],
)
def test_each_interface_gets_its_own_spelling(written, terminal, python):
    assert (for_terminal(written), for_python(written)) == (terminal, python)


def test_a_users_text_is_never_rewritten(tmp_path):
    with pytest.raises(mortdb.MortdbError) as caught:
        mortdb.connect(tmp_path / "new.duckdb").load("deaths --final 2020.csv")
    assert "deaths --final 2020.csv" in str(caught.value)
    assert "deaths --final 2020.csv" in caught.value.message


def test_an_error_names_keywords_in_python_and_flags_in_the_cli(simulated_database, cli):
    with pytest.raises(mortdb.MortdbError, match=r'years="\d+-\d+".*db\.load\(FILE'):
        simulated_database.fit("mlg-lc", population="XAA", years="1800-2000")
    failed = cli(
        *("--db", simulated_database.path, "fit", "mlg-lc"),
        *("--population", "XAA", "--years", "1800-2000"),
    )
    assert re.search(r"--years \d+-\d+.*mortdb load FILE", failed.stderr)


def commands(group, prefix=""):
    """Each command of the command line by its whole name, with its flags."""
    is_derived = isinstance(group, VerbCommand)
    options = typer_parameters(group.flags()) if is_derived else group.params
    found = {prefix.strip(): {x for p in options for x in (*p.opts, *p.secondary_opts)}}
    for name in group.list_commands(None) if hasattr(group, "list_commands") else ():
        found |= commands(group.get_command(None, name), f"{prefix} {name}")
    return found


@pytest.fixture(scope="module")
def interface():
    return commands(command_line())


@pytest.fixture(scope="module")
def nodes():
    files = SOURCE.rglob("*.py")
    return [node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))]


def named_by(nodes, *functions):
    """The calls of these functions that begin with a literal text, each after that text."""
    for node in nodes:
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) in functions:
            first = node.args[0] if node.args else None
            if isinstance(first, ast.Constant) and isinstance(first.value, str):
                yield first.value, node


def keywords_of(method):
    return set(inspect.signature(getattr(mortdb.Database, method)).parameters)


def keyword_for(name):
    return for_python(flag(name)).strip("`")


def test_every_flag_that_a_message_names_exists(nodes, interface):
    texts = [x.value for x in nodes if isinstance(x, ast.Constant) and isinstance(x.value, str)]
    named = {text for text in texts if re.fullmatch(r"--[a-z][a-z-]*[a-z]", text)}
    named.discard("--paths")  # A backtest uses only its Python spelling, `paths`.
    assert len(named) > 40
    assert sorted(named - set().union(*interface.values())) == []
    methods = [name for name, _ in inspect.getmembers(mortdb.Database, inspect.isfunction)]
    keywords = set().union(*map(keywords_of, methods))
    worded = {name for name, _ in named_by(nodes, "flag", "flags")}
    assert not {name for name in worded if keyword_for(name) not in keywords}


def test_every_command_that_a_message_names_exists_and_takes_its_flags(nodes, interface):
    calls = list(named_by(nodes, "command"))
    assert len(calls) > 20
    for name, call in calls:
        keywords = keywords_of(re.match(r"db\.(\w+)", for_python(command(name)))[1])
        assert name in interface
        for option, _ in named_by(call.args, "flag", "flags"):
            assert option in interface[name] and keyword_for(option) in keywords, (name, option)


def test_no_message_names_a_flag_in_plain_text(nodes):
    """Python's users would be shown it as it stands. Docstrings, help and SQL are not messages."""
    messages = [
        part.value
        for node in nodes
        if isinstance(node, ast.Call) and re.fullmatch(r"Note|\w+Error", ast.unparse(node.func))
        for argument in node.args
        for part in (argument.values if isinstance(argument, ast.JoinedStr) else [argument])
        if isinstance(part, ast.Constant) and isinstance(part.value, str)
    ]
    assert len(messages) > 300
    assert not [text for text in messages if re.search(r"(?<![\w-])--[a-z]", text)]
