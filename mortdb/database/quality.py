"""Reads the findings in `data_quality`, and condenses them for people."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from mortdb.cube import Cube
from mortdb.database.catalogue import among
from mortdb.database.store import Connection
from mortdb.notes import MOST_NAMED, Note, folded_by_kind
from mortdb.selection import COMBINED, Selection, describe_years
from mortdb.wording import command, flag

KINDS = {
    "jump": "jumps that look like a coding change",
    "icd_change": "a new ICD revision",
    "total_mismatch": "causes that miss their total",
    "age_mismatch": "ages that miss their total",
    "unmapped_code": "codes that belong to no cause",
    "remainder": "deaths that the list cannot place",
    "unresolved_groups": "groups that the list cannot tell apart",
    "external_not_detailed": "external causes under one code",
    "ill_defined": "many ill-defined causes",
    "partial_extract": "only a few causes",
    "suppressed_cells": "suppressed cells",
    "unknown_age": "deaths of unknown age",
    "unknown_sex": "deaths of unknown sex",
    "no_ages": "deaths without ages",
    "coarse_ages": "coarse age groups",
    "missing_year": "no data",
    "set_aside": "rows set aside as unreadable",
    "unreadable_file": "a side file that could not be read",
    "regional_only": "regional data only",
    "missing_population": "missing population figures",
    "deaths_above_exposure": "more deaths than exposure",
    "repeated_population": "population figures that repeat the year before",
    "low_rates": "rates that look too low for complete registration",
    "un_population": "population figures from the UN",
    "population_step": "population figures that are not joined to the other years'",
    "population_mismatch": "two sources of population that differ by over 10%",
    "population_source_step": "a step in the population where its source changes",
    "deaths_source_step": "a step in the deaths where their source changes",
    "projected_population": "projected population figures",
    "who_note": "a note from WHO",
}
SEVERITIES = ("warning", "info")
REDISTRIBUTION_ADVICE = (
    f"To share ill-defined deaths among the natural causes, add {flag('--redistribute', True)} to "
    "a selection."
)

_CODING_CHANGES = ("jump", "icd_change")
_SOURCE_STEPS = ("population_source_step", "deaths_source_step")
_KINDS_ABOUT_CAUSES = (
    *_CODING_CHANGES,
    "unmapped_code",
    "remainder",
    "ill_defined",
    "total_mismatch",
)
_ADVICE = {
    "ill_defined": f"To share them among the natural causes, add {flag('--redistribute', True)}.",
    "missing_year": "The fit passes over the gap. To fill it, load those years.",
    **dict.fromkeys(
        _SOURCE_STEPS, f"To avoid it, load one source for all years, or choose {flag('--years')}."
    ),
}
# Besides the findings of `check`, these notes say what the data lack and what was done about it.
_ON_DATA = (
    *("all_causes_as_one", "shared_ages", "pooled_ages", "thin_ages", "retired_groups"),
    *("missing_year", "missing_cells", "long_gap", "years_without_population"),
    *("own_histories", "unresolved_causes", "new_cause"),
)
_OPTIONS = {"coding_change": flag("--bridge"), "ill_defined": flag("--redistribute")}


def read_findings(
    connection: Connection,
    populations: Sequence[str] = (),
    sexes: Sequence[str] = (),
    years: tuple[int, int] | None = None,
) -> pd.DataFrame:
    """The findings that apply to a selection. One about unknown sex applies to both sexes."""
    # A list of constants, unlike a subquery, narrows the search for jumps to these populations.
    chosen = f"where population {among(populations)}" if populations else ""
    findings = connection.execute(
        f"from data_quality {chosen} order by population, kind, year, sex, detail"
    ).df()
    return _narrowed(findings, sexes, years)


def _narrowed(
    findings: pd.DataFrame, sexes: Sequence[str], years: tuple[int, int] | None
) -> pd.DataFrame:
    if sexes and COMBINED not in sexes:
        is_shared = findings["sex"].isna() | (findings["kind"] == "unknown_sex")
        findings = findings[findings["sex"].isin(sexes) | is_shared]
    if years:
        findings = findings[findings["year"].between(*years).fillna(False)]
    return findings.reset_index(drop=True)


def selection_warnings(
    connection: Connection,
    cube: Cube,
    scheme: str,
    *,
    can_redistribute: bool = False,
    findings: pd.DataFrame | None = None,
    selection: Selection | None = None,
) -> list[Note]:
    """One note per population and kind of finding that may mislead a model of `cube`.

    With `can_redistribute`, a line about ill-defined causes advises the option that shares them.
    `findings` saves a query, where those of many populations have been read together.
    With the `selection`, the lines advise what to do, and leave out what it has already done.
    """
    found = read_findings(connection, cube.source_populations) if findings is None else findings
    found = found[found["population"].isin(cube.source_populations)]
    found = _narrowed(found, cube.sexes, cube.source_years)
    is_serious = (found["severity"] == "warning") & found["scheme"].isna()
    found = found[is_serious | found["scheme"].isin([scheme])]
    # A change in the first year lies before the series, not inside it.
    is_change = found["kind"].isin((*_CODING_CHANGES, *_SOURCE_STEPS))
    found = found[~(is_change & (found["year"] == cube.source_years[0]))]
    if cube.last_age is not None:
        found = found[found["age"].fillna(0) <= cube.last_age]
    if scheme == "all":
        found = found[~found["kind"].isin(_KINDS_ABOUT_CAUSES)]
    if selection:
        found = _not_yet_mended(found, selection)
    advice = {"ill_defined": REDISTRIBUTION_ADVICE} if can_redistribute else {}
    if selection:
        advice = _ADVICE
    lines = []
    for population, rows in found.groupby("population"):
        phrases = {str(kind): _describe(str(kind), own) for kind, own in rows.groupby("kind")}
        if selection and (
            changes := [phrases.pop(x) for x in _CODING_CHANGES[::-1] if x in phrases]
        ):
            cure = _bridging_advice(rows, selection)
            text = f"{population} has {', and '.join(changes)}."
            lines.append(Note("coding_change", text, cure, is_caution=True))
        lines += [
            Note(kind, f"{population} has {phrase}.", advice.get(kind, ""), is_caution=True)
            for kind, phrase in phrases.items()
        ]
    return folded_by_kind(lines, cube.source_populations)


def folded_data_notes(
    warnings: Sequence[Note], notes: Sequence[Note], populations: Sequence[str]
) -> list[Note]:
    """One note with the facts of a fit's warnings and of its notes on the data, then the others."""
    on_data = [*dict.fromkeys([*warnings, *(note for note in notes if note.kind in _ON_DATA)])]
    if len(on_data) < 2:
        return [*warnings, *notes]
    text = " ".join(note.text for note in on_data)
    for population in populations:  # each is named once, and not in every sentence
        first, subject, rest = text.partition(f"{population} has ")
        text = first + subject + rest.replace(f". {subject}", ". It has ")
    named = populations if len(populations) <= MOST_NAMED else ()
    advice = f"For details: {command('check', *(flag('--population', x) for x in named))}."
    if options := [
        option for kind, option in _OPTIONS.items() if kind in {x.kind for x in on_data}
    ]:
        advice += f" To adjust the causes, see {' and '.join(options)}."
    folded = Note("on_data", text, advice, is_caution=any(note.is_caution for note in on_data))
    return [folded, *(note for note in notes if note not in on_data)]


