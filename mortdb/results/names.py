"""The names of runs: finding one, checking one and making one up."""

from __future__ import annotations

from difflib import get_close_matches
from itertools import count

from duckdb import DuckDBPyConnection as Connection

from mortdb.cube import Cube
from mortdb.errors import RunError

MAX_NAME_LENGTH = 200


def run_names(connection: Connection) -> list[str]:
    return [name for (name,) in connection.execute("select run from runs").fetchall()]


def require_run(connection: Connection, name: str) -> None:
    names = run_names(connection)
    if name in names:
        return
    if not names:
        raise RunError(f"There is no run named '{name}', nor any other. Make one with mortdb fit.")
    guess = "".join(f" Did you mean '{each}'?" for each in get_close_matches(str(name), names, 1))
    raise RunError(f"There is no run named '{name}'.{guess} List them with mortdb runs.")


def check_new_name(connection: Connection, name: str, *, replace: bool) -> None:
    is_text = isinstance(name, str) and name.isprintable() and name == name.strip()
    if not is_text or not 0 < len(name) <= MAX_NAME_LENGTH:
        raise RunError(
            f"Cannot name a run {name!r}. Give --name 1 to {MAX_NAME_LENGTH} printable "
            "characters, with no space at either end."
        )
    if not replace and name in run_names(connection):
        raise RunError(
            f"There is already a run named '{name}'. Choose another --name, or add --replace."
        )


def readable_name(model: str, cube: Cube) -> str:
    """Such as mlg-lc-xew-female-1968-2005."""
    many = len(cube.populations) > 3
    populations = [f"{len(cube.populations)}-populations"] if many else cube.populations
    sexes = cube.sexes if len(cube.sexes) == 1 else ()
    return "-".join([model, *populations, *sexes, f"{cube.years[0]}-{cube.years[-1]}"]).lower()


def unused_name(connection: Connection, name: str) -> str:
    taken = set(run_names(connection))
    numbered = (f"{name}-{number}" for number in count(2))
    return name if name not in taken else next(each for each in numbered if each not in taken)
