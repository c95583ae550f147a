"""Eurostat's layouts, with invented numbers, and the control totals of its real files."""

import pandas as pd
import pytest

from mortdb.errors import InputError, SelectionError
from tests.ingest.readers.readers import read, records
from tests.un_files import UN_NAME, un_layout

SDMX = "DATAFLOW,LAST UPDATE,freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"
CELLS = [
    ("TOTAL", "Total", "1500"),
    ("Y_LT1", "Less than 1 year", "10"),
    ("Y1-64", "From 1 to 64 years", "190"),
    ("Y_LT65", "Less than 65 years", "200"),
    ("Y_GE65", "65 years or over", "1297"),
]
LAYOUTS = {
    "bulk": (
        "freq,unit,sex,age,geo\\TIME_PERIOD\t2018 \t2019 ",
        "A,NR,F,{code},EL\t: c\t{n} bp",
    ),
    "old bulk": ("unit,sex,age,geo\\time\t2019 \t2018 ", "NR,F,{code},EL\t{n} \t: "),
    "resaved": ("freq;unit;sex;age;geo\\TIME_PERIOD;2019", "A;NR;F;{code};EL;{n} p"),
    "labelled": (
        "TIME,GEO,GEO_LABEL,SEX,AGE,UNIT,Value,Flag and Footnotes",
        '2019,EL,Greece,Females,{label},Number,"{n}",',
    ),
    "sdmx": (SDMX, "ESTAT:DEMO_MAGEC(1.0),,A,NR,F,{code},EL,2019,{n},p"),
    "sdmx, both": (
        SDMX,
        "ESTAT:DEMO_MAGEC(1.0),,A:Annual,NR:Number,F:Females,{code}:{label},EL:Greece,2019,{n},",
    ),
    "side by side": (
        "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,unit,Unit of measure,sex,Sex,age,Age class,geo,"
        "Geopolitical entity (reporting),TIME_PERIOD,Time,OBS_VALUE,Observation value",
        "dataflow,ESTAT:DEMO_MAGEC(1.0),Deaths,NR,Number,F,Females,{code},{label},EL,Greece,"
        "2019,,{n},",
    ),
}


@pytest.fixture
def load(tmp_path):
    def load(lines, name="estat_demo_magec.csv", **options):
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        [batch], notes = read(tmp_path / name, **options)
        return batch, " ".join(notes)

    return load


def sdmx(dataset, *rows, unit="NR"):
    return [SDMX, *(f"ESTAT:{dataset}(1.0),,A,{unit},F,{row}," for row in rows)]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_deaths(load, layout):
    header, row = LAYOUTS[layout]
    batch, _ = load([header, *(row.format(code=c, label=label, n=n) for c, label, n in CELLS)])
    assert batch.source == "eurostat"
    assert set(records(batch.rows, "population", "sex", "year")) == {("GRC", "female", 2019)}
    assert dict(records(batch.rows, "age", "deaths")) == {0: 10, 1: 190, 65: 1297, None: 3}


def test_an_error_among_years_as_columns_names_the_line(load):
    with pytest.raises(InputError, match="line 3: '-4'"):
        load(["unit,sex,age,geo,2018,2019", "NR,F,Y1,FR,1,2", "NR,F,Y2,FR,3,-4"])


def test_sums_and_regions_are_not_countries_and_germany_counts_once(load):
    areas = "EU28,2019 FRA,2019 FX,2019 UK,2019 DE,1990 DE,1991 DE_TOT,1990 DE_TOT,1991"
    rows = [f"TOTAL,{area},{n}" for n, area in enumerate(areas.split(), 1)]
    batch, _ = load(sdmx("DEMO_MAGEC", *rows))
    assert dict(records(batch.rows, "deaths", "population")) == dict(
        enumerate(["EU28", "FRA (NUTS)", "FXX", "GBR", "4100", "DEU", "DEU"], 1)
    )


def test_regions_above_their_country_are_reported(load):
    _, notes = load(sdmx("DEMO_R_MAGEC", "TOTAL,FR,2019,9", "TOTAL,FR1,2019,6", "TOTAL,FR2,2019,5"))
    assert "regions add up to 11, above their total of 9" in notes


def test_an_absent_row_is_missing_and_not_zero(load):
    batch, _ = load(sdmx("DEMO_MAGEC", "Y1,FR,2018,1", "Y2,FR,2018,2", "Y1,FR,2019,3"))
    assert (2019, 2, None) in records(batch.rows, "year", "age", "deaths")


