"""Which cells of a run's past may have a figure: those with data, and those in short gaps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mortdb.cube import Cube, Floats, Mask
from mortdb.models.protocol import FittedModel

LONGEST_GAP = 4  # years in a row without data
THIN_FROM = 90  # sources leave out the cells of older ages in which no one lives or dies
YEARLY_CHANGE = 0.03  # the usual standard deviation of a log rate's yearly change


class Support(NamedTuple):
    """Arrays of the cube's shape."""

    has_figure: Mask
    gap_error: Floats  # of a log rate that is interpolated over a gap; 0 where there are data


def find_support(
    model: FittedModel, source: Cube, *, is_smoothed: bool, is_forecast: bool
) -> Support:
    """A short gap has data on both sides, or data before it and a forecast after it.

    A year that was excluded from the fit is a gap in the fitted rates, but not in smoothed ones.
    `source` is the model's data, by cause or for all causes together.
    """
    cube, has_data = model.cube, source.observed
    if not is_smoothed:
        has_data = has_data & (model.residuals().weight > 0).any(axis=(2, 3), keepdims=True)
    in_year = has_data.any(axis=3, keepdims=True)
    if model.source is cube:
        has_data = has_data | (in_year & (cube.exposure == 0))
        for place in range(max(int(np.searchsorted(cube.ages, THIN_FROM)), 1), len(cube.ages)):
            has_data[..., place, :] |= has_data[..., place - 1, :]
    else:  # the model makes ages of its own
        has_data = np.broadcast_to(in_year, cube.shape)

    since, until = _years_since(has_data), _years_since(has_data[..., ::-1])[..., ::-1]
    until_forecast = np.arange(len(cube.years), 0, -1) if is_forecast else np.inf
    has_figure = since + np.minimum(until, until_forecast) - 1 <= LONGEST_GAP
    with np.errstate(divide="ignore"):  # the variance of a random walk that is tied at both ends
        years = 1 / (1 / since + 1 / until)
    return Support(has_figure, np.where(has_figure, YEARLY_CHANGE * np.sqrt(years), 0))


def _years_since(has_data: Mask) -> Floats:
    """The years since each cell last had data, which are infinite if it has had none."""
    years = np.arange(has_data.shape[-1])
    return np.asarray(years - np.maximum.accumulate(np.where(has_data, years, -np.inf), axis=-1))
