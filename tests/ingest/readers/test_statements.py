"""Columns that are read as a whole, and the statements that settle them. Counts are invented."""

import re
import shlex

import pytest

from mortdb.errors import InputError
from mortdb.ingest.fields.ages import parse_age
from mortdb.ingest.readers.statements import unmatched_notes
from tests.ingest.readers.readers import read, read_options, records

PLAIN = "year,sex,age,deaths"
KEYWORDS = {"label": "labels", "given": "given", "unit": "units", "within": "within"}


@pytest.fixture
def load(tmp_path):
    def batches(lines, **options):
        (tmp_path / "t.csv").write_text(lines.replace(" | ", "\n") + "\n", encoding="utf-8")
        return read(tmp_path / "t.csv", **{"population": "X", **options})[0]

    return batches


@pytest.fixture
def cured(load):
    """Load a table that is refused, with one of the runs of flags that the refusal offers."""

    def batches(lines, choice=0, **options):
        with pytest.raises(InputError) as refusal:
            load(lines, **options)
        offers = re.findall(
            r"(?:--(?:label|given|unit|within) (?:'[^']*'|\S+) ?)+", refusal.value.message
        )
        words = shlex.split(offers[choice])
        for flag, statement in zip(words[::2], words[1::2], strict=True):
            key, _, value = statement.rpartition("=")
            options.setdefault(KEYWORDS[flag[2:]], {})[key] = (
                float(value) if flag == "--unit" else value
            )
        return load(lines, **options)

    return batches


def sums(batch, key):
    return batch.rows.groupby(key, observed=True)[batch.contents].sum().to_dict()


def by_sex(*labels):
    return " | ".join([PLAIN, *(f"2000,{sex},0+,{n}" for n, sex in enumerate(labels, 7))])


@pytest.mark.parametrize("pair", ["H M", "M K", "M N", "M W", "H F", "Hombres Mujeres", "1 2"])
def test_sexes_with_one_reading_load(load, pair):
    assert sums(load(by_sex(*pair.split()))[0], "sex") == {"male": 7, "female": 8}


@pytest.mark.parametrize("pair", ["M V", "0 1", "F N"])
def test_sexes_with_two_readings_are_offered_both(cured, pair):
    men = {sums(cured(by_sex(*pair.split()), choice)[0], "sex")["male"] for choice in (0, 1)}
    assert men == {7, 8}


def test_stating_one_sex_never_leaves_two_labels_for_men(cured):
    [batch] = cured(by_sex("V", "M"), 1, labels={"sex:V": "male"})
    assert sums(batch, "sex") == {"male": 7, "female": 8}
    [batch] = cured(by_sex(1, 2), 1, labels={"sex:1": "female"})
    assert sums(batch, "sex") == {"female": 7, "male": 8}


@pytest.mark.parametrize("code", "03")
def test_a_third_sex_is_a_total_only_if_it_adds_up(load, cured, code):
    assert sums(cured(by_sex(1, 2) + f" | 2000,{code},0+,2")[0], "sex")["unknown"] == 2
    assert sums(load(by_sex(1, 2) + f" | 2000,{code},0+,15")[0], "sex") == {"male": 7, "female": 8}


@pytest.mark.parametrize(
    ("first", "last", "choice", "ages"),
    [
        (1, 18, 0, [*range(0, 90, 5)]),
        (0, 17, 0, [*range(0, 90, 5)]),
        (1, 19, 1, [0, 1, *range(5, 90, 5)]),
        (1, 21, 0, [*range(0, 105, 5)]),
        (0, 17, 2, [*range(18)]),
    ],
)
def test_numbered_age_groups_are_stated_in_one_flag(cured, first, last, choice, ages):
    rows = [f"2000,f,{code},{code + 1}" for code in range(first, last + 1)]
    [batch] = cured(" | ".join([PLAIN, *rows]), choice)
    assert sums(batch, "age") == dict(zip(ages, range(first + 1, last + 2), strict=True))


def test_a_run_needs_a_meaning_for_each_label(load):
    with pytest.raises(InputError, match="17 meanings to 18 labels"):
        load(by_sex("f"), labels={"age:1..18": "0-4,5-9,...,80+"})


