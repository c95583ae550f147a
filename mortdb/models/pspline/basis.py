"""Cubic B-splines on equally spaced knots."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from mortdb.cube import Floats

OLDEST = 120
MOST_SPLINES, FEWEST_SPLINES = 40, 5
AGE_SPACING = (OLDEST - 1) / (MOST_SPLINES - 3)  # the thesis has 40 splines over ages 1 to 120


@dataclass(frozen=True)
class Splines:
    """A basis of `count` cubic B-splines over the interval from `first` to `last`."""

    first: float
    last: float
    count: int

    @property
    def spacing(self) -> float:
        return (self.last - self.first) / (self.count - 3)

    def at(self, points: Floats) -> Floats:
        """Evaluate the basis, as [point, spline].

        Past `last`, further splines share the last one's coefficient, so a curve levels off.
        """
        further = max(int((points.max() - self.last) / self.spacing), 0) + 2
        knots = self.first + self.spacing * np.arange(-3, self.count + 1 + further)
        values = scipy.interpolate.BSpline.design_matrix(points.clip(self.first), knots, 3)
        return np.asarray(np.add.reduceat(values.toarray(), np.arange(self.count), axis=1))


@dataclass(frozen=True)
class AgeBasis:
    """Splines over age. Infants fit no smooth curve, so they get a first column of their own."""

    values: Floats  # [age, coefficient]
    splines: Floats  # [spline, coefficient]: picks out the splines' coefficients
    centres: Floats  # the age at which each spline peaks

    @classmethod
    def of(cls, ages: Floats, *, infants_apart: bool, most: int = MOST_SPLINES) -> AgeBasis:
        """Build a basis of at most `most` splines, with knots about `AGE_SPACING` apart."""
        apart = int(infants_apart)
        count = round((ages[-1] - ages[apart]) / AGE_SPACING) + 3
        splines = Splines(ages[apart], ages[-1], max(min(count, most), FEWEST_SPLINES))
        values = np.zeros((len(ages), apart + splines.count))
        values[:apart, :apart], values[apart:, apart:] = 1, splines.at(ages[apart:])
        centres = splines.first + splines.spacing * np.arange(-1, splines.count - 1)
        return cls(values, np.eye(values.shape[1])[apart:], centres)
