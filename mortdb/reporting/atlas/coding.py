"""Finds signs that a country codes a cause of death in its own way, for the ranking's cautions.

Each sign is of the country's latest year with that cause. The limits are conventions.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mortdb.cube import Floats
from mortdb.database.catalogue import literals
from mortdb.database.store import Connection
from mortdb.forecasting.shocks import COVID_YEARS
from mortdb.reporting.atlas.reading import Row

MOST_ILL_DEFINED = 0.1
RECENT_YEARS = 10
LEAST_JUMP = 1.25  # the ratio of the rates on the two sides of a jump
LEAST_SHARE_RATIO = 2  # of a country's share to the median country's
LEAST_COUNTRIES = 5  # that make a median worth comparing with
BEYOND_CHANCE = 4  # standard errors; the page makes thousands of these comparisons
EPIDEMIC_CAUSES = ("covid_19", "influenza")  # whose rates truly leap from year to year


class Observed(NamedTuple):
    """One cause's standardised rates and deaths, as [population, sex, year]."""

    rate: Floats
    deaths: Floats


class Coding(NamedTuple):
    """How one year's deaths were coded. What is not known is None."""

    revision: int | None = None
    is_detailed: bool | None = None
    ill_defined: float | None = None


Codings = Mapping[tuple[int, int, int], Coding]  # by the places of population, sex and year


def read_coding(
    connection: Connection, populations: list[str], sexes: list[str], years: list[int]
) -> Codings:
    chosen = f"population in {literals(populations)} and sex in {literals(sexes)}"
    rows = connection.execute(
        f"""select population, sex, year, revision, code_set = 'icd' || revision, share
        from holdings join ref_lists using (list)
        left join (from ill_defined where {chosen}) using (population, sex, year)
        where is_complete and {chosen}"""
    ).fetchall()
    return {
        (populations.index(population), sexes.index(sex), years.index(year)): Coding(*coding)
        for population, sex, year, *coding in rows
        if year in years
    }


def coding_cautions(
    observed: Mapping[str, Observed], causes: Sequence[Row], codings: Codings, years: list[int]
) -> dict[str, list[list[list[str]]]]:
    """For each cause but all causes together, the cautions by sex and then by population."""
    named = {each["code"]: each for each in causes}
    found: dict[str, list[list[list[str]]]] = {}
    for code, own in observed.items():
        if code == "all":
            continue
        cause, group = named[code], named.get(named[code]["group"])
        of_group = _rest_of_group(observed, named, code)
        by_sex = found.setdefault(code, [])
        for sex in range(own.rate.shape[1]):
            rate, deaths = own.rate[:, sex], own.deaths[:, sex]
            held = np.isfinite(rate)
            latest = {row: int(x.nonzero()[0][-1]) for row, x in enumerate(held) if x.any()}
            coded = {row: codings.get((row, sex, at), Coding()) for row, at in latest.items()}
            signs = [_unusual_lists(coded, is_disease=group is not None)]
            if not cause["isRemainder"]:
                signs.append({row: _ill_defined(coding) for row, coding in coded.items()})
            if code not in EPIDEMIC_CAUSES:
                signs.append({x: recent_jump(rate[x], deaths[x], years) for x in latest})
                if group and of_group is not None:
                    whole, count = of_group.rate[:, sex], of_group.deaths[:, sex]
                    shares = {
                        row: (rate[row, at] / whole[row, at], deaths[row, at], count[row, at])
                        for row, at in latest.items()
                        if whole[row, at] > 0
                    }
                    signs.append(outlying_shares(shares, group["inSentence"]))
            by_sex.append([[x[row] for x in signs if x.get(row)] for row in range(len(rate))])
    return found


def _rest_of_group(
    observed: Mapping[str, Observed], named: Mapping[str, Row], code: str
) -> Observed | None:
    """A disease's group less its epidemic diseases, which would distort the shares."""
    group = named[code]["group"]
    if group not in observed:
        return None
    epidemics = (x for x in EPIDEMIC_CAUSES if x in observed and named[x]["group"] == group)
    return Observed(*np.array(observed[group]) - sum(np.nan_to_num(observed[x]) for x in epidemics))


