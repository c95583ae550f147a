"""`deaths`: numbers of deaths, from a run's paths and a projection of the population."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Annotated, Any

import numpy as np
import pandas as pd

from mortdb.config.age_tables import UserTable
from mortdb.config.projection import Projection, find_projection
from mortdb.cube import Floats
from mortdb.demography.cohort_component import FEW_DEATHS_TO, FEW_MIGRANTS_AFTER
from mortdb.demography.decomposition import growth_ageing_risk
from mortdb.demography.scenarios import BASELINE, Scenario
from mortdb.errors import SelectionError
from mortdb.forecasting.intervals import median, quantiles
from mortdb.measures.measure import (
    Columns,
    Measure,
    Shown,
    Subject,
    Tables,
    Tally,
    measure_all,
    some_years,
)
from mortdb.notes import Note
from mortdb.options import Option
from mortdb.reporting.findings.deaths import deaths_findings
from mortdb.runs.frames import measure_frame
from mortdb.runs.people import People, YearOfPeople
from mortdb.runs.relative import FittedRelative
from mortdb.runs.run import Run
from mortdb.runs.timeline import YOUNGEST_OPEN_AGE, Timeline, YearDraws
from mortdb.wording import command, either, flag

# Each table's axes after the year, scenario and population.
AXES = {
    "projected_deaths": ("sex", "cause"),
    "projected_death_totals": ("sex",),
    "projected_deaths_by_age": ("sex", "cause", "age"),
    "projected_death_totals_by_age": ("sex", "age"),
    "projected_deaths_both_sexes": ("cause",),
    "projected_death_totals_both_sexes": (),
    "projected_people": ("sex", "age"),
    "death_changes": ("sex", "cause"),
    "deaths_delayed": ("sex",),
    "deaths_delayed_both_sexes": (),
}
BY_CELL = "projected_deaths_by_age"
BOUNDS = ("lower_95", "upper_95")
# How far the projection's people may be from the exposures before a note, and before a caution.
NOTED_GAP, WARNED_GAP = 0.02, 0.2
TINY = 1e-30

Part = dict[str, Columns]  # one year and scenario, by table


@dataclass(frozen=True, kw_only=True)
class Deaths(Measure):
    """Numbers of deaths by year, sex, age and cause, for a forecast and each of its scenarios.

    Births and migration come from a projection, and each cohort is aged on along each path. The
    rows of `projected_deaths` are returned. Totals, ages, `projected_people`, `death_changes` and
    `deaths_delayed` are stored beside them.

        db.deaths("m0", projection="people.csv")
    """

    projection: Annotated[
        UserTable | None,
        Option(
            "A file with the columns population, sex, year, age and exposure."
            + either("", " It may also be such a frame.")
            + " Default: the UN's projection, from the database.",
            "FILE",
            form=str,
        ),
    ] = None
    as_projected: Annotated[
        bool,
        Option("Take the projection's people as they stand, and do not age the cohorts on."),
    ] = False
    to: Annotated[int | None, Option("The last year. Default: that of the forecast.", "YEAR")] = (
        None
    )

    found: Projection | None = field(default=None, repr=False, compare=False)

    tables = tuple(AXES)
    has_scenarios = True
    needs_run = True
    needs_projections = True

    @property
    def closed_by(self) -> str | None:
        is_open = self.found is not None and self.found.cube.last_age is None
        return "logistic" if is_open and not self.as_projected else None

    def prepared(self, subject: Subject) -> Measure:
        self.years(subject.timeline)
        assert subject.projections is not None
        found = find_projection(self.projection, _counted(subject.run).cube, subject.projections)
        return replace(self, found=found)

    def arguments(self) -> dict[str, Any]:
        arguments = Measure.arguments(replace(self, projection=None))
        if self.projection is not None and self.found:
            arguments["projection"] = self.found.recorded()
        return arguments

    def years(self, timeline: Timeline) -> Sequence[int]:
        run, cube = timeline.run, timeline.run.cube
        last = cube.years[-1]
        if timeline.forecast is None:
            cure = f"Make one first, with {command('forecast')}."
            if timeline.past_basis == "observed":  # a forecast of this run would have no trend
                cure = (
                    f"It is observed data, so give {command('forecast')} a "
                    f"{flag('--population')}, and use the run that it makes."
                )
            raise SelectionError(f"The run '{run.name}' has no forecast. {cure}")
        if self.to is not None and self.to <= last:
            raise SelectionError(f"Choose a {flag('--to')} after {last}, the last year of data.")
        if cube.last_age is None and cube.ages[-1] < YOUNGEST_OPEN_AGE:
            raise SelectionError(
                f"The last age group is {cube.age_labels[-1]}, so the run cannot say what ageing "
                "does to deaths. Load deaths and exposures for the older ages."
            )
        return range(last, (self.to or timeline.forecast.to) + 1)

    def of_year(self, draws: YearDraws, tally: Tally) -> Part:
        is_baseline = draws.scenario == tally.scenarios[0].name
        n_ages = len(_counted(tally.timeline.run).cube.ages)
        draws = replace(draws, rate=draws.rate[..., -n_ages:])
        if not draws.is_forecast:
            if is_baseline:  # every scenario starts from what was observed
                tally.carried["people"] = self._start(draws, tally)
            return _observed(tally)
        people: People = tally.carried["people"]
        step = people.next_year(draws, is_baseline=is_baseline)
        deaths = step.paths.people * step.paths.rate
        by_age, cells = people.by_group(deaths), people.deaths_by_cause(draws, deaths)
        by_cause, totals = cells.sum(axis=-1), by_age.sum(axis=-1, dtype=float)
        central_by_age = people.by_group(step.central.people * step.central.rate)
        central = _central(cells, by_cause, central_by_age)
        paths = (by_cause, totals, cells, by_age, by_cause.sum(axis=2), totals.sum(axis=2))
        if "normal" not in tally.carried:
            tally.carried["normal"] = _normal_scores(len(cells))
        part = {
            table: _bounded("deaths", centre, _as_counts(each, tally.carried["normal"]))
            for (table, centre), each in zip(_sums(central).items(), paths, strict=True)
            if table not in self.left_out
        }
        living = [people.by_group(each.people) for each in (step.central, step.paths)]
        part["projected_people"] = _bounded("people", living[0], living[1]) | {
            "net_migrants": people.by_group(step.migrants)
        }
        part["death_changes"] = _changes(tally, step.central, central)
        died = np.concatenate([central_by_age.sum(axis=-1)[None], totals])
        lived = np.concatenate([living[0].sum(axis=-1)[None], living[1].sum(axis=-1, dtype=float)])
        # Fixed people cannot show that those who are saved live on, and die later.
        lived *= np.nan if self.as_projected else 1
        return part | _delayed(tally, draws.scenario, died, lived)

    def _start(self, draws: YearDraws, tally: Tally) -> People:
        assert self.found is not None
        timeline, run, name = tally.timeline, _counted(tally.timeline.run), self.found.name
        cube, exposure = run.cube, run.fitted_model.source.exposure
        has_figure = np.isfinite(draws.rate[0]).all(axis=(2, 3))
        is_exposed = np.asarray(np.isfinite(exposure[..., -1]).all(axis=(2, 3)))
        if not run.fitted_model.reference_name:
            has_figure &= is_exposed
        elif not is_exposed.all():
            text = (
                f"{cube.populations[is_exposed.all(axis=1).argmin()]} lacks exposures in "
                f"{draws.year}. Its people there are those of {name}, and its deaths are estimates."
            )
            timeline.notes.append(Note("people_from_projection", text))
        for population, sex in np.argwhere(~has_figure)[:1]:
            raise SelectionError(
                f"Deaths are counted on from {draws.year}, but {cube.populations[population]} "
                f"{cube.sexes[sex]} lacks figures at some ages in that year. Forecast it alone, or "
                f"with {flag('--years')} that end in a year that it has."
            )
        projected = replace(self.found, cube=cube).people(tally.years)
        for population, sex, year in np.argwhere(np.nansum(projected, axis=2) == 0)[:1]:
            raise SelectionError(
                f"There is no one in {name} for {cube.populations[population]} {cube.sexes[sex]} "
                f"in {tally.years[year]}. Give {flag('--projection')} a table that has the people."
            )
        people = People(run, draws, projected, is_aged=not self.as_projected)
        method = (
            f"The people are those of {name}, as it stands, whatever the forecast's own mortality."
            if self.as_projected
            else f"Births and migration come from {name}, and each cohort is aged on by the "
            f"forecast's own rates. From age {FEW_DEATHS_TO} to {FEW_MIGRANTS_AFTER}, migration is "
            "only the change in a cohort that deaths cannot explain, and after that there is none."
        )
        text = f"{method} The intervals do not allow for errors in the projection."
        timeline.notes.extend([Note("projection", text), *self.found.notes(tally.years)])
        gaps = 1 / np.maximum(people.level, TINY) - 1
        population, sex = np.unravel_index(np.abs(gaps).argmax(), gaps.shape)
        if abs(gap := gaps[population, sex]) > NOTED_GAP:
            text = (
                f"In {draws.year}, {name} has {abs(gap):.1%} {'more' if gap > 0 else 'fewer'} "
                f"people than the exposures of {cube.populations[population]} {cube.sexes[sex]}. "
            ) + (
                "So the deaths may not join the observed count."
                if self.as_projected
                else "It is scaled to them, so that the deaths join the observed count."
            )
            is_far = bool(abs(gap) > WARNED_GAP)
            advice = "Check that it counts the same population, and not in thousands." * is_far
            note = Note("projection_differs", text, advice, is_caution=is_far or self.as_projected)
            (timeline.cautions if note.is_caution else timeline.notes).append(note)
        if cube.ages[0] or cube.last_age is not None:
            ages = f"{cube.ages[0]}{'+' if cube.last_age is None else f'-{cube.last_age}'}"
            timeline.notes.append(Note("some_ages", f"These are deaths at ages {ages} only."))
        return people

    def rows(self, tally: Tally) -> Tables:
        cube, names = _counted(tally.timeline.run).cube, [each.name for each in tally.scenarios]
        axes: dict[str, Sequence[object]] = {
            "sex": cube.sexes,
            "cause": cube.causes,
            "age": cube.ages,
        }
        is_counted = tally.carried["people"].is_counted | _is_unknown(tally)
        past = np.where(is_counted.all(axis=(1, 2)), "observed", tally.timeline.past_basis)
        bases = pd.Index([*past.tolist(), "forecast"])
        tables = {}
        for table, own in AXES.items():
            if table in self.left_out:
                continue
            parts = [part[table] for part in tally.parts if table in part]
            has_past = table in tally.parts[0]
            years = tally.years if has_past else tally.years[1:]
            labels: dict[str, Sequence[object]] = {
                "year": years,
                "scenario": names,
                "population": cube.populations,
            }
            rows = measure_frame(labels | {axis: axes[axis] for axis in own}, parts)
            if has_past:
                place = pd.Index(cube.populations).get_indexer(pd.Index(rows["population"]))
                rows["basis"] = bases.take(np.where(rows["year"] > years[0], -1, place))
            if table.startswith("deaths_delayed"):
                rows = rows[rows["scenario"] != names[0]]
            tables[table] = rows if "sex" in own or len(cube.sexes) > 1 else rows[:0]
        tables["death_changes"]["from_year"] = cube.years[-1]
        return tables

    def joined(
        self, pieces: Sequence[Tables], timeline: Timeline, under: Sequence[Scenario]
    ) -> Tables:
        """Regions that sum to their nation are scaled once more, to its deaths.

        Their rates sum under the last exposures, and a projection moves people between them.
        """
        tables, model = super().joined(pieces, timeline, under), timeline.run.fitted_model
        assert timeline.forecast is not None and self.found is not None
        to = self.to or timeline.forecast.to
        if not (isinstance(model, FittedRelative) and timeline.forecast.sum_to_reference):
            return tables
        nation, code = (
            Timeline(model.reference.run, model.reference.settings),
            model.reference.population,
        )
        if to <= nation.run.cube.years[-1]:
            return tables
        of_nation = replace(self, to=to, found=self.found.summed_for(nation.run.cube))
        whole = measure_all(nation, [of_nation], under)[BY_CELL]
        _scale_to(whole[(whole["population"] == code) & (whole["basis"] == "forecast")], tables)
        text = (
            f"From {max(nation.run.cube.years[-1], model.cube.years[-1]) + 1}, the regions' deaths "
            f"sum to those that '{nation.run.name}' gives for all their people together, by sex, "
            "cause and age. Their bounds do not sum."
        )
        timeline.notes.append(Note("summed_deaths", text))
        return tables

    def findings(self, tables: Tables, subject: Subject) -> Sequence[str]:
        return deaths_findings(tables, subject.names)

    def shown(self, tables: Tables, subject: Subject) -> Shown:
        totals, changes = some_years(tables["projected_death_totals"]), tables["death_changes"]
        keys = ["scenario", "population", "sex", "year"]
        totals = totals.sort_values(keys)[[*keys, "deaths", *BOUNDS, "basis"]]
        changes = changes[changes["scenario"] == BASELINE]
        last = changes["year"].max()
        parts = ["change", "growth", "ageing", "risk"]
        changes = changes[changes["year"] == last].groupby(["population", "cause"])[parts].sum()
        counts = tables["projected_deaths"]
        counts = counts[(counts["scenario"] == BASELINE) & (counts["year"] == last)]
        changes.insert(
            0, f"deaths_in_{last}", counts.groupby(["population", "cause"])["deaths"].sum()
        )
        changes = changes.reset_index().sort_values(
            ["population", "change"], ascending=[True, False]
        )
        heading = f"The change by cause, from {subject.run.cube.years[-1]} to {last}"
        return Shown([_whole(totals), heading, _whole(changes)])


def _scale_to(nation: pd.DataFrame, tables: Tables) -> None:
    """Scale each cell's deaths to sum to the nation's rows. Totals and bounds follow them."""
    cells, keys = tables[BY_CELL], ["scenario", "year", "sex", "cause", "age"]
    target = cells[keys].merge(nation[[*keys, "deaths"]], how="left")["deaths"]
    summed = cells.groupby(keys)["deaths"].transform("sum")
    factor = (target / summed).where((summed > 0) & (cells["basis"] == "forecast"))
    added = cells.assign(added=cells["deaths"] * (factor - 1))
    for table, axes in AXES.items():
        if (rows := tables[table]).empty or not ("deaths" in rows or "change" in rows):
            continue
        own = ["scenario", "year", "population", *axes]
        more = rows.join(added.groupby(own)["added"].sum(), on=own)["added"].fillna(0)
        if "change" in rows:  # no one is added, so it is all put down to risk
            rows[["change", "risk"]] = rows[["change", "risk"]].add(more, axis=0)
        else:
            figures = ["deaths", *BOUNDS]
            rows[figures] = rows[figures].mul(1 + (more / rows["deaths"]).fillna(0), axis=0)


def _whole(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.round().astype(dict.fromkeys(rows.select_dtypes("floating"), "Int64"))


def _sums(cells: Floats) -> dict[str, Floats]:
    """The deaths of each table, from those by [population, sex, cause, age]."""
    summed = ((3,), (2, 3), (), (2,), (1, 3), (1, 2, 3))
    return {table: cells.sum(axis=axes) for table, axes in zip(AXES, summed, strict=False)}


def _counted(run: Run) -> Run:
    """The run at the ages that have people. A scheme's run has younger ages than its members."""
    return replace(run, fitted_model=run.fitted_model.at_observed_ages())


