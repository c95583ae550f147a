"""The atlas in one row for each population, and in a few sentences."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from mortdb.database.catalogue import literals
from mortdb.database.store import Connection
from mortdb.jobs.atlas.grades import GRADES

_YEARS = ("first_year", "last_year", "horizon")


def read_summary(
    connection: Connection, scheme: str, statuses: Mapping[str, str], with_diseases: bool
) -> pd.DataFrame:
    """The rows of these populations, with life expectancy at birth: last observed, and forecast."""
    frame = connection.execute(
        f"""with at_ends as (
            select population, sex, expectancy, false as is_ahead
            from atlas_observed_expectancy join atlas using (scheme, population)
            where scheme = $scheme and age = 0 and year = last_year
            union all
            select population, sex, expectancy, true
            from life_expectancy join atlas using (run, population)
            where scheme = $scheme and age = 0 and year = horizon and scenario = 'baseline'
        ), wide as (
            select population,
                max(expectancy) filter (sex = 'female' and not is_ahead) as female_last,
                max(expectancy) filter (sex = 'female' and is_ahead) as female_horizon,
                max(expectancy) filter (sex = 'male' and not is_ahead) as male_last,
                max(expectancy) filter (sex = 'male' and is_ahead) as male_horizon
            from at_ends group by population
        ), by_disease as (
            select population, run as disease_run from atlas
            where scheme = 'diseases' and $with_diseases
        )
        select population, name, run, grade, grade_name, a.first_year, a.last_year, horizon,
            wide.* exclude (population), reason, cure, disease_run
        from atlas as a join populations using (population)
        left join wide using (population) left join by_disease using (population)
        where scheme = $scheme and population in {literals(statuses)} order by population""",
        {"scheme": scheme, "with_diseases": with_diseases},
    ).df()
    frame.insert(2, "status", frame["population"].map(statuses))
    return frame.astype(dict.fromkeys(_YEARS, "Int64"))


def atlas_findings(summary: pd.DataFrame, to: int) -> list[str]:
    """How many are forecast and with which grades, what they show, and how many are left out."""
    made = summary[summary["run"].notna()]
    n_unchanged = (summary["status"] == "unchanged").sum()
    n_observed = (summary["run"].isna() & summary["last_year"].notna()).sum()
    n_left_out = len(summary) - len(made) - n_observed
    unchanged = f" ({n_unchanged} unchanged)" if n_unchanged else ""
    noun = "population" if len(summary) == 1 else "populations"
    lines = [f"The atlas forecasts {len(made)} of {len(summary)} {noun} to {to}{unchanged}."]
    if n_by_disease := made["disease_run"].count():
        lines.append(f"Forecast by disease too: {n_by_disease}.")
    if n_observed:
        lines.append(f"Shown as observed, with too few years for a forecast: {n_observed}.")
    if not made.empty:
        counts = made["grade"].value_counts()
        grades = [f"{counts[x]} {word} ({x})" for x, word in GRADES.items() if x in counts]
        lines.append(
            f"Grades of the data: {', '.join(grades)}. The table atlas_criteria gives the reasons."
        )
    if not (sound := made[made["grade"] != max(GRADES)]).empty:
        women, men = (sound[f"{sex}_horizon"].median() for sex in ("female", "male"))
        lines.append(
            f"Among those graded A to C, the median life expectancy at birth in {to} is "
            f"{women:.1f} for women and {men:.1f} for men."
        )
    if n_left_out:
        lines.append(f"Left out: {n_left_out}. The table atlas gives each one's reason and cure.")
    return lines