def _ill_defined(coding: Coding) -> str:
    if (coding.ill_defined or 0) <= MOST_ILL_DEFINED:
        return ""
    return f"{coding.ill_defined:.1%} of its deaths are ill-defined, so this rate may be too low."


def _unusual_lists(coded: Mapping[int, Coding], is_disease: bool) -> dict[int, str]:
    """The countries on another ICD revision than the commonest, or on a shorter list."""
    known = {row: coding for row, coding in coded.items() if coding.revision}
    revisions = Counter(coding.revision for coding in known.values())
    usual = max(revisions, key=lambda revision: (revisions[revision], revision), default=None)
    # A short list gives a wide group exactly, but it may cut a disease in another place.
    has_detail = is_disease and any(coding.is_detailed for coding in known.values())
    found = {}
    for row, coding in known.items():
        if coding.revision != usual:
            found[row] = f"It is coded in ICD-{coding.revision}, where others use ICD-{usual}."
        elif has_detail and not coding.is_detailed:
            found[row] = "It reports a short list of causes, where others give detailed codes."
    return found


def recent_jump(rate: Floats, deaths: Floats, years: Sequence[int]) -> str:
    """The latest lasting step in one series, if it is large, recent, and beyond chance and trend.

    Both of the two years after a step must stand apart from both of the two before it, so one odd
    year is no step. The pandemic's years are passed over.
    """
    held = np.flatnonzero(np.isfinite(rate))
    held = held[(held >= held[-1] - RECENT_YEARS - 1) & (rate[held] > 0)]
    held = held[[years[at] not in COVID_YEARS for at in held]]
    if len(held) < 4:
        return ""
    logs = np.log(rate[held])
    steps, widths = np.diff(logs), np.diff(held)
    trend, usual = np.median(steps / widths), np.median(abs(steps / widths))
    for after in range(len(held) - 2, 1, -1):
        step, width = steps[after - 1], widths[after - 1]
        side = np.sign(step) * logs[after - 2 : after + 2]
        gap = side[2:].min() - side[:2].max()
        error = np.sqrt((1 / deaths[held[after - 1 : after + 1]]).sum())
        beyond_trend = abs(step - width * trend)
        if min(gap, beyond_trend) > max(np.log(LEAST_JUMP), BEYOND_CHANCE * error, 3 * usual):
            return (
                f"Its rate {'rose' if step > 0 else 'fell'} by {abs(np.expm1(step)):.0%} from "
                f"{years[held[after - 1]]} to {years[held[after]]} and did not go back, which may "
                "be a change of coding."
            )
    return ""


def outlying_shares(shares: Mapping[int, tuple[float, ...]], group: str) -> dict[int, str]:
    """The countries whose share of the group's rate is far from the others'.

    Each has its share, its deaths and its group's deaths. Far is by a wide ratio, beyond chance,
    and beyond two robust standard deviations of all the countries' log shares.
    """
    logs = np.log([share for share, *_ in shares.values() if share > 0])
    if len(logs) < LEAST_COUNTRIES:
        return {}
    median = np.exp(np.median(logs))
    limit = max(np.log(LEAST_SHARE_RATIO), 2 * 1.4826 * np.median(abs(logs - np.log(median))))
    found = {}
    for row, (share, deaths, of_group) in shares.items():
        expected = median * (deaths / share if share else of_group)
        # The root of a Poisson count has a standard error of a half.
        is_beyond_chance = 2 * abs(np.sqrt(deaths) - np.sqrt(expected)) > BEYOND_CHANCE
        if is_beyond_chance and not np.exp(-limit) <= share / median <= np.exp(limit):
            found[row] = (
                f"This cause is {_percent(share)} of its rate from {group}, against "
                f"{_percent(median)} in the median country. That may be real, or a habit of coding."
            )
    return found


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"
