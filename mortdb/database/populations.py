"""Finds a population's code from its code, its name or WHO's number."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable
from fnmatch import fnmatchcase

from mortdb.database.store import Connection
from mortdb.errors import SelectionError
from mortdb.wording import command

CODES_SHOWN, GUESSES_SHOWN = 12, 4
MAX_POPULATIONS = 5_000  # in one selection; the USA has 3,143 counties


def name_key(name: object) -> str:
    """Normalise a name, so that 'United Kingdom, England & Wales' matches 'england and wales'."""
    text = unicodedata.normalize("NFKD", str(name)).casefold().replace("&", "and")
    return re.sub(r"[\W_]+", "", text.removeprefix("united kingdom,").removesuffix("(simulated)"))


def _words(name: object) -> set[str]:
    """The words of a name, each as its `name_key`."""
    return {name_key(word) for word in re.split(r"[\s,-]+", str(name))} - {""}


def known_populations(connection: Connection) -> dict[str, str]:
    """Map the `name_key` of every known name, WHO number and code to its population code.

    Populations that have no data loaded are included.
    """
    rows = connection.execute(
        """select 0 as rank, population, unnest([name, who_number::varchar, population])
        from ref_countries
        union all select 1, population, unnest([who_name, who_number::varchar]) from populations
        union all select 2, population, population from populations
        order by rank"""
    ).fetchall()
    return {name_key(name): code for _, code, name in rows if name is not None}


def two_letter_codes(connection: Connection) -> dict[str, str]:
    """Map ISO's two-letter codes, and the European Union's EL and UK, to population codes.

    They are kept apart from the names, since CA may as well be California as Canada.
    """
    query = "select alpha_2, population from ref_countries where alpha_2 is not null"
    return dict(connection.execute(query).fetchall()) | {"EL": "GRC", "UK": "GBR"}


def held_populations(connection: Connection, names: Iterable[str]) -> tuple[str, ...]:
    """The codes that `names` mean, in order and without repeats.

    A name with * or ? is a pattern, in either case, for the codes of populations that have deaths.
    """
    rows = connection.execute(
        "select population, bool_or(measure = 'deaths') from holdings group by 1 order by 1"
    )
    has_deaths, codes = dict(rows.fetchall()), []
    for name in map(str, names):
        if name in has_deaths:
            codes.append(name)
        elif "*" in name or "?" in name:
            held = [code for code in has_deaths if has_deaths[code]]
            if not (matched := [x for x in held if fnmatchcase(x.casefold(), name.casefold())]):
                raise SelectionError(
                    f"No population with deaths has a code like '{name}'. List them with: "
                    f"{command('query', 'select * from populations')}"
                )
            codes += matched
        else:
            codes.append(held_population(connection, name))
    if len(set(codes)) > MAX_POPULATIONS:
        raise SelectionError(
            f"These are {len(set(codes)):,} populations, and one selection takes "
            f"{MAX_POPULATIONS:,}. Choose them in several parts."
        )
    return tuple(dict.fromkeys(codes))


def held_population(connection: Connection, name: str) -> str:
    """The code of the loaded population that `name` means. An error suggests close matches."""
    if connection.execute("from holdings where population = ? limit 1", [str(name)]).fetchall():
        return str(name)
    held = dict(
        connection.execute("select population, name from populations order by 1").fetchall()
    )
    known = known_populations(connection)
    code = name if name in held else known.get(name_key(name))
    code = code or two_letter_codes(connection).get(str(name).upper())
    if code is not None and code in held:
        return code
    if code is not None:
        raise SelectionError(
            f"No data are loaded for {code}. Add them with {command('download')} or "
            f"{command('load', 'FILE')}."
        )
    names = dict(connection.execute("select population, name from ref_countries").fetchall()) | held
    # Part of a name is a better guess than a likeness: England is spelt much like Ireland.
    close = [code for code, full in names.items() if _words(name) and _words(name) <= _words(full)]
    close = [code for code in close if code in held] or close
    if not close:
        keys = [key for key, code in known.items() if code in held]
        alike = difflib.get_close_matches(name_key(name), keys)
        close = list(dict.fromkeys(known[key] for key in alike))
    if close := close[:GUESSES_SHOWN]:
        guesses = " or ".join(f"{code} ({names[code]})" for code in close)
        hint = f"Did you mean {guesses}{'' if close[0] in held else ', with no data loaded'}?"
    else:
        more = " and more" if len(held) > CODES_SHOWN else ""
        hint = f"The database has {', '.join(list(held)[:CODES_SHOWN]) or 'none'}{more}."
    raise SelectionError(
        f"Unknown population '{name}'. {hint} List them with: "
        f"{command('query', 'select * from populations')}"
    )