def test_two_januaries_give_a_mid_year_exposure_on_their_shared_ages(load):
    first = ["Y98,FR,2019,150", "Y99,FR,2019,90", "Y_OPEN,FR,2019,140"]
    second = ["Y98,FR,2020,160", "Y99,FR,2020,:", "Y_OPEN,FR,2020,250"]
    batch, notes = load(sdmx("DEMO_PJAN", *first, *second))
    assert records(batch.rows, "year", "age", "exposure") == [(2019, 98, 155), (2019, 99, 240)]
    assert records(batch.age_groups, "age", "last_age") == [(98, 98), (99, 999)]
    assert "1 January" in notes


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (sdmx("DEMO_MAGEC", "Y1,FR,2019,1.5", unit="RT"), "'RT', which is not a count"),
        (sdmx("MIGR_IMM8", "Y1,FR,2019,15"), "dataset migr_imm8"),
        (["unit,sex,age,geo,2019", "NR,F,Y1,FR,1"], "keep that code in the file's name"),
        (["unit,sex,age,icd10,resid,geo,2019", "NR,F,Y1,TOTAL,FOR,FR,1"], "TOT_RESID"),
        (["unit,sex,age,icd10,isced11,geo,2019", "NR,F,Y1,TOTAL,ED0-2,FR,1"], "only a part"),
    ],
)
def test_what_is_not_all_deaths_is_refused(load, lines, message):
    with pytest.raises(InputError, match=message):
        load(lines, name="export.csv")


def test_the_real_population_reaches_its_control_total(shared):
    [batch], notes = read(shared / "publishers/eurostat/demo_pjan_1_Data.csv")
    women = batch.rows.query("population == 'EU27_2020' and sex == 'female' and year == 2016")
    assert women["exposure"].sum() == 227_733_475
    assert "stands in for the mid-year exposure" in " ".join(notes)


def test_the_real_bulk_file_reaches_its_control_totals(shared):
    [batch], _ = read(shared / "publishers/eurostat/estat_hlth_cd_aro.csv")
    france = batch.rows.query("population == 'FRA' and year == 2019 and code == 'AAA'")
    assert list(france.groupby("sex", observed=True)["deaths"].sum()) == [308_213, 304_382]
    with_age = france.dropna(subset="age").groupby("sex", observed=True)["deaths"].sum()
    assert list(with_age) == [308_167, 304_278]


def test_the_real_file_of_children_keeps_adults_apart(shared):
    [batch], _ = read(shared / "publishers/eurostat/hlth_cd_anr_1_Data.csv")
    men = batch.rows.query("population == 'BEL' and year == 2010 and sex == 'male'")
    deaths = dict(records(men[men["code"] == "AAA"], "age", "deaths"))
    assert sorted(deaths) == [0, 1, 5, 10, 15]
    assert (deaths[0], sum(deaths.values())) == (276, 52_066)


def test_januaries_pair_across_files_and_a_few_causes_leave_the_rest_missing(db, tmp_path):
    files = {
        "a.csv": sdmx("DEMO_PJAN", "Y_LT65,FR,2019,800", "Y_GE65,FR,2019,200"),
        "b.csv": sdmx("DEMO_PJAN", "Y_LT65,FR,2020,820", "Y_GE65,FR,2020,230"),
        "c.csv": [
            "unit,sex,age,icd10,geo,2019",
            *("NR,F,Y_LT65,TOTAL,FR,100", "NR,F,Y_GE65,TOTAL,FR,900"),
            *("NR,F,Y_LT65,I21,FR,: c", "NR,F,Y_GE65,I21,FR,50"),
        ],
    }
    for name, lines in files.items():
        (tmp_path / name).write_text("\n".join(lines) + "\n")
    db.load(*(tmp_path / name for name in files))
    assert records(db.query("select year, age, exposure from exposure")) == [
        (0, 810, 2019),
        (65, 215, 2019),
    ]
    assert db.query("select sum(deaths) from deaths").iloc[0, 0] == 1000
    assert db.query("from mortality where scheme = 'six' and cause <> 'unresolved'").empty


def test_ages_that_stop_in_childhood_give_no_life_table(db, tmp_path):
    ages = {"Y_LT1": (30, 9000), "Y1-14": (20, 130_000), "TOTAL": (8000, 800_000)}
    for position, dataset in enumerate(["DEMO_MAGEC", "DEMO_PJAN"]):
        rows = [f"{age},FR,2019,{counts[position]}" for age, counts in ages.items()]
        (tmp_path / f"{dataset}.csv").write_text("\n".join(sdmx(dataset, *rows)) + "\n")
    db.load(*tmp_path.glob("*.csv"))
    with pytest.raises(SelectionError, match=r"last age group is 15\+"):
        db.lifetable(population="FRA", sex="female", years="2019")


def test_confidential_cells_stay_with_their_own_cause(load):
    counts = {
        "TOTAL": (1000, 100, 900),
        "A-R_V-Y": (1000, 100, 900),
        "C00-D48": (400, 95, 305),
        "I": (500, ": c", 497),
        "J": (100, ": c", 98),
    }
    rows = [
        f"NR,F,{age},{cause},FR,{n}"
        for cause, cells in counts.items()
        for age, n in zip(["TOTAL", "Y_LT65", "Y_GE65"], cells, strict=True)
    ]
    batch, _ = load(["unit,sex,age,icd10,geo,2019", *rows], name="hlth_cd_aro.csv")
    deaths = batch.rows.query("deaths != 0").groupby("code", observed=True)["deaths"].sum()
    assert sorted(deaths) == [100, 400, 500, 1000]


