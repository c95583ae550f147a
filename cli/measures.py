"""The command of each registered measure, and `mortdb scenario` and `table`."""

from functools import partial
from typing import Any

import typer

from mortdb.errors import ScenarioError
from mortdb.measures.registry import MEASURES

from .commands import Call, VerbCommand, command
from .formats import Format, FormatOption
from .output import end_with, say, show_frame, show_notes, show_result, show_table, working


def measure_commands() -> list[VerbCommand]:
    commands = []
    for method, registered in MEASURES.items():
        name = method.replace("_", "-")
        help = f"{registered.summary}\n\nExample: mortdb {name} {registered.example}"
        commands.append(VerbCommand(name, partial(_verb, method), _show_measure, help))
    return commands


def _verb(method: str) -> Any:
    from mortdb.verbs.measure import measure_verb

    return measure_verb(method, for_terminal=True)


def _show_measure(call: Call, *, format: FormatOption = Format.table) -> None:
    """Print the rows, the notes, where the rows went, and then the findings."""
    from mortdb.reporting.findings.phrases import listed

    with working("Measuring"):
        measured = call()
    frame, shown = measured.frame, measured.shown()
    if format is Format.table:
        for block in shown.blocks:
            if isinstance(block, str):
                typer.echo(block)
            else:
                show_frame(block, shown.digits)
            typer.echo()
    else:
        show_result(frame if shown.rows is None else shown.rows, format)
    show_notes(dict.fromkeys(frame.attrs["notes"]))
    if frame.attrs.get("is_stored", True):
        say(f"Stored in {listed([*measured.tables])}, as the run '{frame['run'].iloc[0]}'.", format)
    end_with(frame.attrs["findings"], format=format)


@command("value", "mortdb.verbs.value:value")
def value(call: Call, *, format: FormatOption = Format.table) -> None:
    """Value a scheme's pensions and assurances, from a file of its members.

    The screen shows totals. For each member's value, give --output or --format.

    Example: mortdb value m0 members.csv --interest 0.03 --frequency 12
    """
    with working("Valuing"):
        frame = call()
    if format is Format.table:
        for each in frame.attrs["summary"]:
            typer.echo(each["title"])
            show_table(each["columns"], each["rows"], n_labels=each["n_labels"])
            typer.echo()
    else:
        show_result(frame, format)
    show_notes(dict.fromkeys(frame.attrs["notes"]))
    if frame.attrs.get("is_stored", True):
        say(f"The totals are stored in valuations, as '{frame.attrs['valuation']}'.", format)
    if call["output"]:
        say(f"Wrote each member's value to {call['output']}.", format)
    elif format is Format.table:
        say("For each member's value, add --output values.csv or --format csv.", format)
    end_with(frame.attrs["findings"], format=format)


@command("scenario", "mortdb.verbs.scenario:scenario")
def scenario(call: Call, *, format: FormatOption = Format.table) -> None:
    """Shock or eliminate causes, and store life expectancy beside the baseline's.

    Example: mortdb scenario m0 --name cure --shock neoplasms=0
    """
    from mortdb.measures.lifetable import at_birth_and_65
    from mortdb.measures.measure import some_years

    if "run" in call.given and "ages" in call.given:  # a run's ages are fixed
        if "shock_ages" in call.given:
            raise ScenarioError(
                "With a run, --ages and --shock-ages both give the ages to shock, as the run's own "
                "ages are fixed. Keep only --shock-ages."
            )
        call.given["shock_ages"] = call.given.pop("ages")
    with working("Computing life tables"):
        frame = call()
    keys = ["population", "sex", "year", "age"]
    rows = at_birth_and_65(some_years(frame)).sort_values(keys)
    say(f"Life expectancy under '{frame['scenario'].iloc[0]}', and the years gained\n", format)
    figures = ["expectancy", "gain", "gain_lower_95", "gain_upper_95"]
    if call["future"]:
        figures[1:1] = ["lower_95", "upper_95", "point_estimate"]
    show_result(frame, format, rows[[*keys, *figures]].round(2))
    if frame.attrs.get("is_stored", True):
        stored = frame["run"].iloc[0]
        say(f"\nEvery year and age is in life_expectancy, as the run '{stored}'.", format)
    end_with(frame.attrs["findings"], frame.attrs["notes"], format)


@command("table", "mortdb.verbs.table:write_grid_file")
def table(call: Call) -> None:
    """Write smooth rates for every age to 120, as grids of ages by years.

    Example: mortdb table m0 --to 2060 --output rates.xlsx
    """
    written = call()
    columns = "year of birth" if call["cohort"] else "calendar year"
    show_notes(written.notes)
    typer.echo(f"Wrote {written.n_grids:,} grids of age by {columns} to {call['output']}.")
    end_with(written.findings)
