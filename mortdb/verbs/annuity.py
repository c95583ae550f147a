"""`annuity`: what a life annuity is worth."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from mortdb.analysis.cohorts import follow
from mortdb.analysis.frames import measure_frame
from mortdb.analysis.run import Run
from mortdb.cube import Floats
from mortdb.database.store import Connection, Store
from mortdb.errors import SelectionError
from mortdb.measures.annuities import TIMINGS, annuity_value, check_interest
from mortdb.measures.life_table import COHORTS_END
from mortdb.measures.scenarios import BASELINE
from mortdb.results.tables import require_unchanged, write_tables
from mortdb.selection import Names, SelectionOptions, parse_names
from mortdb.validation import require_between, require_choice
from mortdb.verbs.measure_input import MeasureInput, read_measure_input, with_notes

KEYS = ("scenario", "year", "age", "interest", "timing", "first_payment_age")


def annuity(
    store: Store,
    run: str | Run | None = None,
    *,
    interest: float,
    age: int | Sequence[int] = 65,
    year: int | None = None,
    deferred_to: int | None = None,
    timing: str = "arrears",
    scenario: Names = (),
    versus: str | Run | Sequence[str | Run] = (),
    name: str | None = None,
    **selected: Unpack[SelectionOptions],
) -> pd.DataFrame:
    """The value of 1 a year for life, to a person of `age` at the start of `year`.

    It starts at once, or at the age `deferred_to`, and is stored in `annuities`. Each `scenario`,
    and each run in `versus`, gets rows too, with its `change` from this run's baseline.

        db.annuity("m0", age=65, interest=0.01, scenario="cure")
    """
    check_interest(interest)
    require_choice("--timing", timing, TIMINGS)
    ages = list(dict.fromkeys(np.atleast_1d(age).tolist()))
    for each in (*ages, deferred_to or 0):
        require_between("--age or --deferred-to", each, 0, COHORTS_END - 1)
    if deferred_to is not None and deferred_to < min(ages):
        raise SelectionError(
            f"--deferred-to is the age at which it starts. Choose {min(ages)} or more."
        )
    subject = read_measure_input(store, run, selected, name)
    others = [versus] if isinstance(versus, str | Run) else versus
    subjects = [subject, *(read_measure_input(store, other, {}) for other in others)]
    start = subject.run.cube.years[-1] + 1 if year is None else year

    def values(of: MeasureInput, names: Sequence[str]) -> pd.DataFrame:
        cube, scenarios = of.run.cube, [of.scenario(each) for each in names]
        cohorts, notes = follow(of.timeline, ages, start, scenarios)
        parts = []
        baselines: list[Floats] = []
        for of_scenario in cohorts:
            for place, (now, cohort) in enumerate(zip(ages, of_scenario, strict=True)):
                wait = max((deferred_to or now) - now, 0)
                value = annuity_value(cohort.table.survivors, interest, wait, timing)
                baselines += [value] * (len(baselines) == place)
                change = cohort.path.spread((value + 1e-12) / (baselines[place] + 1e-12) - 1)
                columns = zip(("change", "change_lower_95", "change_upper_95"), change, strict=True)
                parts.append(cohort.path.columns("value", value) | dict(columns))
        labels = {"scenario": names, "age": ages, "population": cube.populations, "sex": cube.sexes}
        frame = measure_frame(labels, parts).assign(year=start, interest=interest, timing=timing)
        frame["first_payment_age"] = frame["age"].clip(deferred_to) + (timing == "arrears")
        return with_notes(frame, of, *notes)

    frames = [values(subject, list(dict.fromkeys([BASELINE, *parse_names(scenario)])))]
    frames += [values(other, [BASELINE]) for other in subjects[1:]]
    keys = ["population", "sex", "age"]
    baseline = frames[0][frames[0]["scenario"] == BASELINE].set_index(keys)["value"].rename("base")
    shown = [frames[0]]
    for frame in frames[1:]:
        base = frame.join(baseline, on=keys)["base"]
        if base.isna().all():
            raise SelectionError(f"'{frame['run'].iloc[0]}' has other populations or sexes.")
        # Two runs' draws are not paired, so their difference has no interval.
        shown.append(
            frame.assign(
                change=frame["value"] / base - 1, change_lower_95=np.nan, change_upper_95=np.nan
            )
        )

    def write_others(connection: Connection) -> None:
        for other, frame in zip(subjects[1:], frames[1:], strict=True):
            require_unchanged(connection, other.run)
            write_tables(connection, other.run.name, {"annuities": frame}, KEYS)

    subject.save({"annuities": frames[0]}, KEYS, first=write_others)
    result = pd.concat(shown, ignore_index=True)
    result.attrs["notes"] = tuple(note for frame in frames for note in frame.attrs["notes"])
    return result
