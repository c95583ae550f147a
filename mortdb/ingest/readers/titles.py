"""Reads what stands around a table's rows, so that one cause or sex never passes for all."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence

from mortdb.ingest.cells.table import Table
from mortdb.ingest.fields import labels, numbers
from mortdb.ingest.readers.statements import only_totals
from mortdb.wording import flag

_ALL_CAUSES = re.compile(
    r"\b(all|any)[ -]causes?\b|todas las causas|toutes (les )?causes|alle todesursachen"
    r"|a00 ?- ?[yz]\d\d"
)
_EXCLUSION = re.compile(r"\b(excl\w*|except|without|other than|non)\b")
_CAUSE = re.compile(
    r"c[aá]ncer|neoplas|tumou?r|krebs|neubildung|carcinom|melanom|leuka?emi|lymphom|cardi[oa]"
    r"|circulat|kreislauf|\bheart\b|ischa?emi|infar[ck]t|\bstrokes?\b|cerebrovasc|respirat|pneumon"
    r"|influenza|covid|tubercul|malaria|\b(hiv|aids|copd|cvd|ihd|chd)\b|infectio|sepsis|diabet"
    r"|dementia|alzheimer|parkinson|cirrhosis|\b(liver|lung|breast|kidney)\b|asthma|sui[cz]id"
    r"|self.harm|homicid|assault|accident|unf[aä]ll|injur|poisoning|overdose|drowning|\bfalls\b"
    r"|firearm|\btraffic|external cause|\bdrug|opioid|alcohol|\bmaternal|avoidable|preventable"
    r"|theliom|sarcom|myelom|\w{4}itis\b|(?<!diagn)osis\b|measles|cholera|diarrh|hypertens|murder"
    r"|\bdiseases?\b(?! control)(?<!burden of disease)|maladies?\b|enfermedad|krankheit"
    r"|\b(?:deaths?|mortality|died) (?:due to|caused by|attribut\w+ to|involving) "
    r"|\b(?:deaths?|mortality|died) from (?!\d|the |age|jan)|\bcause(?: of death)?: ?\w"
)
_CODES = re.compile(
    r"\b[A-Z]\d\d(?:\.\d)? ?[-–] ?[A-Z]\d\d(?:\.\d)?\b|(?<=[( ])[A-Z]\d\d(?:\.\d)?(?=\))"
    r"|(?:(?<=ICD-10 )|(?<=ICD-10: )|(?<=ICD10 ))[A-Z]\d\d(?:\.\d)?\b"
    r"|(?:(?<=ICD-[789] )|(?<=ICD-[789]: ))E?\d{3}(?:-E?\d{3})?\b"
)
_SOURCE = re.compile(r"\W*(sources?|fuente|quelle|©|copyright|contact|http)", re.IGNORECASE)


def remarks_of(table: Table, unused: Sequence[str]) -> list[str]:
    """Return the text of each constant unused column, and the lines of the title and the footer."""
    constants = [
        texts[0]
        for key in unused
        if table.columns.count(key) == 1
        and not _SOURCE.match(key)
        and len(texts := [text for text in table.distinct(key) if text]) == 1
        and not numbers.is_numeric(texts[0])
    ]
    lines = [*constants, *(table.title_lines or [table.title]), *table.footer_lines]
    return [line for line in lines if _CODES.search(line) or not _SOURCE.match(line)]


def refuse_unstated_selection(
    table: Table, roles: Mapping[str, str], remarks: Sequence[str], given: Collection[str]
) -> None:
    """Refuse a table that would load as all causes or both sexes, and says that it is not."""
    name = re.split(r"[/\\]", table.name)[-1]  # the file's, and the sheet's
    headings = [table.heading(roles[role]) for role in ("deaths", "exposure") if role in roles]
    texts = [text.replace("_", " ") for text in (*headings, *remarks, name)]
    # A lone row called total may be the total of what the title selects.
    causes = " ".join(table.distinct(roles["cause"])) if "cause" in roles else ""
    is_stated = "cause" in given or _ALL_CAUSES.search(causes.casefold())
    if "deaths" in roles and not is_stated and only_totals(table, roles, "cause"):
        _refuse_one_cause(table, texts)
    if "sex" not in given and only_totals(table, roles, "sex"):
        _refuse_one_sex(table, texts)


def _refuse_one_cause(table: Table, texts: Sequence[str]) -> None:
    for text in texts:
        lower = text.casefold()
        subject = re.split(r"(?i)\binclud", text)[0]  # "Deaths, including suicides" selects none
        if _ALL_CAUSES.search(lower) and not (_EXCLUSION.search(lower) and _names_cause(text)):
            return  # the texts nearest the counts come first, and a footer may mention any cause
        if _names_cause(subject):
            found = [] if _EXCLUSION.search(lower) else _CODES.findall(text)
            codes = ",".join(re.sub(" ?[-–] ?", "-", each) for each in found) or "CODES"
            raise table.error(
                table.header_line,
                f"the table has no column of causes, but '{text.strip()[:80]}' suggests that it "
                "does not count all causes. Give its ICD codes with "
                f"{flag('--given', ('cause', codes))} or, if it does count every death, add "
                f"{flag('--given', ('cause', 'all'))}",
            )


def _names_cause(text: str) -> bool:
    # A lone code such as B12 may be a table's number, unless the text speaks of deaths.
    may_be_lone = re.search("death|mortal|icd", text.casefold())
    has_codes = any(may_be_lone or re.search("[-–]", each) for each in _CODES.findall(text))
    return has_codes or bool(_CAUSE.search(text.casefold()))


def _refuse_one_sex(table: Table, texts: Sequence[str]) -> None:
    for text in texts:
        words = set(re.findall(r"[^\W\d]+", text.casefold().replace("isle of man", "")))
        named = [sex for sex, each in labels.SEX_WORDS.items() if words & set(each.split())]
        if len(named) == 2 or re.search(r"both.sexes|ambos sexos", text.casefold()):
            return
        if named:
            raise table.error(
                table.header_line,
                f"the rows name no sex, but '{text.strip()[:80]}' suggests that they are of one. "
                f"Say which, with {flag('--given', ('sex', named[0]))} or with "
                f"{flag('--given', ('sex', 'both'))}",
            )