def _is_unknown(tally: Tally) -> Any:
    """The causes, by population and sex, that the last observed year's list cannot give."""
    return tally.timeline.placeholders_in(tally.cube.years[-1]).any(axis=-1)


def _observed(tally: Tally) -> Part:
    """The last observed year, whose counts have no interval."""
    people: People = tally.carried["people"]
    cells = people.by_group(people.start_deaths)
    in_all, by_cause = _sums(cells), _sums(np.where(_is_unknown(tally)[..., None], np.nan, cells))
    counts = {table: (by_cause if "cause" in AXES[table] else in_all)[table] for table in in_all}
    part = {table: {"deaths": x} | dict.fromkeys(BOUNDS, x * np.nan) for table, x in counts.items()}
    living = people.by_group(people.start.people)
    unknown = dict.fromkeys((*BOUNDS, "net_migrants"), living * np.nan)
    return part | {"projected_people": {"people": living} | unknown}


def _central(cells: Floats, by_cause: Floats, by_age: Floats) -> Floats:
    """Share the central path's deaths at each age among the causes.

    Medians do not add up, and those of small cells fall far short. So each cause's weight is its
    median at all ages, spread over the ages as its mean is.
    """
    mean = cells.mean(axis=0).astype(float) + TINY
    weights = mean * (median(by_cause) / mean.sum(axis=-1))[..., None] + TINY * (mean > TINY)
    return np.asarray(by_age[:, :, None] * weights / (weights.sum(axis=2, keepdims=True) + TINY))


