"""Adds the scheme for causes that are only names, or adds new names to it."""

from __future__ import annotations

import pandas as pd

from mortdb.database.store import Connection
from mortdb.errors import InputError
from mortdb.ingest.fields.causes import TOTAL
from mortdb.ingest.layout import Batch
from mortdb.ingest.readers.nesting import ROUNDING
from mortdb.notes import Note
from mortdb.wording import flag

CELL = ["population", "sex", "year", "age"]
REMAINDER = "unlisted"  # the group for deaths that the total has and no named cause does
MOST_EXCESS = 0.01  # of the total, by which rounded parts may exceed it


def add_named_causes(connection: Connection, name: str, batch: Batch) -> list[Note]:
    """Give the batch's causes a group each, if they are only names. Return notes on what is new.

    `name` is the file's. Nothing shows how names nest, so they may not exceed their total.
    """
    rows = batch.rows
    if batch.table != "raw_deaths" or not isinstance(rows, pd.DataFrame):
        return []
    kind, _, scheme = str(rows["list"].iloc[0]).partition(":")
    if kind != "scheme":
        return []
    held = connection.execute(
        """select cause, is_remainder, scheme in (from stg_named_schemes)
        from scheme_groups where scheme = ?""",
        [scheme],
    ).fetchall()
    if held and not held[0][2]:
        return []
    known = {cause for cause, *_ in held} | {TOTAL}
    # An earlier file of the same load may have spelt a name in another case.
    spellings = {cause.casefold(): cause for cause, *_ in held}
    rows["code"] = rows["code"].map(lambda code: spellings.get(code.casefold(), code))
    new = [(code, False) for code in rows["code"].unique() if code not in known]
    _refuse_unnamed_total(name, rows)
    has_gap = _check_total(name, rows)
    if has_gap and not any(is_remainder for _, is_remainder, _ in held):
        remainder = REMAINDER
        while remainder in {cause.casefold() for cause in known | {code for code, _ in new}}:
            remainder += "_"
        new.append((remainder, True))
    if not new:
        return []
    connection.executemany(
        """insert into user_scheme_groups (scheme, position, cause, is_remainder)
        values (?, ?, ?, ?)""",
        [(scheme, position, *group) for position, group in enumerate(new, len(held) + 1)],
    )
    if held:
        text = f"{name} adds {len(new)} causes to scheme {scheme}, such as {new[0][0]}."
        notes = [Note("new_causes", text)]
    else:
        text = (
            f"{name} has causes with no ICD codes, which make the new scheme {scheme}. Schemes "
            "that need ICD codes are missing for these years."
        )
        notes = [Note("new_scheme", text, f"Select them with {flag('--scheme', scheme)}.")]
    if new[-1][1]:
        text = f"{name}: what its causes leave of the total is in the group {new[-1][0]}."
        notes.append(Note("remainder_group", text))
    return notes


def _refuse_unnamed_total(name: str, rows: pd.DataFrame) -> None:
    """Refuse a cause that is the sum of the others in every cell, as a total in any language is."""
    causes = rows[rows["code"] != TOTAL]
    sums = causes.groupby("code", observed=True)["deaths"].sum()
    if (sums > 0).sum() < 3 or sums.max() < 100:  # fewer causes or deaths may agree by chance
        return
    signed = causes["deaths"].where(causes["code"] != sums.idxmax(), -causes["deaths"])
    gaps = signed.groupby([causes[key] for key in CELL], observed=True, dropna=False).sum()
    if (gaps.abs() <= ROUNDING).all():
        raise InputError(
            f"{name}: the cause {sums.idxmax()} is the sum of all the others, so it looks like "
            "their total. Say so with "
            f"{flag('--label', (f'cause:{sums.idxmax()}', 'total'))}."
        )


def _check_total(name: str, rows: pd.DataFrame) -> bool:
    """Refuse causes that exceed their total. Return whether they ever fall short of it."""
    is_total = rows["code"] == TOTAL
    totals, parts = (
        rows[chosen].groupby(CELL, observed=True, dropna=False)["deaths"].sum(min_count=1)
        for chosen in (is_total, ~is_total)
    )
    gaps = (totals - parts.reindex(totals.index).fillna(0)).dropna()
    excess = -gaps - ROUNDING - MOST_EXCESS * totals[gaps.index]
    is_over = excess.groupby(level=CELL[:3], observed=True).sum() > 0
    if is_over.any():
        population, sex, year = is_over.index[is_over][0]
        raise InputError(
            f"{name}: the causes of {population} {year} ({sex}) add up to more than all causes, "
            f"so some include others. Say which, as in {flag('--within', ('CAUSE', 'PARENT'))}."
        )
    return bool((gaps.abs() > ROUNDING).any())
