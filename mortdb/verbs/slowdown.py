"""`find-break` and `slowdown`: when improvement slowed, and which causes slowed it."""

from __future__ import annotations

from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from mortdb.analysis.frames import measure_frame
from mortdb.analysis.run import Run
from mortdb.analysis.timeline import Timeline
from mortdb.database.store import Store
from mortdb.forecasting.intervals import quantiles
from mortdb.measures.futures import require_breakpoint
from mortdb.measures.slowdown import contributions, improvements
from mortdb.measures.standardised import age_weights
from mortdb.models.breakpoint.search import candidates
from mortdb.models.options import MAX_DRAWS, MAX_SEED
from mortdb.selection import SelectionOptions
from mortdb.validation import require_between
from mortdb.verbs.measure_input import read_measure_input, with_notes
from mortdb.verbs.standardise import find_standard, standardised_frames

PAPERS_STANDARD = "esp2013-85"  # its data end in the group 85+


def find_break(
    store: Store,
    run: str | Run | None = None,
    *,
    standard: str | Path = PAPERS_STANDARD,
    name: str | None = None,
    **selected: Unpack[SelectionOptions],
) -> pd.DataFrame:
    """Every candidate break in the log standardised all-cause rate, into `break_candidates`.

    db.find_break(population="GBRTENW", years="2001-2018").query("is_best")
    """
    subject = read_measure_input(store, run, selected, name)
    label, people = find_standard(store, standard)
    _, totals = standardised_frames(Timeline(subject.run, None), people)
    frames = []
    for (population, sex), rows in totals[totals["rate"] > 0].groupby(["population", "sex"]):
        found = pd.DataFrame(candidates(rows["year"].to_numpy(), np.log(rows["rate"].to_numpy())))
        frames.append(found.assign(population=population, sex=sex, is_best=found.index == 0))
    frame = pd.concat(frames, ignore_index=True).astype({"break_year": "Int64"})
    frame = frame.assign(standard=label)
    subject.save({"break_candidates": frame})
    return with_notes(frame, subject)


def slowdown(
    store: Store,
    run: str | Run,
    *,
    standard: str | Path = PAPERS_STANDARD,
    draws: int = 5000,
    seed: int = 1,
) -> pd.DataFrame:
    """Each cause's share of a breakpoint run's slowdown, into `slowdown_contributions`.

    db.slowdown("break")
    """
    require_between("--draws", draws, 100, MAX_DRAWS)
    require_between("--seed", seed, 0, MAX_SEED)
    subject = read_measure_input(store, run, {})
    model = require_breakpoint(subject.run.fitted_model)
    cube, (label, people) = model.cube, find_standard(store, standard)
    found = improvements(model, age_weights(cube, people), draws, np.random.default_rng(seed))
    parts = []
    for improvement in found.values():
        share, reverted = contributions(improvement)[:, :-1], improvement[:, 1:-1]
        lower, upper = quantiles(share[1:], (0.025, 0.975))
        ends = {"improvement": improvement[0, :1], "improvement_all_reverted": improvement[0, -1:]}
        parts.append(
            {"contribution": share[0], "lower_95": lower, "upper_95": upper}
            | {"improvement_reverted": reverted[0]}
            | {key: np.broadcast_to(each, lower.shape) for key, each in ends.items()}
        )
    labels = {"measure": list(found), "cause": cube.causes, "population": cube.populations}
    frame = measure_frame(labels | {"sex": cube.sexes}, parts)
    frame = frame.assign(break_year=model.break_year, standard=label)
    subject.save({"slowdown_contributions": frame})
    return with_notes(frame, subject)
