"""A small population beside its reference: the ratio of their rates, and the deaths behind it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from mortdb.charts.blocks import (
    HALF,
    WIDE,
    Block,
    Folded,
    KeyEntry,
    Mark,
    Panel,
    Plot,
    Section,
    Table,
    number,
    span,
)
from mortdb.charts.palette import INK, MUTED_INK
from mortdb.charts.tracks import as_array
from mortdb.demography.scenarios import BASELINE
from mortdb.inference.ratio import middle_ages
from mortdb.measures.lifetable import LifeExpectancy
from mortdb.measures.measure import measure_all
from mortdb.reporting.findings.experience import experience_findings
from mortdb.reporting.findings.names import DisplayNames
from mortdb.reporting.findings.phrases import expectancy_at, listed
from mortdb.reporting.sections.expectancy import expectancy_plot
from mortdb.reporting.sections.subject import Subject, key_of
from mortdb.reporting.shown_measures import shown_ages
from mortdb.runs.experience import BY_AMOUNTS, Experience, by_amounts, ratio_interval

FEWEST_EXPECTED = 5  # deaths, for a crude ratio to be drawn
MOST_RANKED = 20  # populations, half from each end
MOST_WITH_DOTS = 2  # lines in a panel that still leave room for their bands and crude ratios


class Comparison:
    """What the report of a run with a reference leads with.

    `whole` has every population of the run, and the subject only those that the charts show.
    """

    def __init__(self, subject: Subject, whole: Experience) -> None:
        self.subject, self.whole, self.totals = subject, whole, whole.rows()
        self.nation = subject.names.population(whole.model.reference.population)
        self.is_alone = len(whole.cube.populations) == 1
        self.age = shown_ages(subject.cube)[0]

    def findings(self) -> list[str]:
        return experience_findings(self.totals, self.subject.names, self.nation, self.whole.years)

    def ratio_plot(self) -> Plot:
        """The ratio for all causes by age, in the last year of the data."""
        subject, model = self.subject, self.whole.model
        cube, year = subject.cube, subject.cube.years[-1]
        first = cube.ages.index(self.age)
        ages = model.mean_ages[first:]
        labels = {"population": cube.populations, "sex": cube.sexes, "age": cube.ages[first:]}
        rows = subject.data.tables["reference_ratio_totals"]
        bounds = np.array([as_array(rows, x, labels) for x in ("ratio", "lower_95", "upper_95")])
        crude = self._crude_ratios() if len(subject.views[0].series) <= MOST_WITH_DOTS else None
        panels = []
        for view in subject.views:
            marks = [Mark("alternative", MUTED_INK, ages, np.ones(len(ages)))]
            for each in view.series:
                median, lower, upper = bounds[:, *each.place]
                marks.append(Mark("fitted", each.colour, ages, median))
                if crude is not None:
                    own = crude[
                        (crude["population"] == each.population) & (crude["sex"] == each.sex)
                    ]
                    marks.append(Mark("band", each.colour, ages, lower, upper))
                    marks.append(Mark("observed", each.colour, own["middle"], own["ratio"]))
            panels.append(Panel(view.label, marks, WIDE if len(subject.views) == 1 else HALF))
        reading = f"A line is the smoothed ratio in {year}, by {model.by}. Below 1, fewer die."
        if crude is not None:
            reading += " A dot is actual over expected deaths in five years of age, over all years."
        key = key_of(subject.views[0], panels, {"alternative": self.nation})
        return Plot(f"Death rates over those of {self.nation}, by age", reading, key, panels)

    def _crude_ratios(self) -> pd.DataFrame:
        rows = replace(self.whole, bands=5).rows("sex", "age")
        is_telling = rows["expected"] >= FEWEST_EXPECTED
        if self.whole.model.by == "amounts" and self.whole.amounts:
            rows = by_amounts(rows)
        firsts = sorted(set(rows["age"]))
        middles = dict(zip(firsts, middle_ages(firsts, self.whole.cube.last_age), strict=True))
        rows = rows.assign(middle=rows["age"].map(middles))
        return rows[is_telling]

    def expectancy(self) -> tuple[list[str], Plot | None]:
        """Life expectancy beside the reference's: a sentence and a chart."""
        subject, reference = self.subject, self.whole.model.reference
        own = subject.measures.expectancy
        own = own[(own["scenario"] == BASELINE) & (own["age"] == self.age)]
        measure = LifeExpectancy(ages=[self.age]).only_in(own["year"].tolist())
        if own.empty or self.age not in reference.timeline.run.cube.ages:
            return [], None
        theirs = measure_all(reference.timeline, [measure])["life_expectancy"]
        theirs = theirs[theirs["population"] == reference.population]
        plot, panels = expectancy_plot(subject, self.age), []
        for view, panel in zip(subject.views, plot.panels, strict=True):
            assert isinstance(panel, Panel)
            marks = [*panel.marks]
            for sex, colour in {
                x.sex: x.colour if self.is_alone else INK for x in view.series
            }.items():
                rows = theirs[theirs["sex"] == sex]
                marks.append(Mark("alternative", colour, rows["year"], rows["expectancy"]))
            panels.append(replace(panel, marks=marks))
        key = key_of(subject.views[0], panels, {"alternative": self.nation})
        both = own.merge(theirs, on=["sex", "year"], suffixes=("", "_theirs"))
        both = both[both["year"] == both.loc[both["basis"] != "forecast", "year"].max()]
        values = [
            f"{row['expectancy']:.1f} years for {subject.names.sex(row['sex'])} "
            f"({row['expectancy_theirs']:.1f} in {self.nation})"
            for row in both.to_dict("records")
        ]
        said = []
        if self.is_alone and values:
            said = [f"In {both['year'].iloc[0]}, {expectancy_at(self.age)} was {listed(values)}."]
        return said, replace(plot, key=key, panels=panels)

    def funnel_plot(self) -> Plot:
        """Each population's crude ratio, among those that chance alone would give."""
        rows = self.totals[self.totals["expected"] > 0]
        expected = np.geomspace(rows["expected"].min() * 0.9, rows["expected"].max() * 1.05, 60)
        marks = [
            Mark("band", MUTED_INK, expected, *ratio_interval(expected, expected, expected)),
            Mark("alternative", MUTED_INK, expected, np.ones(len(expected))),
            Mark("observed", INK, rows["expected"], rows["ratio"]),
        ]
        reading = (
            "Each dot is a population, placed across by its expected deaths. Chance alone would "
            "keep about 95% of them in the grey funnel."
        )
        key = [KeyEntry(self.nation, MUTED_INK, "alternative")]
        return Plot("Actual over expected deaths", reading, key, [Panel("", marks)])

    def section(self) -> Section:
        """The figures behind the lead: a ranking of many populations, or the splits of one."""
        title, names = f"Compared with {self.nation}", self.subject.names
        if not self.is_alone:
            rows, half = self.totals.sort_values("credible_ratio"), MOST_RANKED // 2
            heading = "The populations, from the lowest ratio"
            if len(rows) > MOST_RANKED:
                heading = f"The {half} lowest and the {half} highest of {len(rows):,} populations"
                rows = rows.iloc[[*range(half), *range(-half, 0)]]
            rows = rows.assign(label=rows["population"].map(names.population))
            return Section(title, _tables(heading, rows))
        sexes, ages, causes, years = map(self.whole.rows, ("sex", "age", "cause", "year"))
        splits = [
            sexes.assign(label=sexes["sex"].map(names.sex).str.capitalize()),
            ages.assign(label="Ages " + ages["age_label"]),
            causes.assign(label=causes["cause"].map(names.cause)),
        ]
        rows = pd.concat([self.totals.assign(label="All"), *(x for x in splits if len(x) > 1)])
        by_year = _tables("By year", years.assign(label=years["year"].astype(str)))
        blocks = _tables("Actual and expected deaths", rows)
        return Section(title, [*blocks, Folded("Each year", by_year if len(years) > 1 else [])])


