"""Records the command that made each stored result, so that it can be shown or done again."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from duckdb import DuckDBPyConnection as Connection

from mortdb.database.catalogue import quoted

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class InputFile:
    """An argument that was a file or a frame. It is kept whole, since the original may go."""

    name: str
    text: str

    @classmethod
    def of_table(cls, name: str, rows: pd.DataFrame) -> InputFile:
        return cls(name, rows.to_csv(index=False, lineterminator="\n"))


@dataclass(frozen=True)
class Command:
    """A method of `Database` and its keywords, but for the name of the run that it makes or uses.

    A value is a number, a text, a list or a dict of those, or an `InputFile`.
    """

    verb: str
    arguments: Mapping[str, Any]

    @contextmanager
    def keywords(self) -> Iterator[dict[str, Any]]:
        """The keywords with which to call the verb again. Its files last until the block ends."""
        keywords = dict(self.arguments)
        with TemporaryDirectory(prefix="mortdb-") as folder:
            for name, value in self.arguments.items():
                if isinstance(value, InputFile):
                    keywords[name] = Path(folder, Path(value.name).name)
                    keywords[name].write_text(value.text, encoding="utf-8")
            yield keywords


def with_command(
    tables: Mapping[str, pd.DataFrame], command: Command, keys: Sequence[str] = ()
) -> dict[str, pd.DataFrame]:
    """The tables and a row of `commands`, so that the results and their record are stored together.

    The first table is the command's main result, and `keys` are the columns by which its rows
    replace earlier ones. A command whose rows a later one has all replaced loses its record.
    """
    import pandas as pd

    result, rows = next(iter(tables.items()))
    parts = rows[list(keys)].drop_duplicates().astype(str).to_numpy().tolist() if keys else []
    row = {
        "result": result,
        "parts": json.dumps(parts),
        "verb": command.verb,
        "arguments": json.dumps(dict(command.arguments), default=_as_json),
        "recorded_at": datetime.now(UTC).replace(tzinfo=None),
    }
    earlier = [tables["commands"]] if "commands" in tables else []
    earlier = [each[each["result"] != result] for each in earlier]
    return {**tables, "commands": pd.concat([*earlier, pd.DataFrame([row])], ignore_index=True)}


def forget_superseded(connection: Connection, run: str, new: pd.DataFrame) -> None:
    """Delete the run's records that these new rows of `commands` supersede."""
    for result, parts in zip(new["result"], new["parts"], strict=True):
        connection.execute(
            """delete from commands where run = $run and result = $result
            and ($parts = '[]' or parts != '[]'
                and list_has_all($parts::json::varchar[], parts::json::varchar[]))""",
            {"run": run, "result": result, "parts": parts},
        )


def forget_emptied(connection: Connection, run: str, tables: Sequence[str]) -> None:
    """Delete the records of the commands that filled these tables, if the run has no rows left."""
    for table in tables:
        connection.execute(
            f"""delete from commands where run = $run and result = $table
            and not exists (from {quoted(table)} where run = $run)""",
            {"run": run, "table": table},
        )


def read_commands(connection: Connection, run: str) -> list[tuple[str, Command]]:
    """Each of the run's commands, after the main table that it filled, from the oldest."""
    rows = connection.execute(
        "select result, verb, arguments from commands where run = ? order by recorded_at, rowid",
        [run],
    ).fetchall()
    return [
        (result, Command(verb, json.loads(arguments, object_hook=_from_json)))
        for result, verb, arguments in rows
    ]


def _as_json(value: Any) -> Any:
    """What JSON cannot hold as it is: a file, a range, or one of NumPy's numbers or arrays."""
    if isinstance(value, InputFile):
        return {"file_name": value.name, "file_text": value.text}
    return list(value) if isinstance(value, range) else value.tolist()


def _from_json(values: dict[str, Any]) -> Any:
    is_file = values.keys() == {"file_name", "file_text"}
    return InputFile(values["file_name"], values["file_text"]) if is_file else values