def _normal_scores(count: int) -> Floats:
    """Evenly spaced quantiles of the normal distribution, in a fixed random order."""
    shares = (np.random.default_rng(0).permutation(count) + 0.5) / count
    return np.array([NormalDist().inv_cdf(share) for share in shares], np.float32)


def _as_counts(expected: Floats, normal: Floats) -> Floats:
    """Add Poisson variation to each path's expected deaths, by Cornish and Fisher's expansion.

    It is many times quicker than drawing counts. Its skew fades out as the expected deaths vanish.
    """
    z = normal.reshape(-1, *[1] * (expected.ndim - 1))
    root = np.sqrt(expected.clip(0, np.inf))
    counts = root.clip(0, 0.5)
    counts *= (z**2 - 1) / 3
    counts += expected
    counts += np.multiply(root, z, out=root)
    return np.asarray(counts.clip(0, np.inf, out=counts))


def _bounded(name: str, centre: Floats, paths: Floats, prefix: str = "") -> Columns:
    lower, upper = quantiles(paths, (0.025, 0.975))
    bounds = np.minimum(lower, centre), np.maximum(upper, centre)
    return {name: centre} | {prefix + x: bound for x, bound in zip(BOUNDS, bounds, strict=True)}


def _changes(tally: Tally, year: YearOfPeople, central: Floats) -> Columns:
    """The split of each cause's change. It is by single age, as the open group grows older too."""
    people: People = tally.carried["people"]
    before, after = people.start.people[:, :, None], year.people[:, :, None]
    shares = central / (central.sum(axis=2, keepdims=True) + TINY)
    rate = shares[..., people.groups] * year.rate[:, :, None]
    # An age that had no one had no rate either, so none of its change is put down to risk.
    was = np.divide(people.start_deaths, before, out=rate.copy(), where=before > 0)
    parts = growth_ageing_risk(before, was, after, rate)
    change = central.sum(axis=-1) - people.start_deaths.sum(axis=-1)
    named = dict(zip(("growth", "ageing", "risk"), parts, strict=True))
    return {"change": np.where(_is_unknown(tally), np.nan, change)} | named


def _delayed(tally: Tally, scenario: str, deaths: Floats, lived: Floats) -> Part:
    """Running totals of the deaths and the years lived, against the baseline's on the same path.

    The central path comes first.
    """
    totals = tally.carried.setdefault("running totals", {})
    totals[scenario] = totals.get(scenario, 0) + np.stack([-deaths, lived])
    gains = totals[scenario] - totals[tally.scenarios[0].name]
    by_table = {"deaths_delayed": gains, "deaths_delayed_both_sexes": gains.sum(axis=-1)}
    return {
        table: _bounded("deaths_delayed", delayed[0], delayed[1:], "delayed_")
        | _bounded("years_gained", years[0], years[1:], "gained_")
        for table, (delayed, years) in by_table.items()
    }
