"""The measures that users can ask for. A line here gives one its command, method and report part.

It imports none of them, since `mortdb --help` reads it and must be instant.
"""

from __future__ import annotations

from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from mortdb.measures.measure import Measure


class Registered(NamedTuple):
    path: str  # of the class, as module:name
    summary: str  # the command's line in `mortdb --help`
    example: str  # what follows the command's name in the example of its help
    more_tables: tuple[str, ...] = ()  # any that an option fills in place of the class's own

    @property
    def measure(self) -> type[Measure]:
        return resolve_name(self.path)


# By the name of the method. The command has a hyphen for each underscore.
MEASURES = {
    "lifetable": Registered(
        "mortdb.measures.lifetable:LifeTables",
        "Compute the life tables of a run, or of observed data.",
        "--population XEW --sex female --years 2000-2014",
        more_tables=("cohort_life_tables",),
    ),
    "standardise": Registered(
        "mortdb.measures.standardise:StandardisedRates",
        "Compute age-standardised death rates, or their ratios.",
        "--population SWE --standard who",
        more_tables=("standardised_ratios",),
    ),
    "indicators": Registered(
        "mortdb.measures.indicators:Indicators",
        "Compute SDG 3.4.1 and its target, years of life lost, and e-dagger.",
        "--population SWE --sex combined --years 2015-2023",
    ),
    "decompose": Registered(
        "mortdb.measures.decompose:Decomposition",
        "Split a difference in life expectancy by age and cause.\n\n--years 1980-2010 compares "
        "those two years. With one year, it compares two populations, or the two sexes.",
        "--population SWE --sex male --years 1980-2010",
    ),
    "bounds": Registered(
        "mortdb.measures.bounds:NetRateBounds",
        "Compute Peterson's bounds on a cause's net rate, under any dependence between causes.",
        "m0 --cause neoplasms --against circulatory",
    ),
    "annuity": Registered(
        "mortdb.measures.annuity:Annuity",
        "Value a life annuity of 1 a year, along the cohort's path.",
        "m0 --age 65 --interest 0.01 --scenario cure",
    ),
    "deaths": Registered(
        "mortdb.measures.deaths:Deaths",
        "Forecast numbers of deaths, from a run and a projection of its population.",
        "m0 --projection people.csv",
    ),
    "find_break": Registered(
        "mortdb.measures.find_break:BreakCandidates",
        "Find the year in which the standardised death rate changed its trend.",
        "--population XEW --years 2001-2014",
    ),
    "slowdown": Registered(
        "mortdb.measures.slowdown:SlowdownShares",
        "Estimate each cause's share of the slowdown in a run of the breakpoint model.",
        "break",
    ),
}

# `value` has a verb of its own, since its members are never kept, and so it cannot be made again.
VALUATION_TABLES = (
    *("valuations", "valuation_risks", "valuation_benefits", "valuation_causes"),
    *("valuation_cash_flows", "valuation_changes", "valuation_shocks"),
)


def measure_tables() -> list[str]:
    """Every table in which a measure stores rows."""
    own = (x for each in MEASURES.values() for x in (*each.measure.tables, *each.more_tables))
    return [*own, *VALUATION_TABLES]
