"""Gives each cause its own history, where some cause lists cannot give every group of a scheme.

Such a cause is missing in those years. Its deaths still count in its wider group and in all causes,
whose rows are read beside the scheme's own, and pass through the same steps.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mortdb.cube import Cube, Floats, Mask
from mortdb.database.catalogue import among, literals
from mortdb.database.store import Connection
from mortdb.notes import Note
from mortdb.selection import Selection, describe_years

UNRESOLVED = "unresolved"  # as in `mortality`, the deaths of causes that cannot be told apart
MOST_NAMED = 3  # causes in one note

_CURRENT = "select cause from scheme_groups where scheme = ? and icd10 <> 'none'"


class Hierarchy(NamedTuple):
    """Each cause's group among the six, and its ICD chapter. Either may be None."""

    wider_groups: dict[str, str | None]
    chapters: dict[str, str | None]

    @classmethod
    def read(cls, connection: Connection, scheme: str) -> Hierarchy:
        rows = connection.execute(
            "select cause, wider_group, chapter from scheme_hierarchy where scheme = ?", [scheme]
        ).fetchall()
        return cls({cause: x for cause, x, _ in rows}, {cause: x for cause, _, x in rows})

    @property
    def is_nested(self) -> bool:
        return all(self.wider_groups.values())

    def labels(self, causes: tuple[str, ...]) -> dict[str, Any]:
        """The `wider_groups` and `chapters` of a cube of these causes."""
        has_chapters = any(self.chapters.values())
        return {
            "wider_groups": tuple(self.wider_groups[x] for x in causes) if self.is_nested else None,
            "chapters": tuple(self.chapters[x] or "" for x in causes) if has_chapters else None,
        }


def wider_label(cause: str) -> str:
    """The label of a wider series among a scheme's rows. No cause's name starts with a space."""
    return f" {cause}"


def is_whole_somewhere(connection: Connection, selection: Selection) -> bool:
    """Whether the scheme's causes are parts of all deaths, and not just an extract of a few."""
    query = f"""from stg_holding_causes as c join holdings as h using (holding_id)
        where scheme = ? and is_complete and c.population {among(selection.populations)}
        limit 1"""
    return bool(connection.execute(query, [selection.scheme]).fetchall())


def unresolved_causes(connection: Connection, selection: Selection) -> set[str]:
    """The causes whose deaths lie under `unresolved` in some of the selected years."""
    assert selection.years is not None
    rows = connection.execute(
        f"""select distinct u.cause
        from stg_unresolved as u
        join holdings as h using (holding_id)
        join stg_holding_causes as c using (holding_id, scheme)
        where scheme = ? and c.cause = '{UNRESOLVED}' and year between ? and ?
            and h.population {among(selection.populations)}
            and sex in {literals(selection.source_sexes)}""",
        [selection.scheme, *selection.years],
    ).fetchall()
    return {cause for (cause,) in rows}


def without_retired_causes(
    connection: Connection, selection: Selection, cells: pd.DataFrame, hierarchy: Hierarchy
) -> tuple[pd.DataFrame, list[Note]]:
    """Leave out the causes that only older lists have, and in those years the causes beside them.

    A retired cause's deaths later lie in other causes of its chapter, so theirs are not comparable.
    """
    assert selection.years is not None
    if selection.scheme in ("six", "all"):  # every revision has their groups
        return cells, []
    rows = connection.execute(
        f"""select h.population, year, list(distinct cause) as causes
        from stg_holding_causes as c join holdings as h using (holding_id)
        where scheme = ? and h.population {among(selection.populations)}
            and sex in {literals(selection.source_sexes)} and is_complete and year between ? and ?
        group by all having not list_contains(causes, '{UNRESOLVED}') order by year""",
        [selection.scheme, *selection.years],
    ).fetchall()
    newest = {population: set(causes) for population, _, causes in rows}
    retired = {cause for name, _, causes in rows for cause in set(causes) - newest[name]}
    # A cause with an ICD-10 definition is current, though the newest list may have no code for it.
    if retired:
        retired -= {
            cause for (cause,) in connection.execute(_CURRENT, [selection.scheme]).fetchall()
        }
    if not retired:
        return cells, []
    is_left_out = cells["cause"].isin(retired)
    chapters = cells["cause"].map(hierarchy.chapters)
    for population, year, causes in rows:
        if changed := set(causes) ^ newest[population] | set(causes) & retired:
            is_beside = chapters.isin({hierarchy.chapters[cause] for cause in changed})
            is_left_out |= is_beside & (cells["year"] == year) & (cells["population"] == population)
    text = (
        f"Some groups of scheme {selection.scheme} exist only in older cause lists "
        f"({', '.join(sorted(retired))}). In those years only their wider groups are used."
    )
    return cells[~is_left_out], [Note("retired_groups", text)]


