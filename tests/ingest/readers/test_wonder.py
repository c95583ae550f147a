"""CDC WONDER's exports. A selection that only the footer gives never passes for the whole."""

import textwrap

import pandas as pd
import pytest

from mortdb.errors import InputError
from tests.ingest.readers.readers import read, records

BY = ["Year", "Sex", "Ten-Year Age Groups"]
ROWS = [
    ("2019", "Female", "< 1 year", 30, 9000),
    ("2019", "Female", "1-4 years", 20, 36000),
    ("2019", "Male", "< 1 year", 50, 9500),
    ("2019", "Male", "1-4 years", 40, 38000),
]


def export(path, *selections, by=BY, rows=ROWS, dataset="Underlying Cause of Death", sep="\t"):
    """Write an export with invented counts. Its footer wraps, as WONDER's does."""
    headings = [f'"{name}{suffix}"' for name in by for suffix in ("", " Code")]
    lines = [sep.join(['"Notes"', *headings, "Deaths", "Population"])]
    for *labels, deaths, people in rows:
        pairs = [label if isinstance(label, tuple) else (label, label[:1]) for label in labels]
        cells = [text and f'"{text}"' for pair in pairs for text in pair]
        note = '"Total"' if "" in labels else ""
        lines.append(sep.join([note, *cells, str(deaths), str(people)]))
    if not any(line.startswith("Show Suppressed") for line in selections):
        selections += ("Show Suppressed: True",)
    footer = ["---", f"Dataset: {dataset}, 1999-2021", "Query Parameters:", *selections]
    footer += [f"Group By: {'; '.join(by)}", "---", "Caveats:", "1. More information: none."]
    lines += [
        f'"{part}"' for line in footer for part in textwrap.wrap(line, 70, break_on_hyphens=False)
    ]
    path.write_text("\n".join(lines))
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "export.xls"  # WONDER's .xls is text


def deaths_of(path, **options):
    (deaths, *_), notes = read(path, **options)
    return deaths.rows, " ".join(notes)


def test_the_real_export_loads_to_its_control_totals(shared):
    (deaths, exposure), _ = read(shared / "publishers/cdc_wonder/all_causes_1999_2019.txt")
    assert (deaths.source, set(deaths.rows["population"])) == ("wonder", {"USA"})
    assert deaths.rows["deaths"].sum() == 53_422_612
    in_2017 = deaths.rows.query("year == 2017").groupby("sex", observed=True)["deaths"].sum()
    assert in_2017.to_dict() == {"female": 1_374_392, "male": 1_439_111}
    assert exposure.rows.query("year == 2017 and sex == 'female'")["exposure"].sum() == 161_122_046


@pytest.mark.parametrize(
    ("name", "cure"),
    [("chapters_1999_2017", "group by Sex.*age"), ("list_113_years_pooled", "group by Year")],
)
def test_a_pooled_export_is_told_what_to_group_by(shared, name, cure):
    with pytest.raises(InputError, match=cure):
        read(shared / f"publishers/cdc_wonder/{name}.txt")


@pytest.mark.parametrize("sep", "\t,")
def test_selections_of_everything_change_nothing(path, sep):
    whole = ["Title: Mine (draft", "Race: All", "States: The United States", "Sex: Female; Male"]
    rows, notes = deaths_of(export(path, *whole, "Year/Month: 2019", sep=sep))
    assert records(rows.query("sex == 'male'"), "age", "code", "deaths") == [
        (0, "all", 50),
        (1, "all", 40),
    ]
    assert not notes


@pytest.mark.parametrize(
    "selection",
    [
        "Race: Black or African American",
        "Hispanic Origin: Not Hispanic or Latino",
        "States: Georgia (13)",
        "2013 Urbanization: Large Central Metro",
        "Place of Death: Hospice facility",
        "Weekday: Sunday",
        "Something New: Allegheny",
    ],
)
def test_a_part_of_the_people_loads_only_under_its_own_code(path, selection):
    export(path, "Title: Unclosed (bracket", selection)
    for population in (None, "USA", "SWE"):
        with pytest.raises(InputError, match=r"only a part.*population="):
            deaths_of(path, population=population)
    assert set(deaths_of(path, population="PART")[0]["population"]) == {"PART"}


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ("MCD - ICD-10 Codes: U07.1 (COVID-19)", "mentions"),
        ("Injury Intent: Suicide", "ICD codes alone"),
        ("Drug/Alcohol Induced Causes: Drug-induced causes", "ICD codes alone"),
        ("Year/Month: Jan., 2019; Feb., 2019", "no year is whole"),
        ("Year/Month: May, 2019", "no year is whole"),
        ("Infant Age Groups: < 1 day", "not whole years or ages"),
    ],
)
def test_other_selections_are_refused_under_any_code(path, selection, message):
    with pytest.raises(InputError, match=message):
        deaths_of(export(path, selection), population="PART")


def test_a_dataset_of_some_deaths_is_refused(path):
    with pytest.raises(InputError, match="does not cover all deaths"):
        deaths_of(export(path, dataset="United States Cancer Statistics Mortality"))