@pytest.mark.parametrize(
    ("spellings", "age"),
    [
        ("Menores de 1 año|Moins d'un an|unter 1 Jahr|0 bis unter 1 Jahr", (0, 0)),
        ("De 1 a 4 años|1 à 4 ans|1 bis unter 5 Jahre|1 bis 4 Jahre", (1, 4)),
        ("De 85 y más años|85 años y más|85 ans ou plus|85 Jahre und älter|Más de 84", (85, 999)),
        ("Todas las edades|Tous âges|Insgesamt", (-2, -1)),
    ],
)
def test_ages_in_other_languages(spellings, age):
    assert {parse_age(text) for text in spellings.split("|")} == {age}


def test_ages_in_other_units_are_added_up_in_years(load):
    ages = ["3,days", "3,hours", "11,months", "18,months", "3,years"]
    [batch] = load(" | ".join(["year,sex,age,u,deaths", *(f"2000,f,{age},2" for age in ages)]))
    assert sums(batch, "age") == {0: 6, 1: 2, 3: 2}
    [batch] = load("year,sex,age,age_type,deaths | 2000,f,9,D,2 | 2000,f,9,Y,3")
    assert sums(batch, "age") == {0: 2, 9: 3}


def test_labels_of_one_meaning_are_added(load):
    lines = f"{PLAIN} | 2000,f,neonatal,4 | 2000,f,later,4 | 2000,f,1+,9"
    [batch] = load(lines, labels={"age:Neonatal": "0", "age:later": "0"})
    assert sums(batch, "age") == {0: 8, 1: 9}


def test_roman_numerals(load, cured):
    one = "year,sex,age,icd10_chapter,deaths | 2000,f,0+,I,5"
    assert [sums(cured(one, n)[0], "code") for n in (0, 1)] == [{"A00-B99": 5}, {"I00-I99": 5}]
    assert sums(load(f"{one} | 2000,f,0+,IX,6")[0], "code") == {"A00-B99": 5, "I00-I99": 6}
    assert sums(load(f"{one} | 2000,f,0+,J,6")[0], "code") == {"I00-I99": 5, "J00-J99": 6}
    unrevised = f"{one} | 2000,f,0+,IX,6".replace("icd10_", "")
    with pytest.raises(InputError, match="differ between ICD revisions"):
        load(unrevised)
    assert sums(load(unrevised, icd=10)[0], "code") == {"A00-B99": 5, "I00-I99": 6}


def test_a_column_is_all_countries_or_none(load, cured):
    def places(reader, heading, *choice):
        lines = f"{heading},{PLAIN} | Sweden,2000,f,0+,1 | Maine,2000,f,0+,2"
        [batch] = reader(lines, *choice, population=None, columns={"population": heading})
        return set(batch.rows["population"])

    assert places(load, "county") == {"Sweden (county)", "Maine"}
    assert places(load, "country") == {"SWE", "Maine"}
    assert places(cured, "place", 0) == {"Sweden (place)", "Maine"}
    assert places(cured, "place", 1) == {"SWE", "Maine"}


@pytest.mark.parametrize("mark", ["-", "x", "–"])
def test_a_mark_is_zero_or_missing_as_stated(cured, mark):
    lines = f"{PLAIN} | 2000,f,0,{mark} | 2000,f,1+,9"
    infants = [records(cured(lines, n)[0].rows, "age", "deaths")[0] for n in (0, 1)]
    assert infants == [(0, 0), (0, None)]


def named(**counts):
    rows = (f"2000,f,0+,{name.replace('_', ' ')},{n}" for name, n in counts.items())
    return " | ".join(["year,sex,age,cause,deaths", *rows])


def test_named_causes_that_nest(load, cured):
    lines = named(all=100, Cardiovascular_diseases=40, Stroke=15, Ischemic_stroke=9, Falls=2)
    assert sums(cured(lines, scheme="own")[0], "code") == {
        "AAA": 100,
        "Cardiovascular diseases (rest)": 25,
        "Stroke (rest)": 6,
        "Ischemic stroke": 9,
        "Falls": 2,
    }
    assert sums(cured(lines, 1, scheme="own")[0], "code")["Stroke"] == 15
    with pytest.raises(InputError, match="within Falls have more deaths"):
        load(named(Falls=2, Stroke=15), scheme="own", within={"Stroke": "Falls"})
    assert len(load(named(Lung_cancer=2, Other_cancers=15), scheme="own")[0].rows) == 2