def _tables(title: str, rows: pd.DataFrame) -> list[Block]:
    """A table by lives and, if the rows have them, another by amounts."""
    note = (
        "Expected deaths are those at the reference's rates. The credible ratio is smoothed and "
        "shrunk, and the credibility is how far the population's own deaths decide it."
    )
    tables: list[Block] = [_table(title, rows, note)]
    if BY_AMOUNTS["ratio"] in rows:
        weighted = by_amounts(rows).dropna(subset="ratio")
        note = "Each life is weighted by its amount. A few large amounts widen the interval."
        tables.append(_table(f"{title}, by amounts", weighted, note))
    return tables


def _table(title: str, rows: pd.DataFrame, note: str) -> Table:
    cells = [
        [
            row["label"],
            number(row["actual"], ",.0f"),
            number(row["expected"], ",.0f" if rows["expected"].min() >= 100 else ",.1f"),
            number(row["ratio"], ".2f"),
            span((row["lower_95"], row["upper_95"]), ".2f"),
            number(row["credibility"], ".0%"),
            number(row["credible_ratio"], ".2f"),
        ]
        for row in rows.to_dict("records")
    ]
    columns = ["", "Actual", "Expected", "Ratio", "95% interval", "Credibility", "Credible ratio"]
    return Table(title, columns, cells, note=note)


def method_of(whole: Experience, names: DisplayNames) -> list[str]:
    """How a run with a reference is made, in plain words."""
    model = whole.model
    nation = names.population(model.reference.population)
    said = [
        f"These death rates are those of {nation}, from the run {model.reference_name}, times a "
        "ratio. The ratio is smooth over age, and is shrunk towards 1 as far as the deaths are too "
        "few to tell. It narrows to 1 at the oldest ages.",
        f"The trend comes from {nation}. Each simulated future joins one of its futures to one "
        "draw of the ratio, so the intervals hold the risk in the trend, the error in the ratio, "
        "and the ratio's drift over the years.",
    ]
    if len(whole.cube.populations) > 1:
        said.append("The populations learn from each other how far their ratios usually differ.")
    if model.by == "amounts":
        said.append("The ratio weights each life by its amount, so it suits a valuation.")
    return said