@pytest.mark.parametrize(
    "selection",
    [
        "ICD-10 Codes: C50 (Malignant neoplasm of breast; and a long title that wraps: twice, "
        "over a line or two of the footer); I20-I25 (Ischaemic heart diseases)",
        "UCD - ICD-10 113 Cause List: Malignant neoplasm of breast (C50); Ischemic heart "
        "diseases (I20-I25)",
    ],
)
def test_selected_causes_are_read_across_wrapped_lines(path, selection):
    rows, _ = deaths_of(export(path, selection), population="USA")
    assert set(rows["code"]) == {"C50 I20-I25"}
    assert rows["deaths"].sum() == 140


def test_one_year_and_sex_come_from_the_footer(path):
    export(path, "Gender: Male", "Year/Month: 2017", by=BY[2:], rows=[r[2:] for r in ROWS[2:]])
    rows, notes = deaths_of(path)
    assert records(rows, "year", "sex", "deaths") == [(2017, "male", 40), (2017, "male", 50)]
    assert "only 'Gender: Male'" in notes


def test_each_state_is_a_population_and_none_is_the_country(path):
    rows = [(state, *row) for state in ("Georgia", "Ohio") for row in ROWS]
    export(path, "States: Georgia (13); Ohio (39)", by=["State", *BY], rows=rows)
    assert set(deaths_of(path, population="USA")[0]["population"]) == {"USA-Georgia", "USA-Ohio"}
    export(path, "States: Georgia (13)", by=["State", *BY], rows=rows[:4])
    assert set(deaths_of(path)[0]["population"]) == {"USA-Georgia"}
    with pytest.raises(InputError, match="only a part"):
        deaths_of(path, population="USA")
    export(path, "States: Lee County, GA (13177)", by=["State", *BY], rows=rows[:4])
    with pytest.raises(InputError, match="only a part"):
        deaths_of(path)


def test_a_partial_year_is_left_out_and_a_lost_footer_is_noted(shared):
    rows, notes = deaths_of(shared / "cases/wonder_provisional.txt", given={"cause": "all"})
    assert records(rows, "year", "deaths") == [(2021, 9000)]
    assert "in 2022, only a part of the year" in notes
    assert "lacks WONDER's footer" in notes


def without_footer(path):
    path.write_text(path.read_text().partition('"---"')[0])
    return path


def test_without_its_footer_an_export_must_be_told_its_causes(path):
    without_footer(export(path, "ICD-10 Codes: C00-C97 (Malignant neoplasms)"))
    with pytest.raises(InputError, match="which causes were selected"):
        deaths_of(path)
    rows, _ = deaths_of(path, given={"cause": "C00-C97"})
    assert (set(rows["code"]), rows["deaths"].sum()) == ({"C00-C97"}, 140)
    assert deaths_of(path, given={"cause": "all"})[0]["code"].isin(["all", "AAA"]).all()


def test_without_its_footer_a_total_over_causes_is_not_all_causes(path):
    causes = {("Breast", "C50.9"): 3, ("Colon", "C18.9"): 4, "": 7}
    rows = [(*ROWS[0][:3], cause, deaths, 9000) for cause, deaths in causes.items()]
    without_footer(export(path, by=[*BY, "Cause of death"], rows=rows))
    assert sorted(deaths_of(path)[0]["deaths"]) == [3, 4]
    assert sorted(deaths_of(path, given={"cause": "all"})[0]["deaths"]) == [3, 4, 7]
    cancers, _ = deaths_of(path, given={"cause": "C00-C97"})
    assert cancers["deaths"].sum() == 7 and not cancers["code"].isin(["all", "AAA"]).any()


@pytest.mark.parametrize(
    "by",
    [
        ["Race", "Hispanic Origin", "State"],
        ["State", "Hispanic Origin", "Race"],
        ["Hispanic Origin", "State", "Census Region", "Race"],
    ],
)
def test_the_same_people_have_one_code_however_they_are_grouped(path, by):
    labels = {"Race": "White", "Hispanic Origin": "Hispanic", "State": "Ohio"}
    people = [labels.get(name, "Midwest") for name in by]
    rows, _ = deaths_of(export(path, by=[*by, *BY], rows=[(*people, *row) for row in ROWS]))
    assert set(rows["population"]) == {"USA-Ohio-Hispanic-White"}


def test_a_total_is_checked_against_its_rows(path):
    assert deaths_of(export(path, rows=[*ROWS, ("", "", "", 140, 1)]))[0]["deaths"].sum() == 140
    with pytest.raises(InputError, match=r"line 6: this total is 190 deaths.* 140"):
        deaths_of(export(path, rows=[*ROWS, ("", "", "", 190, 1)]))


@pytest.mark.parametrize(("shown", "absent"), [("False", [(1, None)]), ("True", [])])
def test_an_absent_row_is_missing_where_suppressed_rows_are_hidden(path, shown, absent):
    rows, _ = deaths_of(export(path, f"Show Suppressed: {shown}", rows=ROWS[:3]))
    assert records(rows.query("sex == 'male'"), "age", "deaths") == [(0, 50), *absent]


