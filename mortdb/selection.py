"""Which data a command works on."""

from __future__ import annotations

import json
import re
from bisect import bisect
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from itertools import groupby
from typing import Annotated, Any, TypedDict

from mortdb.errors import SelectionError
from mortdb.options import Option
from mortdb.validation import named, require_choice
from mortdb.wording import either, flag

Names = str | int | Sequence[str | int]
Regrouping = int | tuple[int, ...]  # a width, or the first age of each group
Span = str | int | tuple[int, int] | range

SEXES = ("female", "male")
COMBINED = "combined"  # both sexes as one population
DEFAULT_SCHEME = "six"
BRIDGES = ("none", "published", "continuity")


_option = partial(Option, heading="Selection")

# Some verbs take these without the rest of a selection.
Populations = Annotated[
    Names,
    _option(
        "Codes, names or WHO's numbers, or a pattern of codes such as 'SE-*'.", "CODE", default=()
    ),
]
Sexes = Annotated[
    Names | None,
    _option(
        "Either sex, or combined for both as one population. Default: each that the data have, or "
        "combined if some year is not split by sex.",
        "female|male",
    ),
]
Years = Annotated[
    Span | None,
    _option(
        f"The first and last year, as in {flag('--years', '1968-2005')}"
        f"{either('', ', or as a pair or a range')}. Default: every year in the data.",
        "FIRST-LAST",
    ),
]
Ages = Annotated[
    Span | None,
    _option("The starting ages of the first and last age groups, as in 1-85.", "FIRST-LAST"),
]
AgeGroups = Annotated[
    Names | None,
    _option(
        "Sum ages into wider groups: their first ages, as in 0,15,65,85, or a width, as in 10.",
        "AGES|WIDTH",
        form=str,
    ),
]
Scheme = Annotated[
    str | None, _option("The cause grouping. Default: six, or the data's only one.", "NAME")
]


class SelectionOptions(TypedDict, total=False):
    """The options that select data. `Selection.of` reads them."""

    population: Populations
    sex: Sexes
    years: Years
    ages: Ages
    age_groups: AgeGroups
    scheme: Scheme
    redistribute: Annotated[
        bool,
        _option(
            "Share ill-defined deaths among the natural causes, pro rata, before any bridging.",
            default=False,
        ),
    ]
    bridge: Annotated[
        str,
        _option(
            "Adjust deaths for changes of coding: not at all (none), by comparability ratios "
            "(published), or by ratios estimated from the series (continuity).",
            "|".join(BRIDGES),
            default=Selection.bridge,
        ),
    ]
    breaks: Annotated[
        int | Sequence[int] | None,
        _option("For continuity: the years of coding changes. Default: the ICD changes.", "YEAR"),
    ]
    bridge_to: Annotated[
        str | None,
        _option("For continuity: adjust to the newest (default) or the oldest.", "newest|oldest"),
    ]
    keep_totals: Annotated[
        bool, _option("For continuity: keep all-cause deaths as reported.", default=False)
    ]


class ObservedOptions(SelectionOptions, total=False):
    """A selection of observed data, which can be pooled. A model needs its own years and people."""

    pool_years: Annotated[
        int,
        _option(
            "Sum deaths and exposures over periods of this many years, counted back from the last.",
            "N",
            default=1,
        ),
    ]
    pool_populations: Annotated[
        bool, _option("Sum the populations' deaths and exposures, as one.", default=False)
    ]


