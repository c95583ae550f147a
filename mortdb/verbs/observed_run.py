"""Selected data as a run, so that measures can treat observed and fitted rates alike."""

from __future__ import annotations

import dataclasses

import numpy as np

from mortdb.cube import Cube
from mortdb.database.cubes import read_cube
from mortdb.database.held_schemes import with_held_scheme
from mortdb.database.pooling import pooled
from mortdb.database.redistribution import RedistributionError
from mortdb.database.source_rows import scheme_causes
from mortdb.database.store import Connection
from mortdb.errors import SelectionError
from mortdb.inference.registry import find_model
from mortdb.models.options import FitOptions
from mortdb.parallel import Workers
from mortdb.runs.fitting import fit_run, readable_name
from mortdb.runs.run import Run
from mortdb.selection import DEFAULT_SCHEME, ObservedOptions, Selection

OBSERVED = "observed"


def observed_run(connection: Connection, selected: ObservedOptions, needs_all_causes: bool) -> Run:
    """The selected data as a run of the model `observed`, named after the selection.

    If no scheme was chosen and the data lack the six groups of causes, their only other scheme is
    used, or else all causes as one.
    """
    selection = with_held_scheme(
        connection, Selection.of(**selected), needs_all_causes=needs_all_causes
    )
    try:
        cube = read_cube(connection, selection, whole_years=True)
        if selection.assumed_scheme and _lacks_causes(connection, cube, selection.scheme):
            raise SelectionError("The scheme's groups are not all there.")
    except SelectionError as error:
        if selection.assumed_scheme in (None, "all") or isinstance(error, RedistributionError):
            raise
        selection = selection.assuming("all")
        cube = read_cube(connection, selection, whole_years=True)
    selection = dataclasses.replace(selection, assumed_scheme=None)
    run = fit_run(
        find_model(OBSERVED), pooled(cube, selection), selection, FitOptions(), Workers(1)
    )
    details = [readable_name(OBSERVED, cube)]
    if selection.pool_populations:
        details.append("pooled")
    if selection.pool_years > 1:
        details.append(f"{selection.pool_years}-year-periods")
    if selection.scheme not in ("six", "all"):
        details.append(selection.scheme)
    if selection.ages:
        details.append(f"ages-{cube.ages[0]}-{cube.ages[-1]}")
    if isinstance(selection.age_groups, int):
        details.append(f"width-{selection.age_groups}")
    elif selection.age_groups:
        details.append("-".join(["groups", *map(str, selection.age_groups)]))
    if selection.redistribute:
        details.append("redistributed")
    if selection.bridge != "none":
        details.append(selection.bridge)
    return dataclasses.replace(run, name="-".join(details))


def _lacks_causes(connection: Connection, cube: Cube, scheme: str) -> bool:
    """Whether a group is absent or, in a scheme other than the default, is missing in some cell."""
    is_missing = np.isnan(cube.deaths)
    has_gaps = (is_missing.any(axis=2) != is_missing.all(axis=2)).any()
    is_short = len(cube.causes) < len(scheme_causes(connection, scheme))
    return is_short or (scheme != DEFAULT_SCHEME and bool(has_gaps))
