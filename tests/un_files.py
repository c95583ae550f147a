"""Writes populations in the layout of the UN's World Population Prospects."""

import pandas as pd

UN_NAME = "WPP2024_PopulationExposureBySingleAgeSex_Medium_1950-2023.csv.gz"
HEADINGS = [
    "SortOrder",
    "LocID",
    "Notes",
    "ISO3_code",
    "ISO2_code",
    "SDMX_code",
    "LocTypeID",
    "LocTypeName",
    "ParentID",
    "Location",
    "VarID",
    "Variant",
    "Time",
    "MidPeriod",
    "AgeGrp",
    "AgeGrpStart",
    "AgeGrpSpan",
    "PopMale",
    "PopFemale",
    "PopTotal",
]
# Made-up figures under some of the headings of the UN's file of demographic indicators.
INDICATORS = """\
LocID,ISO3_code,Location,Variant,Time,TPopulation1Jan,Deaths,DeathsMale,LEx,LExMale,LExFemale
900,,"World, all countries",Medium,2023,8000000.5,60000.25,33000.5,73.1,70.5,75.9
752,SWE,Sweden,Medium,2023,10500.125,94.25,47.5,83.2,81.4321,85.0625
752,SWE,Sweden,Medium,2024,10600.125,95.25,48.5,83.4,81.625,85.25
752,SWE,Sweden,Medium,2101,11400.125,,,,,
516,NAM,Namibia,Medium,2024,3000.5,18.5,10.25,67.5,,71.5
"""


def un_layout(tidy):
    """The UN's columns for rows of population, year, sex, age ("0", "5-9", "95+") and exposure.

    The world, which has no ISO code, comes first as the sum of the countries.
    """
    wide = tidy.astype({"age": str}).pivot(
        index=["population", "year", "age"], columns="sex", values="exposure"
    )
    world = pd.concat({"": wide.groupby(["year", "age"]).sum()}, names=["population"])
    rows = (pd.concat([world, wide]) / 1000).reset_index()
    starts = {age: int(age.rstrip("+").split("-")[0]) for age in rows["age"].unique()}
    spans = {
        age: -1 if age.endswith("+") else int(age.split("-")[-1]) - start + 1
        for age, start in starts.items()
    }
    is_world = rows["population"] == ""
    frame = pd.DataFrame(
        {
            "LocID": pd.factorize(rows["population"])[0] + 1,
            "ISO3_code": rows["population"],
            "LocTypeName": is_world.map({True: "World", False: "Country/Area"}),
            "Location": rows["population"].mask(is_world, "World, all countries"),
            "VarID": 2,
            "Variant": "Medium",
            "Time": rows["year"],
            "MidPeriod": rows["year"] + 0.5,
            "AgeGrp": rows["age"],
            "AgeGrpStart": rows["age"].map(starts),
            "AgeGrpSpan": rows["age"].map(spans),
            "PopMale": rows["male"].round(3),
            "PopFemale": rows["female"].round(3),
            "PopTotal": (rows["male"] + rows["female"]).round(3),
        }
    )
    frame = frame.sort_values(["LocID", "Time", "AgeGrpStart"], ignore_index=True)
    return frame.reindex(columns=HEADINGS)


def shared_populations(shared):
    """The UN's figures for 93 of WHO's countries, 1988-2023, as a tidy frame."""
    return pd.read_csv(shared / "data/wpp/population_1988_2023.csv.gz", dtype={"age": str})


def write_un_file(shared, folder):
    """Write the shared populations into `folder`, under the UN's name. Return the path."""
    path = folder / UN_NAME
    packing = {"method": "gzip", "compresslevel": 1, "mtime": 0}
    un_layout(shared_populations(shared)).to_csv(path, index=False, compression=packing)
    return path


def who_populations(shared):
    """WHO's population file as it is, in text."""
    return pd.read_csv(shared / "data/who/mort_pop.zip", dtype=str, keep_default_na=False)
