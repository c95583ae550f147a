"""Options that the measures share."""

from typing import Annotated

import typer

OptionalRun = Annotated[
    str | None, typer.Argument(metavar="[RUN]", help="A fit. Or select observed data.")
]
ObservedName = Annotated[
    str | None, typer.Option("--name", metavar="RUN", help="For the run of observed data.")
]
Convention = Annotated[str, typer.Option(metavar="NAME", help="standard, alai or yiu.")]
Standard = Annotated[
    str, typer.Option(metavar="NAME|FILE", help="esp2013, esp2013-85, who, or a file.")
]