@pytest.mark.parametrize(
    ("middle", "wanted"),
    [
        ((7, 15), {(30, 6000)}),
        ((100, 900), {(30, 6000)}),
        ((":", ": c"), {(30, 6000)}),
        ((1000, 3000), {(30, 1000), (45, 3000), (None, 2000)}),
    ],
)
def test_the_deaths_that_nearly_empty_ages_lack_are_not_of_unknown_age(tmp_path, middle, wanted):
    counts = {"TOTAL": 20400, "Y_LT15": 100, "Y15-29": 300, "Y_GE65": 14000}
    counts |= dict(zip(["Y30-44", "Y45-64"], middle, strict=True))
    lines = [f"NR,M,{age},TOTAL,FR\t{n}" for age, n in counts.items()]
    path = tmp_path / "hlth_cd_aro.tsv"
    path.write_text("\n".join(["unit,sex,age,icd10,geo\\time\t2019", *lines]))
    [batch], _ = read(path)
    assert set(records(batch.rows, "age", "deaths")) == {(0, 100), (15, 300), (65, 14000), *wanted}


def test_residents_are_preferred_for_each_country_and_year(load):
    rows = ["TOT_IN,EL,11,12", "TOT_RESID,EL,10,:", "TOT_IN,FX,21,22", "TOT_RESID,UK,30,31"]
    header = "unit,sex,age,icd10,resid,geo,2020,2021"
    batch, notes = load([header, *(f"NR,F,Y_GE65,TOTAL,{row}" for row in rows)], name="a.csv")
    assert records(batch.rows, "population", "year", "deaths") == [
        *[("FXX", 2020, 21), ("FXX", 2021, 22), ("GBR", 2020, 30), ("GBR", 2021, 31)],
        *[("GRC", 2020, 10), ("GRC", 2021, 12)],
    ]
    assert "are used for 2020-2021 in FX; 2021 in EL" in notes


@pytest.mark.parametrize(("by_age", "total_only"), [(2019, 2020), (2020, 2019)])
@pytest.mark.parametrize("has_blanks", [True, False])
def test_a_january_with_only_a_total_takes_its_neighbours_ages(
    load, by_age, total_only, has_blanks
):
    counts = {"TOTAL": 1000, "Y_LT65": 800, "Y_GE65": 200}
    rows = [f"{age},UK,{by_age},{n}" for age, n in counts.items()]
    rows += [f"TOTAL,UK,{total_only},1100"]
    rows += [f"{age},UK,{total_only},:" for age in ("Y_LT65", "Y_GE65") if has_blanks]
    batch, notes = load(sdmx("DEMO_PJANGROUP", *rows))
    assert records(batch.rows, "year", "age", "exposure") == [(2019, 0, 840), (2019, 65, 210)]
    assert "only a total" in notes


def test_the_data_browsers_workbook_names_the_download_to_choose(shared):
    with pytest.raises(InputError, match="choose SDMX-CSV or TSV"):
        read(shared / "cases/publishers/demo_pjan__custom_12038045_spreadsheet.xlsx")


@pytest.mark.parametrize("position", [0, 2, 3])
def test_two_frances_never_make_one_rate_in_any_order_of_loading(db, tmp_path, position):
    files = {
        "deaths.csv": sdmx("DEMO_MAGEC", "Y_LT65,FR,2019,100", "Y_GE65,FR,2019,900"),
        "2019.csv": sdmx("DEMO_PJAN", "Y_LT65,FR,2019,80000", "Y_GE65,FR,2019,20000"),
        "2020.csv": sdmx("DEMO_PJAN", "Y_LT65,FR,2020,82000", "Y_GE65,FR,2020,22000"),
    }
    for name, lines in files.items():
        (tmp_path / name).write_text("\n".join(lines) + "\n")
    people = [("FRA", 2019, sex, "0+", 97_000) for sex in ("female", "male")]
    people = pd.DataFrame(people, columns=["population", "year", "sex", "age", "exposure"])
    un_layout(people).to_csv(tmp_path / UN_NAME, index=False)
    names = list(files)
    names.insert(position, UN_NAME)
    assert "held as XFR" in " ".join(db.load(tmp_path / name for name in names).notes)
    assert records(db.query("select distinct population from deaths")) == [("XFR",)]
    exposure = "select population, sum(exposure) as n from exposure where sex = 'female' group by 1"
    assert records(db.query(exposure), "population", "n") == [("FRA", 97_000), ("XFR", 102_000)]