@pytest.mark.parametrize(
    "lines",
    [
        f"Suicides in 2000 | {PLAIN} | 2000,f,0+,5",
        f"{PLAIN} | 2000,f,0+,5 | Only deaths due to asbestosis are counted",
        f"{PLAIN},what | 2000,f,0+,5,Stroke",
        f"Cancer deaths including skin | {PLAIN} | 2000,f,0+,5",
        f"All causes except COVID-19 | {PLAIN} | 2000,f,0+,5",
    ],
)
def test_a_table_that_names_a_cause_is_not_all_causes(load, cured, lines):
    assert sums(cured(lines, 1)[0], "code") == {"all": 5}
    assert sums(load(lines, given={"cause": "X60-X84"})[0], "code") == {"X60-X84": 5}


def test_a_titles_codes_are_offered_and_a_plain_title_passes(load, cured):
    rows = f"{PLAIN} | 2000,f,0+,5"
    assert sums(cured(f"Table 2 (ICD-10 I20–I25) | {rows}")[0], "code") == {"I20-I25": 5}
    plain = f"Deaths from all causes | {rows} | Source: Cancer Registry"
    assert sums(load(plain)[0], "code") == {"all": 5}


def test_given_values_and_a_title_of_one_sex(cured):
    [batch] = cured("Deaths of women | age,deaths | 0+,5", given={"year": "2011"})
    assert records(batch.rows, "sex", "year") == [("female", 2011)]


@pytest.mark.parametrize(
    ("title", "is_refused", "exposure"),
    [
        ("Deaths and population (population in thousands)", False, 2500),
        ("Population ('000)", False, 2500),
        ("Deaths and population (thousands)", True, 2500),
        ("Deaths per 1,000 and per 100 000 in the 2000s", False, 2.5),
    ],
)
def test_thousands_in_a_title(load, cured, title, is_refused, exposure):
    lines = f'"{title}" | {PLAIN},exposure | 2000,f,0+,5,2.5'
    deaths, people = (cured if is_refused else load)(lines)
    assert (deaths.rows["deaths"].sum(), people.rows["exposure"].sum()) == (5, exposure)


def test_a_statement_that_matches_nothing_is_reported(load):
    stated = {"labels": {"sex:X": "male", "sex:Y": "female"}, "matched": set()}
    with pytest.raises(InputError, match=r"Nothing in the tables matches .*sex:X"):
        unmatched_notes(read_options(**stated))
    load(by_sex("X"), **stated)
    [note] = unmatched_notes(read_options(**stated))
    assert note.kind == "unused_statement" and "sex:Y=female" in note.message


def test_a_stated_unit_makes_a_count_of_an_unknown_one(cured):
    [batch] = cured(f"{PLAIN},unit | 2000,f,0+,5,Antal")
    assert sums(batch, "age") == {0: 5}


@pytest.mark.parametrize(
    "lines",
    [
        f"Deaths per 100 000 people | {PLAIN} | 2019,f,0+,7",
        f"Age-specific mortality rates | {PLAIN} | 2019,f,0+,7",
        "year,sex,age,lx,dx | 2019,f,0+,7,7",
    ],
)
def test_rates_and_life_tables_are_not_taken_for_deaths(cured, lines):
    assert sums(cured(lines)[0], "year") == {2019: 7}


def test_a_title_may_name_rates_beside_counts(load):
    [batch] = load(f"Deaths and death rates | {PLAIN} | 2019,f,0+,7")
    assert sums(batch, "year") == {2019: 7}


def test_merged_cells_are_repeated_down_their_block(load):
    [batch] = load(f"{PLAIN} | 2019,f,0-64,1 | ,,65+,2 | ,m,0-64,4 | ,,65+,8")
    assert sums(batch, "sex") == {"female": 3, "male": 12}


def test_a_marked_year_loads_once_its_meaning_is_stated(load):
    lines = f"{PLAIN} | 2020*,f,0+,7"
    with pytest.raises(InputError, match=r"year:2020\*"):
        load(lines)
    assert sums(load(lines, labels={"year:2020*": "2020"})[0], "year") == {2020: 7}


