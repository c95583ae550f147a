"""Finds which column of a tidy table plays which role."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence

import pandas as pd

from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.fields import labels, numbers
from mortdb.ingest.fields.ages import parse_age, units_per_year
from mortdb.ingest.fields.causes import revision_in
from mortdb.ingest.layout import ReadOptions

# Where a table has two spellings for one role, the earlier wins.
SPELLINGS = {
    "year": "year yr calendaryear yearofdeath deathyear datayear registrationyear "
    "yearofregistration period timeperiod time annee année jahr año",
    "sex": "sex gender sexe sexo geschlecht sexcode kön kjønn køn sukupuoli geslacht sesso",
    "age": "age agegroup agegrp agegroups ageband ageclass agerange agelabel ages agecat "
    "agecategory agestart agefrom ageyears ageatdeath fiveyearagegroups tenyearagegroups "
    "agelastbirthday attainedage âge alter altersgruppe edad",
    "ageunit": "ageunit ageunits ageunitcode unitofage unitage unidadedad unidaddeedad "
    "alterseinheit",
    "cause": "icdcode icd10code icd9code icd8code icd7code icd10 icd9 icd8 icd7 causecode "
    "causeofdeathcode code cause causeofdeath underlyingcause underlyingcauseofdeath ucod cod "
    "causegroup causes diagnosis group",
    "icd": "icdrevision revision icdversion icdrev rev icd",
    "deaths": "deaths death numberofdeaths deathcount deathcounts ndeaths numdeaths noofdeaths "
    "totaldeaths ndths dths dx actualdeaths observeddeaths deces décès gestorbene sterbefälle "
    "defunciones",
    "exposure": "exposure exposures personyears centralexposure exposuretorisk midyearpopulation "
    "populationcount populationsize populationestimate pop pops",
    "population": "country countrycode iso3 iso popname countryname geo location population",
    "deathsamount": "deathsamount deathsamounts deathamount deathamounts amountdeaths "
    "amountsdeaths amountofdeaths deathsbyamount deathsbyamounts deathsamt deathamt "
    "actualamount actualamounts claimamount claimsamount deathclaimamount deathspension",
    "exposureamount": "exposureamount exposureamounts amountexposure amountsexposure "
    "amountexposed amountsexposed exposurebyamount exposurebyamounts exposureamt "
    "exposedamount exposurepension",
    "exposureamountsquared": "exposureamountsquared exposureamountssquared exposureamountsq "
    "exposureamount2 exposuresquaredamount amountsquaredexposure amountsquared squaredamount "
    "squaredamounts sumofsquares",
}
ALIASES = {"code": "cause", "country": "population", "revision": "icd", "icdrevision": "icd"}
REQUIRED = ("year", "age", "deaths or exposure")

_BARE_COUNTS = ("count", "n", "number", "value", "obsvalue", "freq")
_LABEL_HEADINGS = {"age": r"^age|age(s|group|band|name|label)", "sex": "sex|gender"}
_CAUSE_HEADING = re.compile(r"cause|icd|disease|diagnos|chapter|condition|^(cancer)?site$")
_COMMENTARY = re.compile(r"source|version|citation|licen[cs]e")
_REMARK = re.compile(r"note|comment|remark")
_ICD10_CODE = re.compile(r"[A-Z]\d\d")
_ICD10_IN_LABEL = re.compile(r"[\[(][A-Z]\d\d\b|\b[A-Z]\d\d-[A-Z]\d\d\b")


def roles_by_heading(
    keys: Sequence[str], options: ReadOptions, headings: Mapping[str, str] | None = None
) -> dict[str, str]:
    """Map each role to a column key, from --column, a publisher's `headings` or usual spellings."""
    named = {role: column_key(heading) for role, heading in options.columns.items()}
    roles = {role: key for role, key in named.items() if key in keys}
    free = set(keys) - set(roles.values())
    for role, spellings in (headings or {}).items():
        if found := [key for key in spellings.split() if key in free]:
            roles.setdefault(role, found[0])
            free -= set(found)
    for role, spellings in SPELLINGS.items():
        preferred = ["cause", "causegroup", "group"] if role == "cause" and options.scheme else []
        if found := [key for key in [*preferred, *spellings.split()] if key in free]:
            roles.setdefault(role, found[0])
    if "population" in free - set(roles.values()):
        roles.setdefault("exposure", "population")
    # A bare count could be of people, unless it is by cause.
    if "cause" in roles and (found := [key for key in _BARE_COUNTS if key in free]):
        roles.setdefault("deaths", found[0])
    return roles


def absent_roles(keys: Sequence[str], options: ReadOptions) -> list[str]:
    """Return the required roles that no heading fills, and that are not given."""
    roles = {**options.given, **roles_by_heading(keys, options)}
    if "population" in keys:
        roles.setdefault("exposure", "population")
    return [needed for needed in REQUIRED if not set(needed.split(" or ")) & set(roles)]