def with_stand_ins(cube: Cube, total: Floats, groups: Floats | None) -> Cube:
    """The cube with the deaths of all causes and of its groups, if they add to what it has."""
    for name, deaths, summed in (
        ("total_deaths", total, cube.all_causes()),
        ("group_deaths", groups, cube.by_group()),
    ):
        if deaths is not None and (np.isnan(summed.deaths) & (deaths >= 0)).any():
            cube = replace(cube, **{name: np.where(deaths >= 0, deaths, np.nan)})  # type: ignore[arg-type]
    return cube


def given_causes(cube: Cube, least_years: int | None) -> tuple[str, ...]:
    """The causes that any year gives or, for a model, that `least_years` give in every series."""
    years = np.isfinite(cube.deaths).any(axis=3).sum(axis=-1)
    is_given = years.any(axis=(0, 1))
    if least_years and cube.total_deaths is not None:
        is_given = (years >= np.minimum(least_years, years.max(axis=2, keepdims=True))).all((0, 1))
    return tuple(np.compress(is_given, cube.causes).tolist())


def keeping_causes(cube: Cube, kept: tuple[str, ...], like: tuple[str, ...] | None) -> Cube:
    """The cube of the `kept` causes. The rest of each wider group is one cause, `unresolved`.

    So a cube's causes add up to all deaths, wherever those are known. A holdout gets just the
    causes that it is `like`.
    """
    wider = cube.by_group()
    targets = cube.wider_groups or ("all",) * len(cube.causes)
    is_kept = np.isin(cube.causes, kept)
    places = np.flatnonzero(is_kept).tolist()
    causes = [cube.causes[place] for place in places]
    arrays = {
        name: [array[:, :, places]]
        for name in ("deaths", "reported", "ratio_error")
        if (array := getattr(cube, name)) is not None
    }
    for number, name in enumerate(wider.causes):
        is_member = np.equal(targets, name)
        label = UNRESOLVED if cube.wider_groups is None else f"{UNRESOLVED}_{name}"
        rest = np.flatnonzero(is_member & ~is_kept)
        others = cube.deaths[:, :, is_member & is_kept].sum(axis=2)
        deaths = (wider.deaths[:, :, number] - others).clip(0)[:, :, None]
        if not (label in like if like else rest.size and np.isfinite(deaths).any()):
            continue
        places.append(int((rest if rest.size else np.flatnonzero(is_member))[-1]))
        causes.append(label)
        for field, parts in arrays.items():
            parts.append(np.zeros_like(deaths) if field == "ratio_error" else deaths)

    def labels(held: tuple[str, ...] | None) -> tuple[str, ...] | None:
        return None if held is None else tuple(held[place] for place in places)

    fields: dict[str, Any] = {name: np.concatenate(x, axis=2) for name, x in arrays.items()}
    result = replace(
        cube,
        causes=tuple(causes),
        wider_groups=labels(cube.wider_groups),
        chapters=labels(cube.chapters),
        total_deaths=None,
        group_deaths=None,
        **fields,
    )
    groups = wider.deaths[:, :, [wider.causes.index(name) for name in result.group_names]]
    return with_stand_ins(result, cube.all_causes().deaths, groups if groups.size else None)


def has_own_history(cube: Cube) -> Mask:
    """The years that lack a cause at every age and have all causes, as [..., cause, 1, year]."""
    is_known = np.isfinite(cube.all_causes().deaths).any(axis=3, keepdims=True)
    return np.asarray(np.isnan(cube.deaths).all(axis=3, keepdims=True) & is_known)


def history_notes(cube: Cube, left_out: list[str]) -> list[Note]:
    """Say which causes have fewer years than all causes, and which have too few to be kept."""
    notes = []
    if left_out and any(cause.startswith(UNRESOLVED) for cause in cube.causes):
        text = (
            f"The cause lists of these years cannot give {_abridged(left_out)}, whose deaths count "
            f"as {UNRESOLVED}."
        )
        notes.append(Note("unresolved_causes", text))
    is_short = np.asarray(has_own_history(cube).any(axis=(1, 3)))
    for population, lacking in zip(cube.populations, is_short, strict=True):
        if lacking.any():
            causes = np.compress(lacking.any(axis=1), cube.causes).tolist()
            years = describe_years(np.compress(lacking.any(axis=0), cube.years).tolist())
            text = (
                f"The cause lists of {population} in {years} cannot all give {_abridged(causes)}. "
                "Each cause has its own years, and every death counts in the total."
            )
            notes.append(Note("own_histories", text))
    return notes


def _abridged(causes: list[str]) -> str:
    rest = f" and {len(causes) - MOST_NAMED} more" if len(causes) > MOST_NAMED else ""
    return ", ".join(causes[:MOST_NAMED]) + rest
