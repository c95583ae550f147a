import shlex

import duckdb
import numpy as np
import pandas as pd
import pytest

from mortdb.database.commands import (
    Command,
    InputFile,
    public_address,
    read_commands,
    with_command,
)
from mortdb.database.migrations import migration_files
from mortdb.database.rows import write_tables


@pytest.fixture
def connection():
    with duckdb.connect() as connection:
        for table in ("runs", "forecast_settings"):
            connection.execute(f"create table {table} (notes varchar, warnings varchar)")
        connection.execute(migration_files()[40].read_text())
        connection.execute("create table annuities (run varchar, age integer)")
        yield connection


def store(connection, ages, keys=("age",), run="m"):
    tables = {"annuities": pd.DataFrame({"age": ages})}
    command = Command("annuity", {"age": np.array(ages)})
    write_tables(connection, run, with_command(tables, command, keys), keys)
    return [each.arguments["age"] for _, each in read_commands(connection, run)]


def test_a_record_goes_only_when_all_its_rows_are_replaced(connection):
    store(connection, [60], run="other")
    store(connection, [60, 65])
    assert store(connection, [65]) == [[60, 65], [65]]
    assert store(connection, [70, 65]) == [[60, 65], [70, 65]]
    assert store(connection, [65, 60]) == [[70, 65], [65, 60]]
    assert store(connection, [80], keys=()) == [[80]]
    assert len(read_commands(connection, "other")) == 1


def test_a_table_that_was_an_argument_can_be_given_again(connection):
    people = pd.DataFrame({"age": ["0-64", "65+"], "population": [0.25, 7.0]})
    command = Command("standardise", {"standard": InputFile.of_table("mine.csv", people)})
    write_tables(connection, "m", with_command({"annuities": pd.DataFrame()}, command))
    [(_, recorded)] = read_commands(connection, "m")
    with recorded.keywords() as keywords:
        assert keywords["standard"].name == "mine.csv"
        assert pd.read_csv(keywords["standard"]).equals(people)


def test_users_text_stays_one_word_in_a_shell():
    command = Command("find_break", {"name": "$(a) 'b'", "weights": {"2020": 0.5}, "anchor": False})
    assert shlex.split(command.for_shell("-run; x")) == [
        *("mortdb", "find-break", "--name", "$(a) 'b'", "--weight", "2020=0.5", "--no-anchor"),
        *("--", "-run; x"),
    ]


def test_an_address_is_recorded_without_its_secrets():
    assert public_address("http://me:pw@127.0.0.1:80/a?key=1") == "http://127.0.0.1:80/a"
