"""The measure behind `value`: a scheme's members, valued along the paths of one population."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortdb.cube import Cube, Floats
from mortdb.demography.scheme_risk import scheme_risk
from mortdb.demography.valuation import BENEFITS, SHOCKS, Projection, Scheme
from mortdb.forecasting.intervals import quantiles
from mortdb.measures.cohorts import AlongScheme, Start
from mortdb.measures.measure import Tables, Tally

MEMBERS = "members"  # the rows of individuals, which have no table
PARTS = tuple(f"{each}_value" for each in BENEFITS)

# A total of fewer members than this, or with more than this share from one, gives that one away.
FEWEST_MEMBERS, LARGEST_SHARE = 5, 0.8


@dataclass(frozen=True, kw_only=True, eq=False)
class SchemeValue(AlongScheme):
    """Each member's value, and the totals' tables without their columns `run` and `valuation`."""

    valued: Scheme
    population: str
    year: int
    closure: str

    @property
    def scheme(self) -> Scheme:
        return self.valued

    @property
    def closed_by(self) -> str:
        return self.closure

    def starts(self, cube: Cube) -> Sequence[Start]:
        return [Start(self.scheme.youngest, self.year)]

    def population_place(self, cube: Cube) -> int:
        return cube.populations.index(self.population)

    def populations_needed(self, cube: Cube) -> Collection[str]:
        return [self.population]

    def in_every_block(self, cube: Cube) -> Collection[str]:
        return [self.population]

    def rows(self, tally: Tally) -> Tables:
        base, *others = self.projections(tally)
        differences = np.reshape([x.total - base.total for x in others], (-1, len(base.total)))
        names = [each.name for each in tally.scenarios[1:]]
        changes = _bounded(base, "change", differences, scenario=names)
        if tally.scenarios[0].future:  # a future has a pass of its own, beside FS1
            return {"valuation_changes": changes}
        each = base.member_values
        flows = base.cash_flows.sum(axis=0)
        flows = flows[: np.flatnonzero(flows.any(axis=1)).max(initial=0) + 1]
        risks = scheme_risk(base, tally.timeline.forecast.seed if tally.timeline.forecast else 0)
        causes = _bounded(base, "value", base.by_cause, cause=tally.cube.causes)
        benefits = pd.DataFrame({"benefit": BENEFITS, "value": each.by_benefit.sum(axis=1)})
        total = {"members": len(each.value), "value": each.value.sum(), "duration": base.duration}
        return {
            MEMBERS: pd.DataFrame(
                {"value": each.value, **dict(zip(PARTS, each.by_benefit, strict=True))}, copy=False
            ),
            "valuations": pd.DataFrame([total]),
            "valuation_risks": pd.DataFrame([{"risk": x, **risks[x]._asdict()} for x in risks]),
            "valuation_benefits": benefits[benefits["value"] > 0],
            "valuation_causes": causes[causes["value"] > 0],
            "valuation_cash_flows": _bounded(
                base, "payments", flows, year=range(self.year, self.year + len(flows))
            ),
            "valuation_changes": changes,
            "valuation_shocks": pd.DataFrame(
                {
                    "shock": [*SHOCKS],
                    "change": each.shock_changes.sum(axis=1),
                    "charge": [x.clip(min=0).sum() for x in each.shock_changes],
                }
            ),
        }


def _bounded(
    base: Projection, name: str, paths: Floats, **labels: Sequence[object]
) -> pd.DataFrame:
    """A row for each label, with the centre and the 95% bounds of its [label, path]."""
    lower, upper = quantiles(paths.T, (0.025, 0.975))
    return pd.DataFrame({**labels, name: base.centre(paths), "lower_95": lower, "upper_95": upper})


def is_personal(values: pd.Series) -> bool:
    """Whether the sum of these members' values comes close to telling one of them."""
    count = (values > 0).sum()
    return bool(count and (count < FEWEST_MEMBERS or values.max() > LARGEST_SHARE * values.sum()))
