"""Options that the measures share."""

from typing import Annotated

import typer

OptionalRun = Annotated[
    str | None,
    typer.Argument(metavar="[RUN]", help="The name of a fit. Omit it to select observed data."),
]
ObservedName = Annotated[
    str | None,
    typer.Option(
        "--name", metavar="RUN", help="The name to store a selection of observed data under."
    ),
]
Convention = Annotated[
    str, typer.Option(metavar="NAME", help="The life table's convention: standard, alai or yiu.")
]
Closure = Annotated[
    str,
    typer.Option(
        metavar="NAME", help="Rates in the last age group: logistic (rising to 120) or flat."
    ),
]
Standard = Annotated[
    str,
    typer.Option(
        metavar="NAME|FILE",
        help="The standard population: esp2013, esp2013-85, who, us2000, segi, or a file.",
    ),
]
