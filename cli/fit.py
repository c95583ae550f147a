"""`mortdb fit`."""

import shlex

import typer

from .commands import Call, command
from .findings import end_with, working
from .output import show_notes


@command("fit", "mortdb.verbs.fit:fit")
def fit(call: Call) -> None:
    """Fit a model, and store it as a run.

    Example: mortdb fit mlg-lc --population XEW --sex female --years 1968-2005 --name m0
    """
    from mortdb.reporting.findings import notes_beside

    with working(f"Fitting {call['model']}") as progress:
        run = call(progress=progress)
    cube, next_command = run.cube, f"lifetable {shlex.quote(run.name)}"
    if run.fitted_model.methods:
        next_command = f"forecast {shlex.quote(run.name)} --to {cube.years[-1] + 20}"
    iterations = f"{run.iterations} steps"
    if run.options.is_bayesian:
        chains = run.options.n_chains
        iterations = f"{chains} chains of {run.fitted_model.n_stored_draws // chains:,} draws"
    typer.echo(
        f"Stored the run '{run.name}': {run.model} for {', '.join(cube.populations)}, "
        f"{' and '.join(cube.sexes)}, {cube.years[0]}-{cube.years[-1]}, "
        f"ages {cube.age_labels[0]} to {cube.age_labels[-1]}, scheme {run.scheme}.\n"
        f"{'Converged' if run.converged else 'NOT converged'} after {iterations} "
        f"({run.seconds:.2f} s), with {run.n_parameters:,.0f} free parameters.\n"
        f"Log-likelihood {run.log_likelihood:,.2f}, AIC {run.aic:,.1f}, BIC {run.bic:,.1f}, "
        f"dispersion {run.dispersion:.2f}.\n"
        f"Next: mortdb {next_command}"
    )
    show_notes(run.warnings, label="Warning")
    end_with(run.findings, notes_beside(run.warnings, run.notes))