def test_compressed_mortality_has_the_revision_of_its_year(path):
    rows = [(year, "Male", "85+ years", ("Stomach", "151.9"), 5, 90) for year in ("1978", "1979")]
    by = ["Year", "Gender", "Age Group", "Cause of death"]
    found, _ = deaths_of(export(path, by=by, rows=rows, dataset="Compressed Mortality"))
    assert records(found, "year", "list", "code") == [
        (1978, "icd8", "1519"),
        (1979, "icd9", "1519"),
    ]


CHAPTERS = (
    "A00-B99 C00-D48 D50-D89 E00-E88 F01-F99 G00-G98 H00-H57 H60-H93 I00-I99 J00-J98 K00-K92 "
    "L00-L98 M00-M99 N00-N98 O00-O99 P00-P96 Q00-Q99 R00-R99 U00-U99 V01-Y89"
)


def test_the_usa_by_chapter_gives_the_same_six_groups_as_whos_rows(shared, db, tmp_path):
    chunks = pd.read_csv(shared / "data/who/morticd10_part6.zip", dtype=str, chunksize=100_000)
    who = pd.concat(chunk.query("Country == '2450' and Year == '2021'") for chunk in chunks)
    who.to_csv(tmp_path / "who.csv", index=False)
    ages = ["< 1 year", *["1-4 years"] * 4, *(f"{x}-{x + 4} years" for x in range(5, 95, 5))]
    ages = {f"Deaths{n}": age for n, age in enumerate([*ages, "95+ years", "Not Stated"], 2)}
    long = who.query("Cause != 'AAA'").melt(["Sex", "Cause"], list(ages))
    chapter = {
        code: max(each for each in CHAPTERS.split() if each[:3] <= code) for code in who["Cause"]
    }
    keys = [long["Sex"].map({"1": "Male", "2": "Female"}), long["variable"].map(ages)]
    sums = long["value"].astype(float).groupby([*keys, long["Cause"].map(chapter)]).sum()
    rows = [
        ("2021", sex, age, ("A chapter", code), int(count), "Not Applicable")
        for (sex, age, code), count in sums[sums > 0].items()
    ]
    by = ["Year", "Sex", "Five-Year Age Groups", "ICD Chapter"]
    whole = export(tmp_path / "whole.txt", by=by, rows=rows)
    cancer = [("2020", *row[1:]) for row in rows if row[3][1] == "C00-D48"]
    part = export(tmp_path / "part.txt", "ICD-10 Codes: C00-D48 (Neoplasms)", by=by, rows=cancer)
    db.load([tmp_path / "who.csv", whole, part], population="WONDER")

    totals = db.query(
        """select population, year, scheme, sex, cause, round(sum(deaths), 3) as deaths
        from mortality where scheme in ('six', 'all') group by all order by all"""
    ).set_index(["population", "year", "scheme", "sex", "cause"])["deaths"]
    assert totals["WONDER", 2021].to_dict() == totals["USA", 2021].to_dict()
    assert len(totals["USA", 2021].dropna()) == 14
    assert totals["WONDER", 2020].dropna().to_dict() == {
        key: count for key, count in totals["USA", 2021].items() if key[2] == "neoplasms"
    }
    credits = db.query("select distinct population, publisher from credits order by all")
    assert credits["publisher"].tolist() == ["WHO Mortality Database", "CDC WONDER"]


def test_a_selected_single_age_is_never_open(path):
    export(path, "Single-Year Ages: 65 years", by=BY[:2], rows=[("2019", "Male", 50, 900)])
    for batch in read(path)[0]:
        assert records(batch.age_groups, "age", "last_age") == [(65, 65)]


def test_the_total_of_selected_ages_gives_no_deaths_to_other_ages(path):
    counts = {"< 1 year": 30, "1-4 years": "Suppressed", "": 35}
    rows = [("2019", "Male", age, deaths, 900) for age, deaths in counts.items()]
    found, _ = deaths_of(export(path, "Ten-Year Age Groups: < 1 year; 1-4 years", rows=rows))
    assert records(found, "age", "deaths") == [(0, 30), (1, None)]


def test_a_year_with_withheld_causes_is_left_out(path):
    cancer, withheld = ("Neoplasms", "C00-D48"), ("Data not shown due to 6 month lag", "999--999")
    cells = [("2022", cancer, 30), ("2022", withheld, 0), ("2023", cancer, 20)]
    cells += [("2023", withheld, 15)]
    rows = [(year, "Male", "85+ years", cause, deaths, 900) for year, cause, deaths in cells]
    found, notes = deaths_of(export(path, by=[*BY, "UCD - ICD Chapter"], rows=rows))
    assert records(found.query("deaths > 0"), "year", "deaths") == [(2022, 30)]
    assert "in 2023, only a part" in notes


def test_a_prefix_for_the_groups_is_recorded_as_used(path):
    rows = [(state, *ROWS[0]) for state in ("Georgia", "Ohio")]
    (deaths, _), notes = read(export(path, by=["State", *BY], rows=rows), population="NH")
    assert set(deaths.rows["population"]) == {"NH-Georgia", "NH-Ohio"}
    assert deaths.options == {"population": "NH"} and not notes