def test_a_countrys_code_is_that_country_unless_most_such_codes_are_not(load, cured):
    def places(reader, *names):
        rows = (f"{name},2000,f,0+,1" for name in names)
        [batch] = reader(" | ".join([f"population,{PLAIN}", *rows]), population=None)
        return set(batch.rows["population"])

    for other in ("XCC", "my-scheme", "Stockholm"):
        assert places(load, "SWE", other) == {"SWE", other}
    assert places(cured, "ARA", "FRA", "CAT") == {"ARA", "FRA (population)", "CAT"}


@pytest.mark.parametrize(
    "title",
    [
        "Deaths in hospital",
        "Deaths registered in care homes 2019",
        "In-hospital deaths",
        "Deaths in police custody",
        "Deaths referred to a coroner",
        "Place of death: Home",
        "Deaths among smokers",
    ],
)
def test_a_title_that_selects_deaths_is_refused_until_the_table_is_called_complete(load, title):
    lines = f"{title} | {PLAIN},icd10 | 2019,f,0+,7,I21"
    with pytest.raises(InputError) as refusal:
        load(lines, population="SWE")
    assert "--complete" in refusal.value.message
    assert sums(load(lines, population="SWE", complete=True)[0], "year") == {2019: 7}


@pytest.mark.parametrize(
    ("title", "population"),
    [
        ("Deaths in Sweden by age at death", "SWE"),
        ("Deaths including deaths in hospital", "SWE"),
        ("Deaths among Swedish residents", "SWE"),
        ("Deaths among pensioners", "FUND"),
    ],
)
def test_a_title_that_selects_no_deaths_of_its_population_passes(load, title, population):
    [batch] = load(f"{title} | {PLAIN} | 2019,f,0+,7", population=population)
    assert sums(batch, "year") == {2019: 7}


def by_age(*counts):
    return " | ".join([PLAIN, *(f"2000,f,{10 * n},{count}" for n, count in enumerate(counts))])


@pytest.mark.parametrize(
    "counts",
    [
        (20, -1, 30),
        (20, 9999, 30),
        (20, 999, 30, 200, 800),  # large counts at other ages do not excuse it
        (6000, 9999, 7000, 9999, 8000),  # its size is likely, but its repeat is not
    ],
)
def test_a_number_that_marks_a_missing_count_is_never_loaded_unasked(cured, counts):
    [batch] = cured(by_age(*counts))
    assert batch.rows["deaths"].isna().tolist() == [n in (-1, 999, 9999) for n in counts]


def test_nines_are_a_count_beside_their_like_or_where_stated(load, cured):
    assert sums(load(by_age(20, 7000, 9999))[0], "age")[20] == 9999
    assert sums(cured(by_age(20, 9999, 30), 1)[0], "age")[10] == 9999


def test_several_statements_are_one_dict_in_python(load):
    with pytest.raises(InputError) as refusal:
        load(by_sex("M", "V"))
    assert 'labels={"sex:M": "male", "sex:V": "female"}' in str(refusal.value)


@pytest.mark.parametrize(
    ("heading", "causes", "label", "loaded"),
    [
        ("icd9", ["4109", "119"], {"cause:119": "011.9"}, {"4109", "0119"}),
        ("icd9", ["E950", "812"], {"cause:812": "E812"}, {"950", "812"}),
        ("icd10", ["I21", "121"], {"cause:121": "I22"}, {"I21", "I22"}),
    ],
)
def test_a_doubtful_code_is_cured_by_a_label(load, heading, causes, label, loaded):
    lines = " | ".join([f"{PLAIN},{heading}", *(f"2000,f,0+,7,{cause}" for cause in causes)])
    with pytest.raises(InputError) as refusal:
        load(lines)
    assert f"--label {next(iter(label))}=" in refusal.value.message
    assert set(load(lines, labels=label)[0].rows["code"]) == loaded


def test_one_pair_of_codes_states_that_all_shorter_codes_are_subtotals(load):
    counts = {"I21": 10, "I21.0": 4, "C34": 9, "C34.1": 2}
    lines = " | ".join([f"{PLAIN},icd10", *(f"2000,f,0+,{n},{code}" for code, n in counts.items())])
    assert sums(load(lines)[0], "year") == {2000: 25}
    [batch] = load(lines, within={"I21.0": "I21"})
    assert sums(batch, "code") == {"I21": 6, "I210": 4, "C34": 7, "C341": 2}
