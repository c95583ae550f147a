"""When the trend in mortality changed, and each cause's share of the change."""

from __future__ import annotations

import math
from dataclasses import dataclass

import pandas as pd

from mortdb.reporting.findings.names import CODES, DisplayNames
from mortdb.reporting.findings.phrases import Estimate, by_series, listed, moved
from mortdb.reporting.findings.recodings import NO_RECODINGS, Recodings

WEAK_EVIDENCE = 6  # Kass and Raftery call a difference in BIC strong from here on
CAUSES_NAMED = 3


@dataclass(frozen=True)
class TrendBreak:
    """The best line through one population and sex's log standardised rate."""

    population: str
    sex: str
    people: str
    form: str  # none, continuous or discontinuous
    year: int | None
    slope_before: float
    slope_after: float
    jump: float  # in the log rate, just after `year`
    evidence: float  # how much lower its BIC is than that of one straight line

    @property
    def sentences(self) -> list[str]:
        """The break and the trends on each side, and a caution if a straight line does as well."""
        subject = "the age-standardised death rate"
        if self.year is None:
            return [f"{self.people}: no break is found, and {subject} {moved(self.slope_before)}."]
        jump = ""
        if self.form == "discontinuous":
            jump = f"stepped {'up' if self.jump > 0 else 'down'} {abs(math.expm1(self.jump)):.1%}, "
        said = [
            f"{self.people}: the trend broke in {self.year}. Until then {subject} "
            f"{moved(self.slope_before)}. Afterwards it {jump}{'and then ' if jump else ''}"
            f"{moved(self.slope_after)}."
        ]
        if self.evidence < WEAK_EVIDENCE:
            said.append("The evidence is weak: one straight line fits nearly as well.")
        return said


@dataclass(frozen=True)
class CauseShare:
    """A cause's share of the change in the pace of improvement."""

    cause: str
    name: str
    share: Estimate


@dataclass(frozen=True)
class Slowdown:
    """One population and sex's yearly fall in the log standardised rate since a break."""

    population: str
    sex: str
    people: str
    break_year: int
    improvement: float
    improvement_on_old_trends: float
    shares: tuple[CauseShare, ...]  # the largest comes first
    is_clear: bool = True  # false if the change in pace may be zero, so that shares mean nothing
    recoded: tuple[str, ...] = ()  # the causes whose change of trend a change of coding moved
    on_recoding: tuple[str, ...] = ()

    @property
    def has_slowed(self) -> bool:
        """Whether improvement was slower after the break than the old trends would have made it."""
        return self.improvement < self.improvement_on_old_trends

    @property
    def sentences(self) -> list[str]:
        """The two paces, and then the causes with the largest shares."""
        actual, expected = moved(-self.improvement), moved(-self.improvement_on_old_trends)
        expected = expected.replace("fell", "fallen").replace("rose", "risen")
        said = [
            f"{self.people}: from {self.break_year} the age-standardised death rate {actual}, "
            f"where on the earlier trends it would have {expected}."
        ]
        if not self.is_clear:
            return [*said, "That difference may be chance, so it is not shared among the causes."]
        shares = [each for each in self.shares if each.cause not in self.recoded]
        largest = [each for each in shares if each.share.value > 0][:CAUSES_NAMED]
        if len(self.shares) < 2 or not largest:
            return [*said, *self.on_recoding]
        change = "slowdown" if self.has_slowed else "speed-up"
        if not any(each.share.lower > 0 for each in self.shares):
            return [*said, f"No cause's share of the {change} can be told from zero."]
        parts = [f"{x.name} {x.share.value:.0%}{x.share.interval('.0%')}" for x in largest]
        said.append(f"The largest shares of the {change}: {listed(parts)}.")
        if sum(each.share.value for each in largest) > 1.05:
            said.append("They pass 100% because other causes moved the other way.")
        return [*said, *self.on_recoding]


def trend_breaks(candidates: pd.DataFrame, names: DisplayNames = CODES) -> list[TrendBreak]:
    """The best candidate of each population and sex, from a run's rows of `break_candidates`."""
    found = []
    for population, sex, rows in by_series(candidates):
        best = rows.sort_values("bic").iloc[0]
        change, jump = (0.0 if pd.isna(x) else x for x in best[["slope_change", "level_change"]])
        found.append(
            TrendBreak(
                population,
                sex,
                names.people(population, sex),
                best["form"],
                None if best["form"] == "none" else int(best["break_year"]),
                float(best["slope"]),
                float(best["slope"] + change),
                float(jump),
                float(rows.loc[rows["form"] == "none", "bic"].min() - best["bic"]),
            )
        )
    return found


def is_clear_change(row: pd.Series) -> bool:
    """Whether the slowdown's own interval leaves out zero. A row without one is taken as clear."""
    slowdown = Estimate.of(row, "slowdown", "slowdown_")
    return not slowdown.lower <= 0 <= slowdown.upper


def slowdowns(
    contributions: pd.DataFrame, names: DisplayNames = CODES, recodings: Recodings = NO_RECODINGS
) -> list[Slowdown]:
    """Each population and sex's slowdown, from a run's rows of `slowdown_contributions`."""
    found = []
    of_rates = contributions[contributions["measure"] == "standardised rate"]
    for population, sex, rows in by_series(of_rates):
        ranked = [row for _, row in rows.sort_values("contribution", ascending=False).iterrows()]
        shares = (
            CauseShare(
                x["cause"], names.cause_in_sentence(x["cause"]), Estimate.of(x, "contribution")
            )
            for x in ranked
        )
        recoded = recodings.in_slope_change(population, sex, int(ranked[0]["break_year"]))
        found.append(
            Slowdown(
                population,
                sex,
                names.people(population, sex),
                int(ranked[0]["break_year"]),
                float(ranked[0]["improvement"]),
                float(ranked[0]["improvement_all_reverted"]),
                tuple(shares),
                is_clear_change(ranked[0]),
                recoded.causes,
                tuple(recoded.sentences(names)),
            )
        )
    return found
