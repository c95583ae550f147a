"""The usual spellings of sexes, totals and unknowns, and which population a file's rows are of."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Mapping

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
