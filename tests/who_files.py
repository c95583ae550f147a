"""Writes small made-up files in WHO's layout."""

DEATH_HEADER = ",".join(
    [
        "Country,Admin1,SubDiv,Year,List,Cause,Sex,Frmat,IM_Frmat",
        *(f"Deaths{n}" for n in range(1, 27)),
        *(f"IM_Deaths{n}" for n in range(1, 5)),
    ]
)
POPULATION_HEADER = ",".join(
    ["Country,Admin1,SubDiv,Year,Sex,Frmat", *(f"Pop{n}" for n in range(1, 27)), "Lb"]
)

COLUMN_AGES = [0, 1, 2, 3, 4, *range(5, 100, 5)]
FORMAT_AGES = {
    "00": COLUMN_AGES,
    "01": [0, 1, 2, 3, 4, *range(5, 90, 5)],
    "02": [0, 1, *range(5, 90, 5)],
    "04": [0, 1, *range(5, 80, 5)],
    "07": [0, 1, *range(5, 80, 10)],
    "09": [],
}
ONE_OF_EACH_GROUP = {"A419": 1, "C349": 20, "I219": 30, "J189": 4, "X700": 5, "G309": 6}


def _cells(by_age, frmat, unknown, total):
    cells = [by_age.get(age, 0) if age in FORMAT_AGES[frmat] else "" for age in COLUMN_AGES]
    total = sum(by_age.values()) + unknown if total is None else total
    return [total, *cells, "" if frmat == "09" else unknown]


def death_row(
    cause, deaths, *, list="104", country=4290, year=2000, sex=2, frmat="02", **more
) -> str:
    """`deaths` is a count at age 65, or counts by first age."""
    by_age = deaths if isinstance(deaths, dict) else {65: deaths}
    keys = [country, more.get("admin1", ""), more.get("subdiv", ""), year, list, cause, sex, frmat]
    cells = _cells(by_age, frmat, more.get("unknown", 0), more.get("total"))
    return ",".join(map(str, [*keys, "08", *cells, "", "", "", ""]))


def complete_year(times=1, **keys):
    """One ICD-10 code of each of the six groups, and their total: 66 deaths, `times` over."""
    counts = {"AAA": 66, **ONE_OF_EACH_GROUP}
    return [death_row(code, count * times, **keys) for code, count in counts.items()]


def population_row(each=1000, *, country=4290, year=2000, sex=2, frmat="02", unknown=0):
    cells = _cells(dict.fromkeys(FORMAT_AGES[frmat], each), frmat, unknown, None)
    return ",".join(map(str, [country, "", "", year, sex, frmat, *cells, ""]))


def write_deaths(path, rows):
    path.write_bytes("\r\n".join([DEATH_HEADER, *rows, ""]).encode())
    return path


def write_population(path, rows):
    path.write_bytes("\r\n".join([POPULATION_HEADER, *rows, ""]).encode())
    return path


def pairs(db, sql):
    """A two-column result as a dict, with None for NULL."""
    with db.reading() as connection:
        return dict(connection.execute(sql).fetchall())
