"""The commands that make a run's scenarios, life tables and annuities again."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from mortdb.cube import Cube
from mortdb.demography.annuities import years_to_first_payment
from mortdb.demography.scenarios import BASELINE, Scenario
from mortdb.reporting.shell import command, flag, here_document, toml_table
from mortdb.runs.run import Run

AS_HELD = "as-held"
MAX_COHORTS = 20  # that one `lifetable` takes


class _Terms(NamedTuple):
    """How a scenario's period life tables were made."""

    convention: str = "standard"
    closure: str = "logistic"
    layout: str = AS_HELD

    def flags(self) -> list[str]:
        defaults = self._field_defaults
        return [
            x for name, value in self._asdict().items() for x in flag(name, value, defaults[name])
        ]


def measure_commands(
    run: Run, last_year: int, scenarios: Sequence[Scenario], tables: Mapping[str, pd.DataFrame]
) -> list[str]:
    """The commands for the frames of `read_provenance`. `last_year` ends the fit or its forecast.

    `scenario` stores tables in the run's own age groups, and `lifetable` remakes those of every
    scenario so far. So the scenarios whose tables have another layout come before it.
    """
    futures = {each.name for each in scenarios if each.future}
    # Where a later forecast cut the tables short, a report makes its own with the default terms.
    terms = {
        row["scenario"]: _Terms(row["convention"], row["closure"], _layout(row["ages"], run.cube))
        for row in tables["provenance_life_tables"].to_dict("records")
        if row["scenario"] in futures or row["last_year"] >= last_year
    }
    regrouped = {name: each for name, each in terms.items() if each.layout != AS_HELD}
    before: list[str] = []
    after: list[str] = []
    for number, scenario in enumerate(scenarios, 1):
        own = terms.get(scenario.name, _Terms())._replace(layout=AS_HELD)
        lines = before if scenario.name in regrouped else after
        lines += _scenario_commands(run, scenario, own.flags(), number)
    has_shocks = len(futures) < len(scenarios)
    whole = next(iter(regrouped.values()), None if has_shocks else terms.get(BASELINE))
    if whole:
        before.append(command("lifetable", [run.name], whole.flags()))
    return [
        *before,
        *after,
        *_cohort_commands(run.name, tables["provenance_cohorts"]),
        *(_annuity_command(run.name, x) for x in tables["provenance_annuities"].to_dict("records")),
    ]


def _layout(ages: Sequence[int], cube: Cube) -> str:
    if list(ages) == list(cube.ages):
        return AS_HELD
    return "single" if ages[-1] - ages[0] + 1 == len(ages) else "abridged"


def _scenario_commands(run: Run, scenario: Scenario, terms: list[str], number: int) -> list[str]:
    """The command for a scenario, after any file that it needs."""
    lines, arguments, flags = [], [run.name], ["--name", scenario.name]
    shocks = scenario.shocks
    if future := scenario.future:
        flags += [
            *flag("future", future.name),
            *flag("cause", future.cause),
            *flag("extra-improvement", future.extra_improvement),
            *flag("to", future.to),
        ]
        if future.targets:
            file = f"report-trends-{number}.csv"
            lines.append(here_document(file, _trends(future.targets, run.cube)))
            flags += ["--trends", file]
    timings = {(shock.ages, shock.start, shock.phase_in) for shock in shocks}
    causes = {shock.cause for shock in shocks if not set(shock.cause) & set("=,")}
    if len(timings) == 1 and len(causes) == len(shocks):
        flags += [
            *flag("shock", [(shock.cause, shock.factor) for shock in shocks]),
            *flag("shock-ages", shocks[0].ages),
            *flag("from", shocks[0].start),
            *flag("phase-in", shocks[0].phase_in, 1),
        ]
    elif shocks:
        arguments.append(f"report-scenario-{number}.toml")
        lines.append(here_document(arguments[-1], _shocks(scenario)))
    flags += flag("method", scenario.method, "reweight")
    return [*lines, command("scenario", arguments, [*flags, *terms])]


def _shocks(scenario: Scenario) -> str:
    entries = (
        {
            "cause": shock.cause,
            "factor": shock.factor,
            "ages": shock.ages and "-".join(map(str, shock.ages)),
            "from": shock.start,
            "phase_in": shock.phase_in if shock.start else None,
        }
        for shock in scenario.shocks
    )
    return "\n".join(toml_table("shock", each) for each in entries)


def _trends(targets: Sequence[float], cube: Cube) -> str:
    """FS5's targets as CSV. A row holds up to the next age given, so repeats are left out."""
    rows = pd.DataFrame(
        product(cube.sexes, cube.causes, cube.ages), columns=["sex", "cause", "age"]
    )
    rows["annual_change"] = targets[: len(rows)]
    is_new = rows.groupby(["sex", "cause"])["annual_change"].diff() != 0
    return rows[is_new].to_csv(index=False, lineterminator="\n")


def _cohort_commands(run: str, groups: pd.DataFrame) -> Iterator[str]:
    for group in groups.to_dict("records"):
        terms, cohorts = _Terms(group["convention"], group["closure"]), list(group["cohorts"])
        for start in range(0, len(cohorts), MAX_COHORTS):
            some = flag("cohort", cohorts[start : start + MAX_COHORTS])
            yield command("lifetable", [run], [*some, *terms.flags()])


def _annuity_command(run: str, row: Mapping[Any, Any]) -> str:
    starts_at = row["first_payment_age"] - years_to_first_payment(0, row["timing"])
    flags = [
        *(word for key in ("age", "year", "interest") for word in flag(key, row[key])),
        *flag("deferred-to", starts_at, row["age"]),
        *flag("timing", row["timing"], "arrears"),
        *flag("scenario", [each for each in row["scenarios"] if each != BASELINE]),
        *_Terms(closure=row["closure"]).flags(),
    ]
    return command("annuity", [run], flags)