def _not_yet_mended(found: pd.DataFrame, selection: Selection) -> pd.DataFrame:
    """The findings, less those that the selection's redistribution or bridging answers."""
    if selection.redistribute:
        found = found[found["kind"] != "ill_defined"]
    if selection.bridge != "continuity":
        return found
    if selection.breaks:
        is_bridged = found["year"].isin(selection.breaks)
    else:
        is_revision = found["kind"] == "icd_change"
        is_bridged = is_revision.groupby([found["population"], found["year"]]).transform("any")
    return found[~(found["kind"].isin(_CODING_CHANGES) & is_bridged)]


def _bridging_advice(rows: pd.DataFrame, selection: Selection) -> str:
    """What to do about one population's changes of coding."""
    if selection.bridge == "continuity":
        return (
            f"To bridge these too, give a {flag('--break')} for each year, those of ICD changes "
            "included."
        )
    if selection.bridge == "published":
        return f"Published ratios may not cover them all, and {flag('--bridge', 'continuity')} can."
    jumps, revisions = (set(rows.loc[rows["kind"] == kind, "year"]) for kind in _CODING_CHANGES)
    named = f", with a {flag('--break')} for each year" if jumps - revisions else ""
    return f"To close such steps, add {flag('--bridge', 'continuity')}{named}."


def summarise(findings: pd.DataFrame) -> pd.DataFrame:
    """One row per population, severity and kind; per severity and kind if populations are many."""
    findings = findings.assign(population=findings["population"].fillna("(none)"))
    if findings["population"].nunique() > MOST_NAMED:
        columns = ["severity", "kind", "findings", "populations"]
        rows = [
            (*keys, len(group), _abbreviated_list(group["population"].unique().tolist()))
            for keys, group in findings.groupby(columns[:2])
        ]
        order = ["severity", "kind"]
    else:
        columns = ["population", "severity", "kind", "findings", "summary"]
        rows = [
            (*keys, len(group), _describe(str(keys[2]), group))
            for keys, group in findings.groupby(columns[:3])
        ]
        order = ["population", "severity", "kind"]
    ascending = [name != "severity" for name in order]
    return pd.DataFrame(rows, columns=columns).sort_values(order, ascending=ascending)


def _describe(kind: str, rows: pd.DataFrame) -> str:
    """A phrase for all the findings of one kind, such as 'a new ICD revision in 1987, 1997'."""
    if kind == "unreadable_file":
        return " ".join(rows["detail"])
    if kind == "jump":
        causes = (f"{cause} in {_years_of(each)}" for cause, each in rows.groupby("cause"))
        return f"{KINDS[kind]}: {'; '.join(causes)}"
    text = f"{KINDS[kind]} in {_years_of(rows)}"
    if kind == "who_note":
        return f"{text}: {'; '.join(rows['detail'].str.rstrip('. ').unique())}"
    if kind == "unresolved_groups":
        return f"{text} (scheme {_abbreviated_list(sorted(set(rows['scheme'])))})"
    return text


def _years_of(rows: pd.DataFrame) -> str:
    return describe_years(rows["year"].tolist())


def _abbreviated_list(names: list[str]) -> str:
    """Join the first few names, and count the rest."""
    more = len(names) - MOST_NAMED
    return ", ".join(names[:MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
