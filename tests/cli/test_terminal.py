"""Piped input and output under a legacy code page, as on Windows."""

import io
import json
import os
import subprocess
import sys

import pytest

from mortdb.cli.main import command_line, main

TEXT = "Černín's λ ≥ é"  # cp1252 has only the last of these four special characters


def command_paths(command, *path):
    yield path
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from command_paths(subcommand, *path, name)


class Terminal(io.BytesIO):
    def isatty(self):
        return True


@pytest.fixture
def piped(monkeypatch):
    """Run a command on cp1252 streams. Return its exit code and the bytes of stdout and stderr."""

    def run(*arguments, stdin=b"", device=io.BytesIO):
        buffers = {"stdin": io.BytesIO(stdin), "stdout": device(), "stderr": device()}
        with monkeypatch.context() as patch:
            patch.setattr(sys, "argv", ["mortdb", *map(str, arguments)])
            for name, buffer in buffers.items():
                patch.setattr(sys, name, io.TextIOWrapper(buffer, "cp1252", write_through=True))
            with pytest.raises(SystemExit) as stop:
                main()
            return stop.value.code or 0, buffers["stdout"].getvalue(), buffers["stderr"].getvalue()

    return run


@pytest.fixture(scope="module")
def query(empty_database):
    """The arguments that start a query of an empty database."""
    return "--db", str(empty_database.path), "query"


@pytest.mark.parametrize("path", list(command_paths(command_line())), ids=" ".join)
def test_every_help_page_is_utf8(piped, path):
    exit_code, stdout, _ = piped(*path, "--help")
    assert exit_code == 0
    assert "Usage" in stdout.decode("utf-8")


def test_tables_json_and_errors_are_utf8(piped, query):
    sql = f"select $${TEXT}$$ as name"
    assert piped(*query, sql)[1].decode("utf-8").splitlines()[-1] == TEXT
    assert json.loads(piped(*query, sql, "--format", "json")[1]) == [{"name": TEXT}]
    exit_code, _, stderr = piped(*query, 'select "λé"')
    assert exit_code == 1
    assert "λé" in stderr.decode("utf-8")


def test_csv_is_utf8_whatever_pythonioencoding_says(query):
    program = [sys.executable, "-c", "from mortdb.cli.main import main; main()"]
    stdout = subprocess.check_output(
        [*program, *query, f"select $${TEXT}$$ as name", "--format", "csv"],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
    )
    assert stdout.decode("utf-8").splitlines() == ["name", TEXT]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252"])
def test_piped_sql_is_utf8_or_in_the_systems_encoding(piped, query, encoding):
    stdout = piped(*query, "-", stdin="select 'Réunion'".encode(encoding))[1]
    assert stdout.decode("utf-8").splitlines()[-1] == "Réunion"


def test_piped_sql_in_neither_encoding_is_refused(piped, query):
    exit_code, _, stderr = piped(*query, "-", stdin=b"select '\x81'")
    assert exit_code == 1
    assert b"Save it as UTF-8" in stderr


def test_a_terminal_keeps_its_encoding(piped, query):
    stdout = piped(*query, "select 'éλ'", device=Terminal)[1]
    assert stdout.decode("cp1252").splitlines()[-1] == r"é\u03bb"
