"""What every section of a report draws on, and how populations and sexes share its charts."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from mortdb.charts.blocks import KeyEntry, Panel
from mortdb.charts.palette import INK, MUTED_INK, SERIES_COLOURS, SEX_COLOURS
from mortdb.cube import Cube, Mask
from mortdb.notes import Note
from mortdb.reporting.findings import DisplayNames
from mortdb.reporting.findings.leading import ranked
from mortdb.reporting.report_data import ReportData
from mortdb.reporting.shown_measures import ShownMeasures
from mortdb.wording import for_terminal

MOST_POPULATIONS = len(SERIES_COLOURS)  # that charts show
MANY_CAUSES, MOST_LEADING = 15, 11  # with all causes, the leading ones fill three rows of panels
NO_RATE = 1e-9  # a rate that is held at zero lies below this
_KINDS = {
    "observed": "Observed",
    "fitted": "Estimated",
    "forecast": "Forecast",
    "band": "95% interval",
    "outcome": "What happened",
}


class Series(NamedTuple):
    """One population and sex."""

    population: str
    sex: str
    place: tuple[int, int]  # in the cube
    people: str  # in full, such as "Sweden, women"
    label: str  # what tells it from the others of its view
    colour: str


class View(NamedTuple):
    """The series that share a chart: one population's sexes, or one sex of the populations."""

    label: str
    series: list[Series]

    def titled(self, title: str) -> str:
        return f"{title}: {self.label.lower()}" if self.label else title


class _OnePopulation(DisplayNames):
    def people(self, population: str, sex: str) -> str:
        return self.sex(sex).capitalize()


@dataclass(frozen=True)
class Subject:
    """A report's data, with the measures that it shows."""

    data: ReportData
    measures: ShownMeasures

    @property
    def cube(self) -> Cube:
        return self.data.run.cube

    @property
    def names(self) -> DisplayNames:
        return self.data.names

    @property
    def short_names(self) -> DisplayNames:
        """The names for findings, which need not repeat a lone population that the title names."""
        is_alone = len(self.cube.populations) == 1
        return _OnePopulation(**vars(self.names)) if is_alone else self.names

    @cached_property
    def views(self) -> list[View]:
        cube, names = self.cube, self.names

        def series(p: int, s: int, label: str, colour: str) -> Series:
            population, sex = cube.populations[p], cube.sexes[s]
            return Series(population, sex, (p, s), names.people(population, sex), label, colour)

        sexes = [(s, sex, names.sex(sex).capitalize()) for s, sex in enumerate(cube.sexes)]
        if len(cube.populations) == 1:
            return [View("", [series(0, s, x, SEX_COLOURS.get(sex, INK)) for s, sex, x in sexes])]
        drawn = list(zip(map(names.population, cube.populations), SERIES_COLOURS, strict=False))
        return [
            View(label, [series(p, s, *each) for p, each in enumerate(drawn)])
            for s, _, label in sexes
        ]

    @property
    def series(self) -> list[Series]:
        """All that are drawn, by population and then by sex."""
        return sorted((x for view in self.views for x in view.series), key=lambda x: x.place)

    @property
    def causes(self) -> dict[int, str]:
        """The name at each place on a track's axis of causes. A lone cause is its own total."""
        names = [self.names.cause(each) for each in self.cube.causes]
        return {1: names[0]} if len(names) == 1 else dict(enumerate(["All causes", *names]))

    @cached_property
    def leading(self) -> dict[int, str]:
        """The same, but of many causes only the named ones whose latest rates are highest."""
        if len(self.cube.causes) <= MANY_CAUSES:
            return self.causes
        track = self.measures.standardised
        by_year = np.fmax.reduce(np.fmax(track.past, track.median)[:, :, 1:], axis=(0, 1))
        now = pd.DataFrame(by_year[:, : len(self.cube.years)]).ffill(axis=1).iloc[:, -1]
        rates = dict(zip(self.cube.causes, np.fmax(now, by_year[:, -1]), strict=True))
        places = [1 + self.cube.causes.index(x) for x in ranked(rates, self.names)[:MOST_LEADING]]
        return {place: self.causes[place] for place in (0, *places)}

    def of_series(self, causes: Mapping[int, str], series: Series) -> dict[int, str]:
        """These causes, less any of which the series never dies, as women of prostate cancer."""
        return {x: name for x, name in causes.items() if not self._never_occurs[*series.place, x]}

    def dying_of(self, cause: int, view: View) -> list[Series]:
        """The view's series, less any that never dies of the cause at this place."""
        return [each for each in view.series if not self._never_occurs[*each.place, cause]]

    @cached_property
    def _never_occurs(self) -> Mask:
        """As [population, sex, all causes and then each cause]."""
        cube = self.cube
        never = (cube.never_occurs & cube.observed.any(axis=(3, 4), keepdims=True))[..., 0, 0]
        # A run that has a reference borrows a rate for a cause of which no one has yet died.
        if self.data.experience:
            never = ~np.asarray((self.measures.past_rates[:, :, 1:] > NO_RATE).any(axis=(3, 4)))
        if len(cube.sexes) > 1:  # that neither sex died of a cause is worth showing
            never &= ~never.all(axis=1, keepdims=True)
        return np.pad(never, [(0, 0), (0, 0), (1, 0)])

    @property
    def basis(self) -> str:
        """Where the figures of past years come from."""
        return self.measures.basis

    @property
    def icd_changes(self) -> dict[float, str]:
        """Unlabelled rules before the years that start an ICD revision, if causes are shown."""
        years = self.data.tables["icd_changes"]["year"] if len(self.cube.causes) > 1 else []
        return {year - 0.5: "" for year in years}

    def with_names(self, text: str) -> str:
        """The text with names in place of codes, if those are in capitals or have underscores."""
        names = {each: self.names.cause_in_sentence(each) for each in self.cube.causes}
        names |= {each: self.names.population(each) for each in self.cube.populations}
        return re.sub(r"\b([A-Z][A-Z\d_-]+|\w+_\w+)\b", lambda x: names.get(x[0], x[0]), text)

    def heading(self, series: Series) -> str:
        """A series' name, with its population only if there are several."""
        return self.short_names.people(series.population, series.sex)


def for_readers(notes: Iterable[Note]) -> list[str]:
    """What the notes tell the reader of a page, who has no use for advice on options."""
    return list(dict.fromkeys(for_terminal(note.text) for note in notes if note.is_for_reader))


def key_of(
    view: View, panels: Iterable[Panel], more: Mapping[str, str] | None = None
) -> list[KeyEntry]:
    """The colour of each series, and the meaning of each kind of mark that the panels have."""
    drawn = {kind for panel in panels if panel for kind in panel.kinds}
    kinds = _KINDS | dict(more or {})
    return [
        *(KeyEntry(each.label, each.colour) for each in view.series),
        *(KeyEntry(label, MUTED_INK, kind) for kind, label in kinds.items() if kind in drawn),
    ]