@dataclass(frozen=True)
class Selection:
    """Populations, sexes, years, ages and a cause scheme. None means all that the data hold."""

    populations: tuple[str, ...]
    sexes: tuple[str, ...] = SEXES
    years: tuple[int, int] | None = None
    ages: tuple[int, int] | None = None  # the first ages of the first and the last group
    scheme: str = DEFAULT_SCHEME
    bridge: str = "none"
    breaks: tuple[int, ...] | None = None  # None means the data's ICD changes
    bridge_to: str = "newest"
    keep_totals: bool = False
    age_groups: Regrouping | None = None
    redistribute: bool = False
    pool_years: int = 1
    pool_populations: bool = False
    # The scheme that was supplied because none was named. It is not stored.
    assumed_scheme: str | None = field(default=None, compare=False, repr=False)
    # Whether no sex was named, so that the data are still to decide. It is not stored either.
    are_sexes_open: bool = field(default=False, compare=False, repr=False)

    @classmethod
    def of(
        cls,
        population: Names = (),
        sex: Names | None = None,
        years: Span | None = None,
        ages: Span | None = None,
        scheme: str | None = None,
        bridge: str = "none",
        breaks: int | Sequence[int] | None = None,
        bridge_to: str | None = None,
        keep_totals: bool = False,
        age_groups: Names | None = None,
        redistribute: bool = False,
        pool_years: int = 1,
        pool_populations: bool = False,
    ) -> Selection:
        """Build a selection from values as users give them, such as `years="1968-2005"`."""
        populations = parse_names(population)
        if not populations:
            raise SelectionError(
                f"Name at least one population, such as {flag('--population', 'XEW')}."
            )
        sexes = parse_sexes(sex or SEXES)
        bridge = _choice("--bridge", bridge, BRIDGES)
        if bridge != "continuity" and (breaks or bridge_to or keep_totals):
            raise SelectionError(
                f"{flag('--break')}, {flag('--bridge-to')} and {flag('--keep-totals', True)} "
                f"shape continuity bridging. Add {flag('--bridge', 'continuity')}, or leave them "
                "out."
            )
        for name, switch in (
            ("redistribute", redistribute),
            ("pool_populations", pool_populations),
        ):
            if switch not in (True, False, None):
                raise SelectionError(f"`{name}` is True or False, not {switch!r}.")
        if not re.fullmatch(r"[1-9]\d{0,3}", str(pool_years)):
            raise SelectionError(
                f"Cannot read {flag('--pool-years', pool_years)}. Give the number of years in a "
                "period, such as 3."
            )
        break_years = {parse_span(year, "--break", "2000")[0] for year in parse_names(breaks or ())}
        return cls(
            populations,
            sexes,
            None if years is None else parse_span(years, "--years", "1968-2005"),
            None if ages is None else parse_span(ages, "--ages", "1-85"),
            DEFAULT_SCHEME if scheme is None else scheme,
            bridge,
            tuple(sorted(break_years)) or None,
            _choice("--bridge-to", bridge_to or "newest", ("newest", "oldest")),
            keep_totals,
            parse_age_groups(age_groups),
            bool(redistribute),
            int(pool_years),
            bool(pool_populations),
            DEFAULT_SCHEME if scheme is None else None,
            are_sexes_open=not sex,
        )

    @property
    def source_sexes(self) -> tuple[str, ...]:
        """The sexes whose figures are read: all, if they are to be combined."""
        return (*SEXES, COMBINED) if self.sexes == (COMBINED,) else self.sexes

    @property
    def is_pooled(self) -> bool:
        return self.pool_years > 1 or self.pool_populations

    def require_unpooled(self, run: str, purpose: str) -> None:
        """Refuse a run of pooled data for what needs each population's own years."""
        if self.is_pooled:
            raise SelectionError(
                f"The run '{run}' pools years or populations, so it cannot be used {purpose}. Use "
                f"one made without {flag('--pool-years')} and {flag('--pool-populations')}."
            )

    def assuming(self, scheme: str) -> Selection:
        """The same selection with a scheme that the user did not name."""
        return replace(self, scheme=scheme, assumed_scheme=scheme)

    def to_json(self) -> str:
        values = asdict(self)
        del values["assumed_scheme"], values["are_sexes_open"]
        # A batch knows its unchanged jobs by this text, so later fields appear only when used.
        for name in ("age_groups", "redistribute", "pool_years", "pool_populations"):
            if values[name] == getattr(Selection, name):
                del values[name]
        return json.dumps(values)

    @classmethod
    def from_json(cls, text: str) -> Selection:
        values: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in json.loads(text).items()
        }
        return cls(**values)


def _choice(option: str, given: str, choices: Sequence[str]) -> str:
    """The given text in lower case, which must be one of the choices."""
    chosen = str(given).strip().lower()
    require_choice(option, chosen, choices, SelectionError)
    return chosen


def parse_sexes(given: Names) -> tuple[str, ...]:
    """Read the sexes. `combined`, or `both`, stands alone, so that no run counts a death twice."""
    names = [COMBINED if name.lower() == "both" else name for name in parse_names(given)]
    sexes = tuple(dict.fromkeys(_choice("--sex", name, (*SEXES, COMBINED)) for name in names))
    if COMBINED in sexes and len(sexes) > 1:
        raise SelectionError(
            f"The combined sexes already hold women and men. Ask for {flag('--sex', 'combined')} "
            "on its own."
        )
    return sexes


def parse_names(names: Names) -> tuple[str, ...]:
    """Read one name or several as a tuple of text, in order and without repeats."""
    listed = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    return tuple(dict.fromkeys(str(name).strip() for name in listed))


def parse_span(span: Span, option: str, example: str) -> tuple[int, int]:
    """Read an inclusive span from '1968-2005', 1968, (1968, 2005) or range(1968, 2006)."""
    if isinstance(span, range) and span:
        span = (span[0], span[-1])
    text = "-".join(map(str, span)) if isinstance(span, tuple | list) else str(span)
    match = re.fullmatch(r"\s*(\d{1,4})\s*(?:[-–:]\s*(\d{1,4})\+?)?\s*", text)
    if not match or int(match[1]) > int(match[2] or match[1]):
        raise SelectionError(
            f"Cannot read {named(option)} '{text}'. Give the first and the last, as in "
            f"{named(option, example)}."
        )
    return int(match[1]), int(match[2] or match[1])


def parse_age_groups(given: Names | None) -> Regrouping | None:
    """Read first ages from '0,1,15,65' or a list of them, or a width from one number."""
    if given is None:
        return None
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    text = ",".join(map(str, given)) if is_list else str(given)  # type: ignore[arg-type]
    if re.fullmatch(r"\s*\d{1,3}(\s*,\s*\d{1,3})*\+?\s*", text):
        ages = [int(age) for age in re.findall(r"\d+", text)]
        if len(ages) > 1 and ages == sorted(set(ages)):
            return tuple(ages)
        if len(ages) == 1 and ages[0] > 0 and "+" not in text:
            return ages[0]
    raise SelectionError(
        f"Cannot read {flag('--age-groups', text)}. Give the groups' first ages in rising order, "
        "such as '0,1,15,45,65,85', or one width, such as 10."
    )


def longest_span(held: Iterable[int], avoided: Iterable[int]) -> str:
    """The span with the most `held` years and no `avoided` one, as '1994-2021'. It may be empty."""
    barriers = sorted(set(avoided))
    runs = groupby(sorted(set(held) - set(barriers)), key=lambda year: bisect(barriers, year))
    years = max((list(run) for _, run in runs), key=len, default=[])
    return describe_years(range(years[0], years[-1] + 1)) if years else ""


def describe_years(years: Iterable[int]) -> str:
    """Write years as spans: '2015-2016, 2019'."""
    spans: list[list[int]] = []
    for year in sorted(set(years)):
        if spans and year == spans[-1][1] + 1:
            spans[-1][1] = year
        else:
            spans.append([year, year])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in spans)
