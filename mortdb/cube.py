"""The arrays that models see: deaths and exposures with labelled axes."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from mortdb.errors import InputError, SelectionError
from mortdb.notes import Note
from mortdb.selection import Names, Span, parse_names, parse_span
from mortdb.validation import unknown_choice
from mortdb.wording import flag

Floats = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]

AXES = ("population", "sex", "cause", "age", "year")
OPEN = 999  # the last age of an open group
# Beside so many deaths, a series with none is taken for one that never occurs.
TELLING_DEATHS_OF_CAUSE, TELLING_DEATHS_IN_ALL = 10, 10_000

_LABEL_FIELDS = ("populations", "sexes", "causes", "ages", "years")
_ARRAY_FIELDS = (
    *("deaths", "exposure", "previous_exposure"),
    *("reported", "ratio_error", "coding_changes", "source_changes", "is_shared"),
    *("total_deaths", "group_deaths"),
)
COUNTS_OF_DEATHS = ("deaths", "total_deaths", "group_deaths")


@dataclass(frozen=True, repr=False)
class Cube:
    """Deaths by population, sex, cause, age and year. A missing cell is NaN, never zero.

    Exposures have a cause axis of length one, so they broadcast against deaths. Years are
    consecutive: a year without data is a slice of missing cells.

    Each cause keeps its own history. Where a list cannot give a cause its cells are missing, and
    `all_causes` and `by_group` still count its deaths.
    """

    populations: tuple[str, ...]
    sexes: tuple[str, ...]
    causes: tuple[str, ...]
    ages: tuple[int, ...]  # the first age of each group
    years: tuple[int, ...]
    deaths: Floats
    exposure: Floats  # mid-year population
    last_age: int | None = None  # the last age of the last group; None where it is open
    previous_exposure: Floats | None = None  # a year earlier, for the January basis
    reported: Floats | None = None  # the deaths as reported, if redistributed or bridged
    ratio_error: Floats | None = None  # the standard error of each cell's log bridging ratio
    coding_changes: Floats | None = None  # 1 where a year starts a new ICD revision
    notes: tuple[Note, ...] = ()  # what a user should know about the data
    source_changes: Floats | None = None  # 1 where the level steps as another source takes over
    is_shared: Mask | None = None  # like exposure: cells that hold a share of a wider age group
    # Each cause's group among the six, if every cause lies within one of them.
    wider_groups: tuple[str, ...] | None = None
    # Each cause's ICD chapter, such as CH02, or "" if it has no main one. None for mere names.
    chapters: tuple[str, ...] | None = None
    # These stand in for the sums of causes, and are held only if a sum has a missing part.
    total_deaths: Floats | None = None  # of all causes, with a cause axis of length one
    group_deaths: Floats | None = None  # with `group_names` on the cause axis
    pooled_from: tuple[str, ...] | None = None  # the populations read, if anything was pooled
    pooled_years: int | None = None  # the length of the periods, which stand at their last years

    # Reading a frame needs the layers that are built on cubes. So they supply the reader, in
    # `verbs/frame_cube.py`, through which the public name `mortdb.Cube` is imported.
    _frame_reader: ClassVar[Callable[..., Cube]]

    def __post_init__(self) -> None:
        self._check_axes()
        self._check_counts()

    def __repr__(self) -> str:
        sizes = ", ".join(f"{axis}: {len(labels)}" for axis, labels in self.labels.items())
        span = f"; {self.years[0]}-{self.years[-1]}" if len(self.years) else ""
        return f"<Cube {sizes}{span}>"

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        *,
        population: Names | None = None,
        sex: Names | None = None,
        years: Span | None = None,
        ages: Span | None = None,
        scheme: str | None = None,
        columns: Mapping[str, str] | None = None,
        age_groups: Names | None = None,
        **statements: Any,
    ) -> Cube:
        """Read a tidy pandas, Polars or Arrow table. Absent years become missing cells.

        The frame and the keywords are those that `mortdb.fit` takes.
        """
        return cls._frame_reader(
            frame, population, sex, years, ages, scheme, columns, age_groups, **statements
        )

    def select(
        self,
        *,
        population: Names | None = None,
        sex: Names | None = None,
        years: Span | None = None,
        ages: Span | None = None,
    ) -> Cube:
        """Return the part with these populations, sexes, years and first ages. None keeps all."""
        kept = (
            _named_positions("population", self.populations, population),
            _named_positions("sex", self.sexes, sex),
            list(range(len(self.causes))),
            _span_positions("--ages", self.ages, ages),
            _span_positions("--years", self.years, years),
        )
        parts: dict[str, Any] = {}
        for name, positions in zip(_LABEL_FIELDS, kept, strict=True):
            parts[name] = tuple(getattr(self, name)[i] for i in positions)
        for name in _ARRAY_FIELDS:
            if (array := getattr(self, name)) is not None:
                # An axis of length one is shared by all its labels, and stays so.
                every_cause = list(range(array.shape[2]))
                axes = zip((*kept[:2], every_cause, *kept[3:]), array.shape, strict=True)
                parts[name] = array[np.ix_(*(each if size > 1 else [0] for each, size in axes))]
        last_age = self.age_groups[kept[3][-1]][1]
        return replace(self, last_age=None if last_age == OPEN else last_age, **parts)

    def part(self, places: Sequence[int]) -> Cube:
        """The populations at these places."""
        held = {name: getattr(self, name) for name in _ARRAY_FIELDS}
        parts: dict[str, Any] = {x: each[[*places]] for x, each in held.items() if each is not None}
        return replace(self, populations=tuple(self.populations[x] for x in places), **parts)

    def as_counted(self) -> Cube:
        """The cube with its shared cells missing. Their ages are estimates, from other years."""
        if self.is_shared is None:
            return self
        is_shared = self.is_shared
        counted = self.map_deaths(lambda deaths: np.where(is_shared, np.nan, deaths))
        return replace(self, **counted, is_shared=None)

    def map_deaths(self, change: Callable[[Floats], Floats]) -> dict[str, Any]:
        """The fields that hold deaths by cause, by group and in all, each after `change`."""
        held = {name: getattr(self, name) for name in COUNTS_OF_DEATHS}
        return {name: change(deaths) for name, deaths in held.items() if deaths is not None}

    @property
    def source_populations(self) -> tuple[str, ...]:
        """The codes under which the database holds its data."""
        return self.pooled_from or self.populations

    @property
    def source_years(self) -> tuple[int, int]:
        """The first and the last calendar year of its data."""
        return self.years[0] - (self.pooled_years or 1) + 1, self.years[-1]

    def period(self, year: int) -> str:
        """The calendar years that one of its years stands for, such as 2020 or 2018-2020."""
        return f"{year - self.pooled_years + 1}-{year}" if self.pooled_years else str(year)

    @property
    def group_names(self) -> tuple[str, ...]:
        """The wider groups, in the order of their first causes. It is empty if there are none."""
        return tuple(dict.fromkeys(self.wider_groups or ()))

    def all_causes(self) -> Cube:
        """The cube of the one cause `all`, in every year that has its deaths."""
        return self._summed(("all",) * len(self.causes), self.total_deaths)

    def by_group(self) -> Cube:
        """The cube whose causes are the wider groups. With no such groups, it is `all_causes`."""
        if self.wider_groups is None:
            return self.all_causes()
        cube = self._summed(self.wider_groups, self.group_deaths)
        chapters = None
        if self.chapters is not None:
            pairs = set(zip(self.wider_groups, self.chapters, strict=True))
            held = [[chapter for each, chapter in pairs if each == name] for name in cube.causes]
            chapters = tuple(each[0] if len(each) == 1 else "" for each in held)
        return replace(
            cube, wider_groups=cube.causes, chapters=chapters, total_deaths=self.total_deaths
        )

    def _summed(self, targets: tuple[str, ...], stand_in: Floats | None) -> Cube:
        """Add each cause to its target. A sum with a missing part is taken from `stand_in`."""
        names = tuple(dict.fromkeys(targets))

        def summed(counts: Floats) -> Floats:
            parts = (counts[:, :, np.equal(targets, name)].sum(axis=2) for name in names)
            return np.stack(list(parts), axis=2)

        def filled(counts: Floats) -> Floats:
            return counts if stand_in is None else np.where(np.isnan(counts), stand_in, counts)

        deaths, ratio_error = filled(summed(self.deaths)), None
        if self.ratio_error is not None:  # the causes' ratios err independently
            variance = summed(np.nan_to_num(self.ratio_error * self.deaths) ** 2)
            ratio_error = np.sqrt(variance) / np.where(deaths > 0, deaths, 1)
        return replace(
            self,
            causes=names,
            deaths=deaths,
            reported=None if self.reported is None else filled(summed(self.reported)),
            ratio_error=ratio_error,
            wider_groups=None,
            chapters=None,
            total_deaths=None,
            group_deaths=None,
        )

    def _check_axes(self) -> None:
        for axis, labels in self.labels.items():
            if len(set(labels)) != len(labels):
                raise InputError(f"A cube's {axis} labels must be distinct, unlike {labels}.")
        for year, following in pairwise(self.years):
            if following != year + 1:
                raise InputError(
                    f"A cube's years must be consecutive, but {following} follows {year}. Give "
                    "the years between as NaN, or use Cube.from_frame, which does so."
                )
        if any(age >= following for age, following in pairwise((-1, *self.ages))):
            raise InputError(f"A cube's ages must increase from 0 or above, unlike {self.ages}.")
        if self.last_age is not None and self.last_age < self.ages[-1]:
            raise InputError(
                f"A cube's last group starts at {self.ages[-1]}, so it cannot end at "
                f"{self.last_age}. Correct last_age, or give None for an open group."
            )

    def _check_counts(self) -> None:
        shape = tuple(len(labels) for labels in self.labels.values())
        for name in ("wider_groups", "chapters"):
            if (labels := getattr(self, name)) is not None and len(labels) != len(self.causes):
                raise InputError(f"A cube's {name} need one label for each cause, unlike {labels}.")
        sizes = {"deaths": len(self.causes), "exposure": 1}
        for name, size in (("total_deaths", 1), ("group_deaths", len(self.group_names))):
            if getattr(self, name) is not None:
                sizes[name] = size
        for name, size in sizes.items():
            counts, expected = getattr(self, name), (*shape[:2], size, *shape[3:])
            if not isinstance(counts, np.ndarray) or counts.shape != expected:
                raise InputError(
                    f"A cube's {name} must be a NumPy array of shape {expected}, by "
                    f"{', '.join(AXES)}. This is a {type(counts).__name__} of {np.shape(counts)}."
                )
            if (counts < 0).any():
                raise InputError(f"A cube's {name} cannot be negative. Give missing cells as NaN.")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.deaths.shape

    @property
    def observed(self) -> NDArray[np.bool_]:
        """The mask of cells that have both a death count and people at risk."""
        return np.isfinite(self.deaths) & (self.exposure > 0)

    @property
    def histories_differ(self) -> bool:
        """Whether some year gives some of the causes and not others."""
        is_given = np.asarray(self.observed.any(axis=3))
        return bool((is_given.any(axis=2) != is_given.all(axis=2)).any())

    @property
    def never_occurs(self) -> Mask:
        """The series whose rate is zero, such as women's prostate cancer, as [..., cause, 1, 1].

        They have no deaths, and too many in the other sex or from other causes for that to be luck.
        """
        deaths = np.nansum(self.deaths, axis=(3, 4), keepdims=True)
        in_other_sex = deaths.sum(axis=1, keepdims=True) >= TELLING_DEATHS_OF_CAUSE
        from_other_causes = deaths.sum(axis=2, keepdims=True) >= TELLING_DEATHS_IN_ALL
        return np.asarray((deaths == 0) & (in_other_sex | from_other_causes))

    @property
    def labels(self) -> dict[str, tuple[str, ...] | tuple[int, ...]]:
        """Each axis's labels, in the order of `AXES`."""
        values = (self.populations, self.sexes, self.causes, self.ages, self.years)
        return dict(zip(AXES, values, strict=True))

    @property
    def age_labels(self) -> tuple[str, ...]:
        return tuple(age_label(*group) for group in self.age_groups)

    @property
    def age_groups(self) -> tuple[tuple[int, int], ...]:
        """The first and last age of each group."""
        last_ages = (
            *(age - 1 for age in self.ages[1:]),
            OPEN if self.last_age is None else self.last_age,
        )
        return tuple(zip(self.ages, last_ages, strict=True))

    def fingerprint(self) -> str:
        """A digest of the labels and counts: equal for two cubes only if their data are."""
        digest = hashlib.sha256(repr((self.labels, self.last_age)).encode())
        for counts in (*self.map_deaths(np.asarray).values(), self.exposure):
            # Rounded, because the order in which a database sums fractions is not fixed.
            digest.update((np.nan_to_num(counts, nan=-1.0).round(4) + 0.0).tobytes())
        return digest.hexdigest()[:16]


def _named_positions(axis: str, labels: Sequence[str], names: Names | None) -> list[int]:
    """The positions of `names` among `labels`, whatever their case."""
    if names is None:
        return list(range(len(labels)))
    positions = {label.casefold(): position for position, label in enumerate(labels)}
    for name in parse_names(names) or ("",):
        if name.casefold() not in positions:
            raise SelectionError(unknown_choice(axis, name, labels))
    return [positions[name.casefold()] for name in parse_names(names)]


def _span_positions(option: str, labels: Sequence[int], span: Span | None) -> list[int]:
    """The positions from the span's first label to its last. Both must be among `labels`."""
    if span is None:
        return list(range(len(labels)))
    whole = f"{labels[0]}-{labels[-1]}"
    first, last = parse_span(span, option, whole)
    if first not in labels or last not in labels:
        raise SelectionError(
            f"{flag(option, f'{first}-{last}')} must start and end on the cube's own labels, as in "
            f"{flag(option, whole)}."
        )
    return [position for position, label in enumerate(labels) if first <= label <= last]


def age_label(first: int, last: int) -> str:
    """Write an age group as 0, 1-4 or 85+."""
    if last == OPEN:
        return f"{first}+"
    return str(first) if first == last else f"{first}-{last}"
