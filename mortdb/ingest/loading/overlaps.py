"""Decides which file holds a population's year when two cover it. Counts are never added up.

The table `holdings` names the one file that supplies each measure, population, sex and year.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from mortdb.database.store import Connection
from mortdb.errors import OverlapError
from mortdb.notes import Note
from mortdb.selection import COMBINED, describe_years
from mortdb.wording import flag

Policy = Literal["refuse", "replace", "fill"]

KEYS = ["measure", "population", "sex", "year"]
YEAR = ["measure", "population", "year"]
POPULATIONS_SHOWN = 5
THINNER_SHARE = 0.9
SHORTEST_LIST = 40  # WHO's shortest lists have about 50 causes

_NOTES = {
    "later": "{name} replaces {what} from {held}, as the later load.",
    "completes": "{name} replaces the partial extract {held} for {what}.",
    "partial": "{name} is a partial extract, so {held} is kept for {what}.",
    "thinner": "{name} has far fewer causes, so {held} is kept for {what}.",
    "filled": "{name} fills gaps only, so {held} is kept for {what}.",
}


@dataclass(frozen=True)
class Settlement:
    """The years taken from a new file, the files that lost years to it, and notes on both."""

    taken: pd.DataFrame
    displaced_files: set[int]
    notes: list[Note]


def settle(
    connection: Connection, offered: pd.DataFrame, file_id: int, policy: Policy
) -> Settlement:
    """Enter in `holdings` the years of `offered`, a new file's coverage, that take precedence.

    A complete year beats a partial extract. Otherwise the policy decides, except that a later WHO
    file replaces an earlier one without being asked, unless it has far fewer causes. An unresolved
    overlap raises OverlapError.
    """
    held = connection.execute(
        """select measure, population, sex, year, holding_id, file_id as held_file,
            is_complete as held_complete, name as held_name, source as held_source,
            list as held_list
        from holdings join sources using (file_id)"""
    ).df()
    taken, displaced, notes = offered, set[int](), list[Note]()
    if len(clashes := offered.merge(held, on=YEAR, suffixes=("", "_held"))):
        won, lost, notes = _contest(connection, clashes, file_id, policy)
        is_lost = pd.MultiIndex.from_frame(offered[KEYS]).isin(pd.MultiIndex.from_frame(lost[KEYS]))
        taken, displaced = offered[~is_lost], set(map(int, won["held_file"]))
        connection.execute(
            "delete from holdings where holding_id in (select unnest(cast(? as integer[])))",
            [won["holding_id"].tolist()],
        )
    taken = taken.sort_values(KEYS)
    holding_ids = held["holding_id"].to_numpy().max(initial=0) + 1 + np.arange(len(taken))
    connection.register("taken", taken.assign(file_id=file_id, holding_id=holding_ids))
    connection.execute("insert into holdings by name from taken")
    connection.unregister("taken")
    return Settlement(taken, displaced, notes)


def _contest(
    connection: Connection, clashes: pd.DataFrame, file_id: int, policy: Policy
) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
    """Split the years that are held already into those that the new file wins and loses."""
    [(name, source)] = connection.execute(
        "select name, source from sources where file_id = ?", [file_id]
    ).fetchall()
    is_combined = (clashes[["sex", "sex_held"]] == COMBINED).any(axis="columns")
    clashes = clashes[is_combined | (clashes["sex"] == clashes["sex_held"])].reset_index(drop=True)
    clashes["outcome"] = np.select(
        [
            clashes["is_complete"] & ~clashes["held_complete"],
            ~clashes["is_complete"] & clashes["held_complete"],
            np.full(len(clashes), policy == "fill"),
            (clashes["held_source"] == "who") & (source == "who") | (policy == "replace"),
        ],
        ["completes", "partial", "filled", "later"],
        "refused",
    )
    is_later = (clashes["outcome"] == "later") & (clashes["measure"] == "deaths")
    if policy != "replace" and is_later.any():
        clashes.loc[is_later & _is_thinner(connection, clashes, file_id), "outcome"] = "thinner"
    notes = []
    for (outcome, held_name), rows in clashes.groupby(["outcome", "held_name"]):
        if outcome == "refused":
            raise OverlapError(
                f"{name} has {describe(rows)}, which {held_name} already gave. Nothing was "
                f"loaded. Use {flag('--replace', True)} to put it in their place, "
                f"{flag('--fill', True)} to add only the years not yet held, or "
                f"{flag('--population')} to load it under another code."
            )
        text = _NOTES[outcome].format(name=name, held=held_name, what=describe(rows))
        advice = f"To put it in their place, use {flag('--replace', True)}."
        notes.append(Note(f"overlap_{outcome}", text, advice if outcome == "thinner" else ""))

    wins = clashes["outcome"].isin(["completes", "later"])
    # Both sexes combined and the sexes apart are the same people, so the year changes hands whole.
    is_mixed = clashes["sex"] != clashes["sex_held"]
    wins &= ~is_mixed | wins.groupby([clashes[key] for key in YEAR]).transform("all")
    return clashes[wins], clashes[~wins], notes


def _is_thinner(connection: Connection, clashes: pd.DataFrame, file_id: int) -> np.ndarray:
    """Mark the years in which the new file's causes leave out much that the held file's give.

    A revision may use a shorter list, so rows are not compared. An extract shows in the share of
    all deaths that its causes reach, or, where they nest, in having only a handful of them.
    """

    def detail(wanted: pd.DataFrame) -> pd.DataFrame:
        files = ", ".join(map(str, wanted["file_id"].unique()))
        found = connection.execute(f"from stg_file_detail where file_id in ({files})").df()
        return wanted.merge(found, how="left")

    years = clashes[["population", "sex", "year"]]
    new = detail(years.assign(file_id=file_id, list=clashes["list"]))
    held = detail(years.assign(file_id=clashes["held_file"], list=clashes["held_list"]))
    is_short = new["share"] < THINNER_SHARE * held["share"]
    is_handful = (new["codes"] < SHORTEST_LIST) & (new["codes"] < held["codes"] / 4)
    # The sexes stay together, so that a year does not come from two files.
    is_thinner = (is_short | is_handful) & (new["sex"] != "unknown")
    return is_thinner.groupby([new["population"], new["year"]]).transform("any").to_numpy()


def describe(holdings: pd.DataFrame) -> str:
    """Describe holdings for a message, such as 'deaths of DNK 1960-2015; SWE 1960-2015'."""
    years = holdings.groupby("population")["year"].agg(describe_years)
    shown = [f"{population} {span}" for population, span in years.head(POPULATIONS_SHOWN).items()]
    if len(years) > POPULATIONS_SHOWN:
        shown.append(f"and {len(years) - POPULATIONS_SHOWN} more populations")
    return f"{holdings['measure'].iloc[0]} of {'; '.join(shown)}"
