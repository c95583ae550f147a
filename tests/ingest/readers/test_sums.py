"""Tables that are split by a column with no role, such as month or smoker. Counts are invented."""

import pytest

from mortdb.errors import InputError
from mortdb.ingest.readers.statements import unmatched_notes
from tests.ingest.readers.readers import read, read_options

MONTHS = [f"{month},{month},900" for month in range(1, 13)]


def totals(folder, headings, rows, **options):
    lines = [f"year,sex,age,{headings}", *(f"2020,f,0+,{row}" for row in rows)]
    (folder / "t.csv").write_text("\n".join(lines) + "\n")
    batches = read(folder / "t.csv", population="X", **options)[0]
    return [batch.rows[batch.contents].sum() for batch in batches]


@pytest.mark.parametrize(
    ("headings", "rows", "expected"),
    [
        ("month,deaths,pop", MONTHS, [78, 900]),
        ("month,deaths,person_years", MONTHS, [78, 10_800]),
        ("smoker,deaths,exposure", ["Y,7,100", "N,7,400"], [14, 500]),
        ("place,deaths,exposure", ["home,7,500", "hospital,9,500"], [16, 500]),
        ("plan,deaths", ["A,7", "B,9", "All plans,16"], [16]),
        ("plan,deaths", ["A,7", ",9", "Total,16"], [16]),
    ],
)
def test_the_flag_that_a_refusal_names_adds_up_the_parts(tmp_path, headings, rows, expected):
    heading = headings.split(",")[0]
    with pytest.raises(InputError, match=f"sum_over=.*{heading}"):
        totals(tmp_path, headings, rows)
    assert totals(tmp_path, headings, rows, sum_over={heading}) == expected


def test_half_a_year_is_summed_only_if_it_is_complete(tmp_path):
    half = (tmp_path, "month,deaths,pop", MONTHS[:6])
    with pytest.raises(InputError, match=r"only 6 of .* complete=True"):
        totals(*half, sum_over={"month"})
    assert totals(*half, sum_over={"month"}, complete=True) == [21, 900]


def test_a_heading_that_no_table_has_is_refused():
    with pytest.raises(InputError, match=r"matches sum_over=.*moth"):
        unmatched_notes(read_options(sum_over={"moth"}))


def test_a_wide_table_is_summed_over_a_column_of_numbers(tmp_path):
    path = tmp_path / "deaths.csv"
    path.write_text("year,age,plan,Males,Females\n2020,0+,1,7,9\n2020,0+,2,7,20\n")
    with pytest.raises(InputError, match='sum_over="plan"'):
        read(path, population="X")
    [batch], _ = read(path, population="X", sum_over={"plan"})
    assert batch.rows["deaths"].sum() == 43
