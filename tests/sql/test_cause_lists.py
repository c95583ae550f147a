"""Every code of WHO's condensed lists is counted once, or known as a total or a repeat."""

import re

import pandas as pd
import pytest

from tests.who_files import death_row, pairs, write_deaths

CHAPTERS_101 = "01|26|48|51|55|58|62|63|64|72|78|82|83|84|87|92|93|94|95"

# Each list's total, and the codes that add up to it, as WHO's documentation gives them.
LISTS = {
    "07A": ("A000", r"A\d{3}"),
    "08A": ("A000", r"A\d{3}"),
    "07B": ("B000", r"B\d{3}"),
    "08B": ("B000", r"B\d{3}"),
    "09A": ("B00", r"B\d\d"),
    "09B": ("B00", r"B\d\d"),
    "09N": ("B00", r"CH\d\d"),
    "09C": ("C001", r"C0(02|21|34|36|38|39|41|52|56|61|64|71|72|74|80|81|89)"),
    "101": ("1000", rf"10({CHAPTERS_101})"),
    "UE1": ("CH00", r"CH\d\d"),
}


@pytest.fixture(scope="module")
def documented(shared):
    codes = pd.read_csv(shared / "who/cause_lists.csv", dtype=str)
    return codes.assign(list=codes["list"].str.split("/")).explode("list")


@pytest.fixture(scope="module")
def reference(empty_database):
    return empty_database


def is_part(list_name, code):
    total, pattern = LISTS[list_name]
    return code != total and bool(re.fullmatch(pattern, code))


def test_every_documented_code_has_its_role(documented, reference):
    codes = documented.merge(reference.query("from cause_codes"), how="left", on=["list", "code"])
    assert set(codes["list"]) == set(LISTS)
    for row in codes.itertuples():
        if row.code == LISTS[row.list][0]:
            assert row.role == "total", row
        elif is_part(row.list, row.code):
            assert row.role == "part" and pd.notna(row.chapter) and pd.notna(row.cause), row
        else:
            assert row.role in ("repeat", "stand-in"), row


@pytest.mark.parametrize("with_total", [True, False])
def test_one_death_under_each_code_is_counted_once(documented, reference, db, tmp_path, with_total):
    """Each list gets a year in which a death is added under every code and all codes above it."""
    parents = pairs(reference, "select list || ' ' || code, parent from cause_codes")
    roles = pairs(reference, "select list || ' ' || code, role from cause_codes where covers <> ''")
    rows, expected = [], {}
    for year, (name, codes) in enumerate(documented.groupby("list")["code"], 2000):
        reported = dict.fromkeys([*codes, LISTS[name][0]], 0)
        for code in codes:
            if roles.get(f"{name} {code}") in ("part", "repeat"):
                while code:
                    if code in reported:
                        reported[code] += 1
                    code = parents[f"{name} {code}"]
            elif f"{name} {code}" not in roles:
                reported[code] = 7  # it overlaps several others, so it can only be passed over
        expected[year] = sum(count for code, count in reported.items() if is_part(name, code))
        assert reported[LISTS[name][0]] == expected[year]
        if not with_total:
            del reported[LISTS[name][0]]
        rows += [death_row(code, count, list=name, year=year) for code, count in reported.items()]
    db.load(write_deaths(tmp_path / "deaths", rows))
    assert pairs(db, "select year, sum(deaths) from deaths group by 1") == expected
    assert db.query("from data_quality where kind in ('total_mismatch', 'partial_extract')").empty


def test_children_lie_inside_their_parents_and_apart_from_each_other(reference):
    positions = """select code_set, code, parent, unnest(range(low, high + 1)) as position
        from ref_list_codes join stg_spans using (covers) where code <> 'EXTERNAL'"""
    shared_by_siblings = reference.query(
        f"select distinct code_set, parent, min(code) as code from ({positions})"
        " group by code_set, parent, position having count(*) > 1"
    )
    assert list(shared_by_siblings["code"]) == ["1901"]  # undocumented, so all get the U codes
    assert reference.query(
        f"""from ({positions}) as child anti join ({positions}) as parent
        on child.code_set = parent.code_set and child.parent = parent.code
            and child.position = parent.position
        where child.parent is not null"""
    ).empty


def test_each_scheme_puts_each_detailed_code_in_one_group(reference):
    divided = reference.query(
        """select distinct concat_ws(' ', scheme, list, code) as code from scheme_codes
        where list like 'icd%' and role = 'part' and not is_whole"""
    )
    # Some diseases need the fourth digit of these categories.
    categories = ["icd7 155", "icd7 433", "icd7 434", "icd8 427", "icd9 331", "icd9 427"]
    assert sorted(divided["code"]) == [f"diseases {each}" for each in categories]


@pytest.mark.parametrize(
    ("list_name", "code", "subchapter", "cause"),
    [
        ("07A", "A070", "CH07", "circulatory"),
        ("07B", "B022", "CH07", "circulatory"),
        ("08B", "B046", "CH18", "other"),
        ("09B", "B184", "CH03", "other"),
        ("09B", "B54", "CH17-5", "external"),
        ("101", "1903", "CH18", "other"),
        ("103", "B00", "CH01", "infectious"),
        ("104", "A000", "CH01", "infectious"),
        ("104", "I849", "CH09", "other"),
        ("104", "U509", "CH17-6", "external"),
        ("10M", "U071", "CH18", "other"),
        ("UE1", "CH07", "CH06-2", "other"),
        ("UE1", "CH17", "CH14", "other"),
    ],
)
def test_the_traps(reference, list_name, code, subchapter, cause):
    where = f"list = '{list_name}' and code = '{code}'"
    assert pairs(reference, f"select subchapter, cause from cause_codes where {where}") == {
        subchapter: cause
    }