def roles_in(
    table: Table, options: ReadOptions, headings: Mapping[str, str] | None = None
) -> dict[str, str]:
    """Map each role to a column, using the cells where a heading is ambiguous.

    A column headed `population` may hold names or counts, and one headed `icd` revisions or codes.
    Where codes stand beside labels, the labels give ages and sexes, and the codes give causes.
    """
    roles = roles_by_heading(table.columns, options, headings)
    may_hold_codes = roles.get("icd") == "icd" and not {"cause", "icd"} & set(options.columns)
    if may_hold_codes and not any(map(revision_in, table.distinct("icd"))):
        roles["cause"] = roles.pop("icd")
    if "population" in roles and _holds_counts(table, roles, options):
        roles.setdefault("exposure", roles.pop("population"))
    elif roles.get("exposure") in ("population", "pop") and not _numeric_cells(
        table, roles["exposure"]
    ):
        roles.setdefault("population", roles.pop("exposure"))
    free = [key for key in table.columns if key and key not in roles.values()]
    for role, holds in (("sex", _holds_sexes), ("ageunit", _holds_units_of_age)):
        if found := [k for k in free if role not in roles and holds(table, k)]:
            roles[role] = found[0]
            free.remove(found[0])
    for role, parser in (("age", parse_age), ("sex", labels.parse_sex)):
        if role in roles and (label := _label_column(table, roles[role], role, free, parser)):
            roles[role] = label
    if "cause" not in roles and "deaths" in roles:
        if found := [key for key in free if _names_causes(table, key)]:
            roles["cause"] = min(found, key=lambda key: not key.endswith("code"))
    elif "cause" in roles and "cause" not in options.columns and not options.scheme:
        codes = f"{roles['cause']}code"
        if codes in free and any(map(_ICD10_CODE.search, table.distinct(codes))):
            roles["cause"] = codes
    return roles


def _holds_sexes(table: Table, column: str) -> bool:
    """Return whether a column is of sexes, by a word in its heading or by its cells."""
    if table.columns.count(column) > 1:
        return False
    texts = set(map(column_key, table.distinct(column)))
    if re.search("^sex(?!ratio)|gender|sex$", column):
        return len(texts) <= 5 and all(len(t) == 1 or not t.isdigit() for t in texts)
    words = " ".join(labels.SEX_WORDS.values()).split()
    is_named = {"m", "f"} <= texts or not texts.isdisjoint(words)
    return is_named and all(can_parse(labels.parse_sex, text) for text in texts)


def _holds_units_of_age(table: Table, column: str) -> bool:
    """Return whether a column gives ages in days or the like, by its heading or by its cells."""
    if table.columns.count(column) > 1 or re.search("freq|period|interval", column):
        return False
    is_of_age = re.search("^age|age$|edad|alter", column)
    if is_of_age and re.search("unit|unidad|einheit", column):
        return True
    texts = table.distinct(column)
    units = [text for text in texts if is_of_age or len(text) > 2] if len(texts) < 20 else []
    return any(can_parse(units_per_year, text) and units_per_year(text) > 1 for text in units)


def _label_column(
    table: Table, column: str, role: str, free: Sequence[str], parser: Callable[[str], object]
) -> str | None:
    """Return the column of labels that a column of numeric codes stands for, if there is one.

    Age 17 may be the code of "75 to 79". Labels match codes one to one, as wider groups do not.
    """
    if not all(map(numbers.is_numeric, table.distinct(column))):
        return None
    for key in free:
        if not re.search(_LABEL_HEADINGS[role], key) or table.columns.count(key) > 1:
            continue
        texts = table.distinct(key)
        if len(texts) != len(table.distinct(column)) or all(map(numbers.is_numeric, texts)):
            continue
        pairs = pd.DataFrame({"code": table.texts(column), "label": table.texts(key)})
        readable = sum(can_parse(parser, text) for text in texts)
        if len(pairs.drop_duplicates()) == len(texts) and 2 * readable > len(texts):
            return key
    return None


def can_parse(parser: Callable[[str], object], text: str) -> bool:
    try:
        parser(text)
    except ValueError:
        return False
    return True


def _names_causes(table: Table, column: str) -> bool:
    """Return whether a column with no role holds causes, by its heading or its ICD codes."""
    if table.columns.count(column) > 1 or _COMMENTARY.search(column):
        return False
    if _REMARK.search(column):  # a remark may say which cause is counted, or only mention one
        return all(
            _ICD10_IN_LABEL.search(text) and "incl" not in text.casefold()
            for text in table.distinct(column)
        )
    texts = [text for text in table.distinct(column) if text and not revision_in(text)]
    if re.search(r"^icd\d*$|(cause|icd\d*)(code|id)$", column):
        return bool(texts)
    words = [text for text in texts if not numbers.is_numeric(text)]
    has_codes = bool(words) and all(map(_ICD10_IN_LABEL.search, words))
    return has_codes or (bool(words) and bool(_CAUSE_HEADING.search(column)))


def _holds_counts(table: Table, roles: dict[str, str], options: ReadOptions) -> bool:
    """Return whether the population column holds numbers of people, not names or WHO numbers.

    Only a column that is headed population, or named so by --column, can. Beside deaths, numbers
    that all identify countries are taken as WHO's country numbers.
    """
    column = roles["population"]
    if "exposure" in roles or (column != "population" and "population" not in options.columns):
        return False
    numbers = _numeric_cells(table, column)
    are_who_numbers = "deaths" in roles and all(map(options.find_population, numbers))
    return bool(numbers) and not are_who_numbers


def _numeric_cells(table: Table, column: str) -> list[str]:
    """Return the column's distinct cells that look like numbers."""
    return [text for text in table.distinct(column) if re.fullmatch(r"\d[\d\s.,'’eE+]*", text)]
