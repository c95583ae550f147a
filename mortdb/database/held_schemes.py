"""The sexes, schemes and groups that the data can give, and those to use when none was named."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from mortdb.database.catalogue import among, literals
from mortdb.database.populations import held_populations
from mortdb.database.store import Connection
from mortdb.notes import Note
from mortdb.selection import COMBINED, DEFAULT_SCHEME, SEXES, Selection, describe_years

# The sexes of the deaths. Deaths count as combined where their only exposure is.
_HELD_SEXES = """
select distinct coalesce(e.sex, h.sex)
from holdings as h
left join (select distinct population, sex, year from stg_exposure where sex = 'combined') as e
    using (population, year)
where h.measure = 'deaths' and list_contains(?, population) and year between ? and ?
"""


def held_sexes(connection: Connection, selection: Selection) -> tuple[str, ...]:
    """Each sex that the selected populations and years have, or combined if any is not split."""
    codes = list(held_populations(connection, selection.populations))
    rows = connection.execute(_HELD_SEXES, [codes, *(selection.years or (0, 9999))]).fetchall()
    return (COMBINED,) if (COMBINED,) in rows else tuple(x for x in SEXES if (x,) in rows)


def with_held_sexes(connection: Connection, selection: Selection) -> Selection:
    """If no sex was named, take those that the data have."""
    if not selection.are_sexes_open or selection.sexes != SEXES:
        return selection
    # Where the years have no data at all, the refusal should be about the years.
    held = held_sexes(connection, selection) or held_sexes(
        connection, replace(selection, years=None)
    )
    return replace(selection, sexes=held or SEXES, are_sexes_open=False)


def held_schemes(connection: Connection, selection: Selection) -> dict[str, int]:
    """The schemes that every selected population has, each with its count of sexes and years."""
    codes = held_populations(connection, selection.populations)
    rows = connection.execute(
        f"""select c.scheme, count(distinct holding_id)
        from stg_holding_causes as c join holdings as h using (holding_id)
        where c.population {among(sorted(codes))} and c.cause <> 'unresolved'
            and h.sex in {literals(selection.source_sexes)} and h.year between ? and ?
        group by c.scheme having count(distinct c.population) = ? order by c.scheme""",
        [*(selection.years or (0, 9999)), len(codes)],
    )
    return dict(rows.fetchall())


def with_held_scheme(
    connection: Connection, selection: Selection, *, needs_all_causes: bool = False
) -> Selection:
    """If no scheme was named and the data cannot give the default, take the only one they have.

    Data by cause also give the scheme `all`, which is taken only if no other covers every year.
    With `needs_all_causes`, as for a life table, a scheme of just a few causes is never taken.
    The schemes depend on the sexes, so those are settled first.
    """
    selection = with_held_sexes(connection, selection)
    if not selection.scheme == selection.assumed_scheme == DEFAULT_SCHEME:
        return selection
    held = held_schemes(connection, selection)
    if DEFAULT_SCHEME in held or (needs_all_causes and "all" not in held):
        return selection
    widest = [scheme for scheme, count in held.items() if count == max(held.values())]
    choices = [scheme for scheme in widest if scheme != "all"] or widest
    return selection.assuming(choices[0]) if len(choices) == 1 else selection


def assumed_scheme_notes(connection: Connection, selection: Selection) -> list[Note]:
    """A note if the scheme was taken in place of the default."""
    if selection.scheme != selection.assumed_scheme or selection.scheme == DEFAULT_SCHEME:
        return []
    text = f"These data cannot give the six groups of causes, so scheme {selection.scheme} is used."
    if "all" not in held_schemes(connection, selection):
        text += " Its causes do not add up to all deaths."
    return [Note("assumed_scheme", text)]


# Extracts and all-cause sources give no groups in any scheme, so they are not listed.
MISSING = """
with wanted as (
    select h.holding_id, h.population, h.list, h.year, g.scheme, g.cause, g.position
    from holdings as h
    join scheme_groups as g on g.scheme = ?
    where h.measure = 'deaths' and h.is_complete and h.list <> 'scheme:all'
)
select cause, population, list, list(distinct year)
from wanted
anti join stg_holding_causes using (holding_id, scheme, cause)
group by cause, position, population, list
order by position, population, min(year)
"""


def missing_groups(connection: Connection, scheme: str) -> pd.DataFrame:
    """One row per group, population and list, with the years that lack it for either sex."""
    rows = connection.execute(MISSING, [scheme]).fetchall()
    return pd.DataFrame(
        [(*keys, describe_years(years), len(years)) for *keys, years in rows],
        columns=["cause", "population", "list", "years", "year_count"],
    )
