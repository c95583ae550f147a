"""Counts each death once where causes are only names, and some lie within others."""

from __future__ import annotations

import re

import pandas as pd

from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.fields.causes import TOTAL, is_total_cause
from mortdb.ingest.layout import ReadOptions
from mortdb.wording import flag, flags

CELL = ["population", "sex", "year", "age", "last_age"]
ROUNDING = 0.01  # of a cause, by which its rounded parts may exceed it

# The name of a broad cause, less the words of _GENERAL, and words in the names of its parts.
_FAMILIES = {
    r"(malignant )?(cancer|neoplasm|tumou?r)s?": r"cancer|neoplasm|tumou?r|leuka?emi|oma\b",
    r"cardiovascular|circulatory|cvd": r"heart|stroke|cerebrovasc|infarction|hypertens|aneurysm",
    r"heart": r"heart|myocard",
    r"respiratory": r"pneumonia|influenza|asthma|copd|pulmonary|bronchitis",
    r"external|injury|injuries": r"accident|suicide|self.harm|homicide|assault|violence|falls"
    r"|drowning|poisoning|injur",
    r"accidents?|unintentional injuries": r"accident|falls|drowning",
    r"infectious( parasitic)?|communicable": r"tuberculosis|\bhiv|malaria|sepsis|hepatitis|measles",
    r"digestive": r"liver disease|cirrhosis|ulcer|pancreatitis",
    r"non ?communicable": r"cancer|neoplasm|cardiovascular|heart|stroke|diabetes",
}
_GENERAL = r"\b(total|all|of|the|and|certain|diseases?|causes?|system|deaths?|mortality|sites)\b"
_REST = re.compile(r"\b(other|rest|remain\w*|excl\w*|except|unspecified|non(?!.?communicable))\b")


def count_names_once(
    table: Table, rows: pd.DataFrame, options: ReadOptions, *, may_ask: bool
) -> pd.DataFrame:
    """Leave each cause only the deaths that the causes stated to lie within it do not have.

    If `may_ask`, names that look nested, and of which nothing is stated, are refused.
    """
    kind, _, scheme = str(rows["list"].iloc[0]).partition(":") if len(rows) else ("", "", "")
    if kind != "scheme" or (scheme in options.schemes and scheme not in options.named_schemes):
        return rows
    if not (may_ask or options.within):
        return rows
    rows = table.without_duplicates(rows, [*CELL, "code"]).astype({"code": object})
    cells = rows.groupby(CELL, observed=True, sort=False).ngroup()
    counts = rows.assign(cell=cells).pivot(index="cell", columns="code", values="deaths")
    parents = _stated_parents(list(counts), options)
    if may_ask:
        _refuse_unstated(table, counts, parents)
    for parent in sorted(set(parents.values()) - {TOTAL}):
        is_part = rows["code"].isin([name for name in parents if parents[name] == parent])
        parts = counts[list(rows["code"][is_part].unique())].sum(axis="columns")
        is_own = rows["code"] == parent
        whole = counts[parent].where(counts.index.isin(cells[is_own]), 0.0)
        if (is_over := parts > (1 + ROUNDING) * whole + 0.5).any():
            raise table.error(
                int((is_part & (cells == is_over.idxmax())).idxmax()),
                f"the causes within {parent} have more deaths here than it has. Correct "
                f"{flag('--within')}.",
            )
        rest = (whole - parts).clip(lower=0)
        rest = rest.mask(rest.index.isin(cells[is_part & rows["deaths"].isna()]))
        rows = rows.assign(rest=rows.get("rest", rows["deaths"]).mask(is_own, cells.map(rest)))
    if "rest" not in rows:
        return rows
    renamed = {name: f"{name} (rest)" for name in parents.values() if name != TOTAL}
    table.note(
        "nested_causes",
        f"{table.name}: each death is counted once, and what the causes within another leave of "
        f"it is in {', '.join(renamed.values())}.",
    )
    return rows.assign(deaths=rows["rest"], code=rows["code"].replace(renamed)).drop(columns="rest")


def _stated_parents(names: list[str], options: ReadOptions) -> dict[str, str]:
    """Return the parent of each of the table's causes that the user has placed."""

    def find(text: str) -> str | None:
        alike = (name for name in names if column_key(name) == column_key(text))
        return TOTAL if is_total_cause(text) else text if text in names else next(alike, None)

    parents = {}
    for cause, wider in options.within.items():
        if (name := find(cause)) and name != TOTAL and (parent := find(wider)):
            parents[name] = parent
            options.matched.add(f"within {cause}")
    return parents


def _refuse_unstated(table: Table, counts: pd.DataFrame, parents: dict[str, str]) -> None:
    """Refuse causes that both their names and their counts would let lie within another."""
    sums = counts.sum().drop(TOTAL, errors="ignore")
    if TOTAL in counts and abs(sums.sum() - counts[TOTAL].sum()) <= 0.001 * sums.sum():
        return  # each death is there once
    likely: dict[str, str] = {}
    total_of_some = None
    for parent in map(str, sums.sort_values(ascending=False).index):  # the narrowest comes last
        if _REST.search(parent.casefold()):
            continue
        core = " ".join(re.findall(r"\w+", re.sub(_GENERAL, "", parent.casefold())))
        words = [parts for name, parts in _FAMILIES.items() if re.fullmatch(name, core)]
        pattern = re.compile("|".join([*words, rf"\b{core}\b" if len(core) > 3 else "$^"]))
        parts = [
            name
            for name in map(str, sums.index)
            if pattern.search(name.casefold())
            and 0 < sums[name] < sums[parent]
            and not (counts[name] > (1 + ROUNDING) * counts[parent]).any()
            and not re.search(rf"other (?!.*(?:{pattern.pattern}))|non.?{core}", name.casefold())
        ]
        likely |= {name: parent for name in parts if name not in parents}
        is_stated = parent in {*parents, *parents.values()}
        if re.search(r"(?i)^(total|all)\b|\btotal\W*$", parent) and not (parts or is_stated):
            total_of_some = parent if len(sums) > 1 else None

    if likely:
        name, parent = next(iter(likely.items()))
        raise table.error(
            table.header_line,
            f"{name} may lie within {parent}, and would then count twice. If the causes nest, add "
            f"{flags('--within', likely)} and if they do not, add "
            f"{flags('--within', dict.fromkeys(likely, 'all'))}",
        )
    if total_of_some:
        raise table.error(
            table.header_line,
            f"{total_of_some} may include other causes, which would then count twice. Name each "
            f"with {flag('--within', ('CAUSE', total_of_some))} or, if it includes none, add "
            f"{flag('--within', (total_of_some, 'all'))}",
        )
