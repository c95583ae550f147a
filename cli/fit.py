"""`mortdb fit`."""

import shlex
from typing import Annotated, Any

import typer

from .options import store_of, with_selection
from .output import show_notes


@with_selection
def fit(
    context: typer.Context,
    model: Annotated[str, typer.Argument(metavar="MODEL", help="mlg-lc (also m0).")],
    selection: dict[str, Any],
    exposure: Annotated[
        str,
        typer.Option(metavar="BASIS", help="People at risk: actuarial, january or midyear."),
    ] = "actuarial",
    name: Annotated[
        str | None, typer.Option(metavar="RUN", help="Default: made from the selection.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace a run of that name, and its forecast.")
    ] = False,
) -> None:
    """Fit a model, and store it as a run.

    Example: mortdb fit mlg-lc --population XEW --sex female --years 1968-2005 --name m0
    """
    from mortdb.verbs.fit import fit

    run = fit(store_of(context), model, exposure=exposure, name=name, replace=replace, **selection)
    cube = run.cube
    typer.echo(
        f"Stored the run '{run.name}': {run.model} for {', '.join(cube.populations)}, "
        f"{' and '.join(cube.sexes)}, {cube.years[0]}-{cube.years[-1]}, "
        f"ages {cube.age_labels[0]} to {cube.age_labels[-1]}, scheme {run.scheme}.\n"
        f"{'Converged' if run.converged else 'NOT converged'} after {run.iterations} steps "
        f"({run.seconds:.2f} s), with {run.n_parameters:,.0f} free parameters.\n"
        f"Log-likelihood {run.log_likelihood:,.2f}, AIC {run.aic:,.1f}, BIC {run.bic:,.1f}.\n"
        f"Next: mortdb forecast {shlex.quote(run.name)} --to {cube.years[-1] + 20}"
    )
    show_notes(run.warnings, label="Warning")
    show_notes(run.notes)
