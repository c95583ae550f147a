"""Reads what stands around a table's rows, so that some of the deaths never pass for all."""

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
_SETTING = (
    r"(?:hospitals?|hospices?|(?:care|nursing|residential|private) homes?|home|institutions?"
    r"|intensive care|icu|emergency \w+|(?:police )?custody|prisons?|jails?|detention"
    r"|work(?:place)?|surgery|transit|sea|arrival|childbirth|pregnancy|admission|discharge)"
)
# Deaths that are selected by where or how they happened, or by how they were certified.
_CIRCUMSTANCE = re.compile(
    rf"\b(?:deaths?|mortality|died|dying)\W+(?:\w+ )?(?:in|at|on|during|after|outside|out of) "
    rf"(?:\w+ )?{_SETTING}\b"
    rf"|\b(?:{_SETTING}|in.?patient|post.?operative|occupational|work.related|sudden|violent"
    r"|(?:un)?natural|coroner\W?s?) (?:deaths?|mortality)\b"
    r"|\bdeaths? (?:abroad|(?:\w+ (?:to|by) (?:\w+ )?)coroner|with (?:an? )?(?:autops|inquest))"
    r"|\bplace of death: ?(?!all|any|total)\w"
    r"|décès (?:à l.hôpital|à domicile|hospitaliers)|defunciones (?:hospitalarias|en hospital)"
    r"|(?:sterbefälle|gestorbene) (?:im|in) krankenh"
)
# Deaths of some people, other than those of a sex, an age or a place of residence.
_GROUP = re.compile(
    r"\b(?:deaths?|mortality) among(?:st)? (?!(?:\w+ ){0,2}(?:all|(?:fe)?males|(?:wo)?men"
    r"|boys|girls|infants|children|adults|elderly|residents|population|aged|\d+)\b)"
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


def refuse_some_deaths(
    table: Table, column: str, remarks: Sequence[str], *, is_country: bool
) -> None:
    """Refuse a table whose title, name or heading of deaths says that it has only some of them.

    A group of people may be a population of its own, so it is refused only under a country's code.
    """
    above = [remark for remark in remarks if remark not in table.footer_lines]
    for text in (table.heading(column), *above, re.split(r"[/\\]", table.name)[-1]):
        subject = re.split(r"\b(?:in|ex)clud", re.sub("[_-]", " ", text.casefold()))[0]
        if _CIRCUMSTANCE.search(subject) or (is_country and _GROUP.search(subject)):
            raise table.error(
                table.header_line,
                f"'{text.strip()[:80]}' suggests that the table has only some of its population's "
                "deaths. Export them all or, if it does hold every death, add "
                f"{flag('--complete', True)}. A part of a population also needs a code of its own, "
                f"as in {flag('--population', 'PART')}.",
            )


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
