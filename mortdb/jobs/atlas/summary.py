"""The atlas in one row for each population, and in a few sentences."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from mortdb.database.catalogue import literals
from mortdb.database.store import Connection
from mortdb.jobs.atlas.grades import GRADES

_YEARS = ("first_year", "last_year", "horizon")


def read_summary(connection: Connection, scheme: str, statuses: Mapping[str, str]) -> pd.DataFrame:
    """The rows of these populations, with life expectancy at birth: last observed, and forecast."""
    frame = connection.execute(
        f"""with at_ends as (
            select run, sex, expectancy, false as is_ahead
            from atlas_observed_expectancy join atlas using (run) where age = 0 and year = last_year
            union all
            select run, sex, expectancy, true from life_expectancy join atlas using (run)
            where age = 0 and year = horizon and scenario = 'baseline'
        ), wide as (
            select run,
                max(expectancy) filter (sex = 'female' and not is_ahead) as female_last,
                max(expectancy) filter (sex = 'female' and is_ahead) as female_horizon,
                max(expectancy) filter (sex = 'male' and not is_ahead) as male_last,
                max(expectancy) filter (sex = 'male' and is_ahead) as male_horizon
            from at_ends group by run
        )
        select population, name, a.run, grade, grade_name, a.first_year, a.last_year, horizon,
            wide.* exclude (run), reason, cure
        from atlas as a join populations using (population) left join wide on wide.run = a.run
        where scheme = ? and population in {literals(statuses)} order by population""",
        [scheme],
    ).df()
    frame.insert(2, "status", frame["population"].map(statuses))
    return frame.astype(dict.fromkeys(_YEARS, "Int64"))


def atlas_findings(summary: pd.DataFrame, to: int) -> list[str]:
    """How many are forecast and with which grades, what they show, and how many are left out."""
    made = summary[summary["run"].notna()]
    n_unchanged, n_left_out = (summary["status"] == "unchanged").sum(), len(summary) - len(made)
    unchanged = f" ({n_unchanged} unchanged)" if n_unchanged else ""
    noun = "population" if len(summary) == 1 else "populations"
    lines = [f"The atlas forecasts {len(made)} of {len(summary)} {noun} to {to}{unchanged}."]
    if not made.empty:
        counts = made["grade"].value_counts()
        grades = [f"{counts[x]} {word} ({x})" for x, word in GRADES.items() if x in counts]
        lines.append(f"Grades: {', '.join(grades)}. The table atlas_criteria gives the reasons.")
    if not (sound := made[made["grade"] != max(GRADES)]).empty:
        women, men = (sound[f"{sex}_horizon"].median() for sex in ("female", "male"))
        lines.append(
            f"Among those graded A to C, the median life expectancy at birth in {to} is "
            f"{women:.1f} for women and {men:.1f} for men."
        )
    if n_left_out:
        lines.append(f"Left out: {n_left_out}. The table atlas gives each one's reason and cure.")
    return lines
