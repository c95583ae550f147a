"""Reads a backtest's training data and its holdout separately, so that nothing leaks."""

from __future__ import annotations

from dataclasses import replace

from mortdb.cube import Cube
from mortdb.database.cubes import read_cube
from mortdb.database.source_rows import RowReader, read_source_rows
from mortdb.database.store import Connection
from mortdb.errors import SelectionError
from mortdb.selection import Selection, Span, parse_span
from mortdb.wording import flag, renaming_flag

LEAST_TRAINING_YEARS = 3

# The origin, which is the last year fitted, then the first and the last year scored.
Window = tuple[int, int, int]


def windows(
    connection: Connection,
    selection: Selection,
    holdout: Span | None,
    origins: Span | list[Span] | None,
    step: int,
    horizon: int,
    read_rows: RowReader = read_source_rows,
) -> tuple[int, list[Window]]:
    """Return the first year to fit, and each origin with the first and last year that it scores.

    Without `origins` there is one window, which scores `holdout`. With them, every `step`-th year
    is an origin, and scores up to `horizon` years inside `holdout`.
    """
    if step < 1 or horizon < 1:
        raise SelectionError(
            f"{flag('--step')} and {flag('--horizon')} are numbers of years. Choose 1 or more."
        )
    if selection.bridge_to == "oldest":
        raise SelectionError(
            "The holdout is in the newest coding, so a backtest cannot use "
            f"{flag('--bridge-to', 'oldest')}."
        )
    whole = replace(_as_reported(selection), years=None, redistribute=False)
    if selection.age_groups is not None:  # years outside the backtest need not have those groups
        whole = replace(whole, ages=None, age_groups=None)
    held = read_cube(connection, whole, read_rows=read_rows).years
    first, last = selection.years or (held[0], held[-1])
    if origins is None:
        if holdout is None:
            raise SelectionError(
                f"Give {flag('--holdout', '2006-2014')}, or rolling "
                f"{flag('--origins', '1995-2005')}."
            )
        start, end = parse_span(holdout, "--holdout", "2006-2014")
        chosen = [(min(last, start - 1), start, end)]
    else:
        spans = origins if isinstance(origins, list) else [origins]
        bounds = [parse_span(span, "--origins", "1995-2005") for span in spans]
        years = sorted({year for low, high in bounds for year in range(low, high + 1, step)})
        start, end = parse_span(holdout or (0, held[-1]), "--holdout", "2006-2014")
        chosen = [(year, max(year + 1, start), min(year + horizon, end)) for year in years]
    for origin, start, end in chosen:
        if origin > last and selection.years:
            raise SelectionError(
                f"The origin {origin} is after the last of {flag('--years')}, {last}. Widen "
                f"{flag('--years')}, or choose earlier {flag('--origins')}."
            )
        if origin - first + 1 < LEAST_TRAINING_YEARS:
            raise SelectionError(
                f"From {first} to {origin} there are too few years to fit. Choose earlier "
                f"{flag('--years')}, or a later {flag('--holdout')} or {flag('--origins')}."
            )
        if start > end or end > held[-1]:
            raise SelectionError(
                f"After {origin} there is nothing to score, or not all of it: the data end in "
                f"{held[-1]}. Choose an earlier {flag('--holdout')} or {flag('--origins')}."
            )
    return first, chosen


def read_split(
    connection: Connection,
    selection: Selection,
    first: int,
    window: Window,
    read_rows: RowReader = read_source_rows,
) -> tuple[Selection, Cube, Cube]:
    """Return the training selection, its cube, and the holdout with the same causes and ages.

    The training years run from `first` to the window's origin.
    """
    origin, start, end = window
    # A break after the origin was not known then. If none is left, there is nothing to bridge.
    fitted = replace(selection, years=(first, origin))
    if selection.breaks:
        breaks = tuple(year for year in selection.breaks if year <= origin)
        fitted = replace(fitted, breaks=breaks) if breaks else _as_reported(fitted)
    training = read_cube(connection, fitted, read_rows=read_rows)
    # Published ratios are constants, so they apply to the holdout too.
    scored = selection if selection.bridge == "published" else _as_reported(selection)
    scored = replace(scored, years=(start, end))
    try:
        holdout = read_cube(connection, scored, like=training, read_rows=read_rows)
    except SelectionError as error:  # --years chooses the years fitted, and would not mend these
        raise type(error)(renaming_flag(error.text, "--years", "--holdout")) from None
    unscored = [note for note in holdout.notes if note.kind == "unscored_ages"]
    return fitted, replace(training, notes=(*training.notes, *unscored)), holdout


def _as_reported(selection: Selection) -> Selection:
    """The same selection without bridging."""
    return replace(selection, bridge="none", breaks=None, keep_totals=False)
