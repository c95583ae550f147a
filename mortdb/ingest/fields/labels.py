"""The usual spellings of sexes, totals and unknowns, and which population a file's rows are of."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping

import pandas as pd

from mortdb.ingest.cells.table import Table, column_key
from mortdb.ingest.fields import numbers
from mortdb.ingest.layout import ReadOptions
from mortdb.wording import flag, flags

BOTH_SEXES = "both"

_TOTAL = re.compile(
    r"(grand|sub)?(total|tot|all|sum)s?(all)?(ages?|causes?|deaths|years|sexes)?"
    r"|todaslas(edades|causas)|tous[aâ]ges|toutes(les)?causes|ensemble|(ins)?gesamt|zusammen"
    r"|alle(altersgruppen|todesursachen)|totaal|totalt|totale"
)
_UNKNOWN = re.compile(
    r"(age)?(unk|unknown|ns|notstated|notknown|unspecified|missing|nan)(age)?"
    r"|noconsta|(edad)?(desconocid|ignorad|noespecificad)[oa]|([aâ]ge)?inconnu|(alter)?unbekannt"
)
SEX_WORDS = {
    "male": "male males man men boys homme hommes masculin hombre hombres varón varones masculino "
    "homens männlich männer mannen män menn mænd maschi",
    "female": "female females woman women girls femme femmes féminin mujer mujeres femenino "
    "feminino mulheres weiblich frauen vrouwen kvinnor kvinner kvinder femmine",
}
_SEXES = {
    "male": f"1 m h {SEX_WORDS['male']}",
    "female": f"2 f w {SEX_WORDS['female']}",
    "unknown": "9 u indeterminate",
    BOTH_SEXES: "0 3 t b p both bothsexes persons allpersons people mf btsx ambos ambossexos "
    "lesdeuxsexes deuxsexes beidegeschlechter",
}
_SEX_OF = {spelling: sex for sex, spellings in _SEXES.items() for spelling in spellings.split()}
# The codes for male and female that go together. The first that has a code is its usual reading.
_PAIRS = ("mf", "mw", "mk", "mn", "mv", "mz", "mž", "hf", "hm", "vm", "12", "10", "01")
_TOTAL_OR_UNKNOWN = ("0", "3")  # beside 1 and 2

AREA_HEADING = re.compile(
    r"(usual|residence)?(region|state|province|territory|county|district|municipality|city|canton"
    r"|area|geography|geo|location|nuts\d?|localauthority|admin1|subdiv|prefecture|departement"
    r"|bundesland)(of(usual)?residence)?(name|label|code)?"
)
_ANY_PLACE = re.compile("geo|location|area|territory")  # such a heading may stand over countries
_COUNTRY_HEADING = re.compile("country|countries|^iso|nation$|^pa[yií]s$")
FEW_COUNTRIES = 2  # so many regions may share the names or codes of countries by chance
MOST = 0.75  # of a column's names, at which the rest are countries that mortdb does not know


def is_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(column_key(text)))


def is_unknown(text: str) -> bool:
    return text.casefold() in numbers.MISSING or bool(_UNKNOWN.fullmatch(column_key(text)))


def is_both_sexes(text: str) -> bool:
    """Return whether the text is a word for both sexes. A digit may be one, or may not."""
    key = column_key(text)
    return is_total(text) or (not key.isdigit() and _SEX_OF.get(key) == BOTH_SEXES)


def label_flags(role: str, meanings: Mapping[str, str]) -> str:
    """Write the statement that gives these labels their meanings, ready to paste."""
    return flags("--label", {f"{role}:{label}": meaning for label, meaning in meanings.items()})


def read_sexes(
    table: Table, column: str, adds_up: Callable[[pd.Series], bool] = lambda is_total: True
) -> pd.Series:
    """Read the column as a whole, since M is a man beside F and a woman beside H.

    `adds_up` says whether the marked rows are the sum of the others.
    """
    codes = table.parse(column, _code, "category")
    texts = {_code(text): text for text in table.distinct(column)}
    meanings = {}
    for code in _TOTAL_OR_UNKNOWN:
        if code in texts and (code != "0" or "2" in texts):
            if not adds_up(codes == code):
                cures = (label_flags("sex", {texts[code]: sex}) for sex in ("unknown", BOTH_SEXES))
                raise table.error(
                    int((codes == code).idxmax()),
                    f"sex {code} may be unknown sex or both sexes, and its rows are not the sum "
                    f"of the others. Say which, with {' or with '.join(cures)}",
                )
            meanings[code] = BOTH_SEXES
    meanings |= _males_and_females(
        table, column, {code: text for code, text in texts.items() if code not in meanings}
    )

    def sex(text: str) -> str:
        return meanings.get(_code(text)) or parse_sex(text)

    return table.parse(column, sex, "category")


def _code(text: str) -> str:
    return column_key(text.removesuffix(".0"))


def _males_and_females(table: Table, column: str, texts: dict[str, str]) -> dict[str, str]:
    """Return the one reading that fits all the column's codes. `texts` has each code's spelling."""
    codes = sorted(set(texts) & set("".join(_PAIRS)))
    in_words = set(table.parse(column, lambda t: len(_code(t)) > 1 and parse_sex(t)).unique())
    readings: dict[str, str] = {}
    # Files that were pasted together may have both digits and letters.
    for kind in filter(None, ([c for c in codes if c.isdigit() == d] for d in (True, False))):
        fitting = [
            {code: ("male", "female")[pair.index(code)] for code in kind}
            for pair in _PAIRS
            if set(kind) <= set(pair)
        ]
        reading = fitting[0] if fitting else dict(zip(kind, ["male", "female"] * 9, strict=False))
        is_usual = kind == ["1"] or (kind == ["m"] and column != "sexo")
        is_clear = all(each == reading for each in fitting) or (is_usual and "male" not in in_words)
        # N and K mean little alone, and 2 beside "female" is left over from --label sex:1=female.
        is_stray = kind in (["n"], ["k"]) or (kind == ["2"] and "female" in in_words)
        if is_stray or not (fitting and is_clear):
            other = {code: "female" if sex == "male" else "male" for code, sex in reading.items()}
            cures = (
                label_flags("sex", {texts[code]: sex for code, sex in each.items()})
                for each in (reading, other)
            )
            raise table.error(
                table.header_line,
                f"sexes coded {' and '.join(texts[code] for code in kind)} can be read in more "
                f"than one way. Say which, as with {' or with '.join(cures)}",
            )
        readings |= reading
    return readings


def parse_sex(text: str) -> str:
    if sex := _SEX_OF.get(column_key(text.removesuffix(".0"))):
        return sex
    if is_total(text):
        return BOTH_SEXES
    if text and is_unknown(text):
        return "unknown"
    raise ValueError(
        "is not a sex. Say whether it is female, male, unknown or both, with "
        + label_flags("sex", {text[:40]: "SEX"})
    )


def population_finder(
    table: Table, column: str, options: ReadOptions
) -> Callable[[str], str | None]:
    """Return a function that finds the code of a population that the column names.

    Two letters are a country only under a heading such as country, and if every such cell is one:
    CA and DE may be states, and SC beside EW is Scotland.
    """
    short = {text.upper() for text in table.distinct(column) if re.fullmatch("[A-Za-z]{2}", text)}
    are_countries = re.search("country|iso|^geo$", column) and short <= set(
        options.two_letter_codes
    )
    codes = options.two_letter_codes if are_countries else {}
    return lambda name: options.find_population(name) or codes.get(name.upper())


def read_populations(
    table: Table, column: str | None, options: ReadOptions
) -> tuple[pd.Series | str, dict[str, str]]:
    """Return each row's population code, or one code for all rows, and the options used.

    The options hold --population if it supplied the code, and are otherwise empty.
    """
    if column is None:
        if options.population is None:
            raise table.error(
                table.header_line,
                "no column names the population. Give its code or name with "
                f"{flag('--population')}.",
            )
        return options.population, {"population": options.population}
    own_codes: dict[str, str] = {}
    find = population_finder(table, column, options)

    def code(text: str) -> str:
        if not column_key(text):
            raise ValueError("names no population. Fill it in.")
        name = " ".join(unicodedata.normalize("NFKC", text).split())
        return find(name) or own_codes.setdefault(column_key(name), name)

    populations = table.parse(column, code).astype("category")
    named = list(populations.cat.categories)
    if options.population is None or named == [options.population]:
        return populations, {}
    if len(named) > 1 and all(name.startswith(f"{options.population}-") for name in named):
        # The option is the prefix of each part, so another prefix is another load.
        is_country = options.population in options.countries
        return populations, {} if is_country else {"population": options.population}
    if len(named) > 1:
        table.note(
            "unused_statement",
            f"{table.name} names several populations, so {flag('--population')} is not used.",
        )
        return populations, {}
    table.note(
        "population_renamed",
        f"{table.name} names {named[0]}, and is loaded as {options.population}.",
    )
    return options.population, {"population": options.population}


def regions_named_as_countries(
    table: Table, column: str, options: ReadOptions, stated: Collection[str]
) -> dict[str, str]:
    """Return a name of its own for each region that a country's name or code would swallow.

    `stated` holds the labels whose meaning the user gave. Where the column could as well be of
    countries, it is refused.
    """
    names = [name for name in table.distinct(column) if name]
    found = {name: options.find_population(name) for name in names}
    countries = {name: str(code) for name, code in found.items() if code in options.countries}
    doubtful = {name: code for name, code in countries.items() if name not in stated}
    if not doubtful or _COUNTRY_HEADING.search(column) or (options.population and len(names) == 1):
        return {}
    # A part that is coded after its country, such as GBRTENW or USA-Ohio, belongs among countries.
    others = [
        name
        for name in names
        if name not in countries and not (name[:3] in options.countries and not name[3:4].islower())
    ]
    is_of_regions = AREA_HEADING.fullmatch(column) and not _ANY_PLACE.search(column)
    # A country's very code is that country, unless most codes of its form are not countries'.
    coded = [name for name, code in countries.items() if name == code]
    alike = [name for name in others if re.fullmatch("[A-Z]{3}", name)]
    if not is_of_regions and len(alike) <= len(coded):
        doubtful = {name: code for name, code in doubtful.items() if name not in coded}
    if not doubtful:
        return {}
    if len(countries) > FEW_COUNTRIES and len(others) < (1 - MOST) * len(names):
        return {}
    if not others and not is_of_regions:
        return {}
    heading = table.heading(column)
    regions = {name: f"{name} ({heading})" for name in doubtful}
    if others and is_of_regions:
        table.note(
            "regions_kept_apart",
            f"{table.name}: column {heading} is not of countries, so these are kept apart from "
            f"the countries of the same name or code: {', '.join(regions.values())}.",
        )
        return regions
    beside = f", beside '{others[0]}', which is not known as one" if others else ""
    raise table.error(
        table.header_line,
        f"'{next(iter(doubtful))}' in column {heading} may be a region or a country{beside}. For "
        f"regions, add {label_flags('population', regions)} and for countries, add "
        f"{label_flags('population', doubtful)}",
    )
