"""`mortdb experience`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import typer

from mortdb.options import take

from .commands import Call, command
from .formats import Format, FormatOption
from .output import say, show_frame, show_notes, show_result, working

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 20  # of populations, half from each end of the ranking
STYLES = {
    "actual": ",.0f",
    "expected": ",.1f",
    **dict.fromkeys(("ratio", "lower_95", "upper_95", "credibility", "credible_ratio"), ".2f"),
    **dict.fromkeys(("ratio_amount", "lower_95_amount", "upper_95_amount"), ".2f"),
}


@command("experience", "mortdb.verbs.experience:experience")
def experience(call: Call, *, format: FormatOption = Format.table) -> None:
    """Compare a region's or a scheme's deaths with those that a reference's rates would give.

    Example: mortdb experience --population SCHEME --reference XEW
    """
    from mortdb.selection import SelectionOptions
    from mortdb.verbs.experience import compare_deaths

    given = {name: call[name] for name in ("run", "reference", "by", "name")}
    selected: Any = take(SelectionOptions, call.given)
    with working("Comparing") as progress:
        frame, tables = compare_deaths(call.store, **given, selected=selected, progress=progress)
    say("\n".join([*frame.attrs["findings"], ""]), format)
    if format is not Format.table:
        show_result(frame, format)
    elif call["by"]:
        _show(frame)
    elif len(frame) == 1:  # a split into one group would only repeat the whole
        for rows in (frame, *(x for x in tables.values() if len(x) > 1)):
            _show(rows)
    elif len(frame) > MOST_ROWS:
        ranked, half = frame.sort_values("credible_ratio"), MOST_ROWS // 2
        typer.echo(f"The {half} lowest and the {half} highest. --format csv gives them all.")
        _show(ranked.iloc[[*range(half), *range(-half, 0)]])
    else:
        _show(frame)
    show_notes(dict.fromkeys(frame.attrs["notes"]))
    if frame.attrs.get("is_stored", True):
        where = "experience and experience_by_age, _sex, _year and _cause"
        say(f"Stored in {where}, as the run '{frame['run'].iloc[0]}'.", format)


def _show(rows: pd.DataFrame) -> None:
    """Print the labels, the figures, and any ratio by amounts with its interval."""
    labels = [x for x in ("age_label", "sex", "year", "cause") if x in rows]
    if not labels or rows["population"].nunique() > 1:
        labels.insert(0, "population")
    shown = rows[labels].rename(columns={"age_label": "age"})
    for column, style in STYLES.items():
        if column in rows:
            texts = [format(x, style) if math.isfinite(x) else "" for x in rows[column]]
            width = max(map(len, [column, *texts]))
            shown[column] = [text.rjust(width) for text in texts]
    show_frame(shown)
    typer.echo()
