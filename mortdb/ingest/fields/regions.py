"""Tells regions from countries: a column of populations holds countries, or it does not."""

from __future__ import annotations

import re
from collections.abc import Collection

from mortdb.ingest.cells.table import Table
from mortdb.ingest.fields.labels import label_flags
from mortdb.ingest.layout import ReadOptions

AREA_HEADING = re.compile(
    r"(usual|residence)?(region|state|province|territory|county|district|municipality|city|canton"
    r"|area|geography|geo|location|nuts\d?|localauthority|admin1|subdiv|prefecture|departement"
    r"|bundesland)(of(usual)?residence)?(name|label|code)?"
)
_ANY_PLACE = re.compile("geo|location|area|territory")  # such a heading may stand over countries
_COUNTRY_HEADING = re.compile("country|countries|^iso|nation$|^pa[yií]s$")
FEW_COUNTRIES = 2  # so many regions may share the names or codes of countries by chance
MOST = 0.75  # of a column's names, at which the rest are countries that mortdb does not know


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
