"""Which causes a finding must leave out, because a change of coding moved them.

A finding's figure for a cause is a weighted sum of its log rate over the years, such as the last
less the first. A recoding adds a step to that rate: the change in the cause's log share of deaths
in that year, less its usual yearly change. The same sum of the steps is the coding's part. A step
that is no larger than the cause's ordinary yearly changes is taken as none.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.models.breakpoint.regression import design_matrix
from mortdb.models.observed import with_placeholders
from mortdb.reporting.findings.names import DisplayNames
from mortdb.reporting.findings.phrases import listed

MATERIAL_PART = 0.1  # of a cause's figure, from which the coding's part leaves the cause out
JUMP = 0.05  # a net step that leaves it out in any case: the least that `check` calls a jump
ORDINARY = 3  # median absolute yearly changes, which is two standard deviations
LEAST_CHANGES = 8  # from which to judge what is ordinary
MOST_NAMED = 6


class Recoded(NamedTuple):
    """The causes that one finding leaves out, and the years of the recodings that moved them."""

    causes: tuple[str, ...] = ()
    years: tuple[int, ...] = ()

    def sentences(self, names: DisplayNames) -> list[str]:
        if not self.causes:
            return []
        named = [names.cause_in_sentence(each) for each in self.causes[:MOST_NAMED]]
        if more := len(self.causes) - len(named):
            named.append(f"{more} more")
        return [
            f"The coding of causes changed in {listed([*map(str, self.years)])}, so this leaves "
            f"out {listed(named)}."
        ]


@dataclass(frozen=True)
class Recodings:
    """A run's data, and for each population and sex the first years under a new coding."""

    cube: Cube | None = None
    years: Mapping[tuple[str, str], Sequence[int]] | None = None

    def between(self, population: str, sex: str, first: int, last: int) -> Recoded:
        """The causes whose change from one year to another is in good part a recoding's."""
        if not self.cube:
            return Recoded()
        years, rates = _log_rates(self.cube, population, sex)
        weights = np.zeros(len(years))
        # A year without data, such as one that is forecast, has the coding of the last before it.
        for year, sign in ((first, -1), (last, 1)) if len(years) else ():
            weights[max(int((years <= year).sum()) - 1, 0)] += sign
        return self._recoded(population, sex, years, rates, weights)

    def in_slope_change(self, population: str, sex: str, break_year: int) -> Recoded:
        """The same for the change of trend at a break, whose own step the model allows for."""
        if not self.cube:
            return Recoded()
        years, rates = _log_rates(self.cube, population, sex)
        weights = np.linalg.pinv(design_matrix(years.tolist(), break_year))[2]
        return self._recoded(population, sex, years, rates, weights)

    def _recoded(
        self, population: str, sex: str, years: Floats, rates: Floats, weights: Floats
    ) -> Recoded:
        assert self.cube and self.years is not None
        # A step into each year but the first moves the figure by the weights from that year on.
        effects, recodings = weights[::-1].cumsum()[::-1][1:], self.years.get((population, sex), ())
        is_recoding = np.diff(np.searchsorted(recodings, years, side="right")) > 0
        is_counted = is_recoding & (np.abs(effects) > 1e-9)
        if not is_counted.any():
            return Recoded()
        steps = np.diff(rates - np.log(np.exp(rates).sum(axis=0)))
        if not is_recoding.all():
            usual = np.median((steps / np.diff(years))[:, ~is_recoding], axis=1, keepdims=True)
            steps = steps - usual * np.diff(years)
        if (~is_recoding).sum() >= LEAST_CHANGES:
            ordinary = ORDINARY * np.median(np.abs(steps[:, ~is_recoding]), axis=1, keepdims=True)
            steps[np.abs(steps) < ordinary] = 0
        coding_part = steps[:, is_counted] @ effects[is_counted]
        is_recoded = np.abs(coding_part) > MATERIAL_PART * np.abs(rates @ weights)
        is_recoded |= np.abs(coding_part) >= JUMP * np.abs(effects[is_counted]).max()
        is_recoded &= np.ptp(rates, axis=1) > 0  # a cause with no deaths has none to move
        causes = [x for x, is_left in zip(self.cube.causes, is_recoded, strict=True) if is_left]
        return Recoded(tuple(causes), tuple(years[1:][is_counted].tolist()))


NO_RECODINGS = Recodings()


def _log_rates(cube: Cube, population: str, sex: str) -> tuple[Floats, Floats]:
    """The years with data, and each cause's log standardised mortality in them, as [cause, year].

    The standardisation is indirect: deaths over those expected at the mean rate of each age.
    """
    cube, place = (
        with_placeholders(cube),
        (cube.populations.index(population), cube.sexes.index(sex)),
    )
    is_seen = np.isfinite(cube.deaths[place]) & (cube.exposure[place] > 0)
    deaths, exposure = (np.where(is_seen, x[place], 0) for x in (cube.deaths, cube.exposure))
    mean_rate = deaths.sum(axis=2, keepdims=True) / exposure.sum(axis=2, keepdims=True).clip(1e-12)
    expected, has_data = (mean_rate * exposure).sum(axis=1), is_seen.any(axis=(0, 1))
    ratio = (deaths.sum(axis=1) + 0.5) / (expected + 0.5)
    rates = ratio * (deaths.sum(axis=(1, 2))[:, None] + 0.5)
    return np.array(cube.years)[has_data], np.log(rates[:, has_data])
