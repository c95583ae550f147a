"""Scheme files as people write and save them."""

import openpyxl
import pytest

from mortdb.config.schemes.definition import scheme_rows
from mortdb.config.schemes.draft import read_draft
from mortdb.errors import InputError
from mortdb.ingest.fields.code_sets import format_ranges, parse_ranges

EXPECTED = [
    ("lung", False, None, None, None, "162", "C33-C34"),
    ("cœur", False, "CH07", None, None, None, None),
    ("other", True, None, None, None, None, None),
]
WIDE = "group,nodes,icd9,icd10\nlung,,162,C33-C34\ncœur,CH07,,\nother,,,\n"
LONG = "Cause,ICD,Codes\nlung,ICD-9,162\nlung,10,C33\nLung,10,C34\ncœur,nodes,ch7\nother,,\n"
TABLES = """remainder = "other"
[groups.lung]
ICD-9 = 162
icd_10 = ["c33", "c34"]
[groups."cœur"]
nodes = "Circulatory"
"""
ARRAY = """[[groups]]
name = "lung"
icd9 = [162]
icd10 = "c33 – c34"
[[groups]]
name = "cœur"
nodes = ["CH07"]
[[groups]]
name = "other"
remainder = true
"""


def groups(path):
    return [row[2:9] for row in scheme_rows(read_draft(path))]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        *(WIDE, LONG, TABLES, ARRAY),
        WIDE.replace(",", "\t").replace("\n", "\r\n"),
        "My causes;;;\n;;;\n" + WIDE.replace(",", ";").replace("\n", "\n;;;\n"),
        WIDE.replace("other,,,", "other,remainder,,"),
        WIDE.replace("other,,,\n", ""),
    ],
)
def test_every_form_gives_the_same_groups(tmp_path, text, encoding):
    (tmp_path / "mine.txt").write_bytes(text.encode(encoding))
    assert groups(tmp_path / "mine.txt") == EXPECTED


def test_a_workbook_with_a_number_for_a_code(tmp_path):
    book = openpyxl.Workbook()
    for line in WIDE.splitlines():
        book.active.append([int(c) if c.isdigit() else c or None for c in line.split(",")])
    book.save(tmp_path / "mine.xlsx")
    assert groups(tmp_path / "mine.xlsx") == EXPECTED


@pytest.mark.parametrize(
    ("text", "revision", "stored"),
    [
        ("c349", 10, "C34.9"),
        ("D02.1; C33 to C34.-", 10, "C33-C34 D02.1"),
        ("I20-25,I21", 10, "I20-I25"),
        ("C34.0-C34.9", 10, "C34"),
        ("E950-E959", 9, "950-959"),
        ("E950", 10, "E95.0"),
        ("331,0", 9, "331.0"),
        ("290,331", 9, "290 331"),
        ("11.9 0420", 9, "011.9 042.0"),
        ("155.1-156", 8, "155.1-156.9"),
    ],
)
def test_ranges_are_normalised(text, revision, stored):
    assert format_ranges(parse_ranges(text, revision)) == stored


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('groups.a.icd10 = "C30-C39"\ngroups.b.icd10 = "C34.9"', "'a' and 'b' share ICD-10 C34.9"),
        ('groups.a.nodes = "CH02"\ngroups.b.icd9 = 162', "'a' and 'b' share ICD-9 162"),
        ('groups.a = "external"\ngroups.b = "CH17-5"', "'a' and 'b' share CoDCM CH17-5"),
        ('groups.a.icd10 = "C34-C33"', "C34-C33 is reversed"),
        ('groups.a.icd10 = "162"', "'162' is not an ICD-10"),
        ('groups.a.icd9 = "E162"', "'E162' is not an ICD-9"),
        ('groups.a.icd10 = "C33-"', "'C33-' is not"),
        ("groups.a.icd9 = 42", "'42' may have lost leading zeros"),
        ('groups.a.icd11 = "2C25"', "unknown key 'icd11'"),
        ('remaindr = "x"\ngroups.a = "CH01"', "'remaindr'"),
        ('groups.a = "CH99"', "'CH99' is not a CoDCM node"),
        ('groups.Unresolved = "CH01"', "reserved"),
        ('groups.a = "CH01"\ngroups.A = "CH02"', "second group is named 'A'"),
        ('groups.a = "CH01"\n[groups.b]', "'b' has no codes"),
        ('remainder = "a"\ngroups.a = "CH01"', "cannot have codes"),
        ("groups.a.icd10 = C34", "not valid TOML"),
        ("", "no group with codes"),
        ("\n".join(f'groups.g{n}.icd9 = "{n:03d}"' for n in range(200)), "limit of 200"),
        ("group,icd11\na,2C25", "line 1: unknown column icd11"),
        ("group,icd9\na,162\nb,1-139", "line 3, group 'b', icd9: '1-139' may have lost"),
        ("group,revision,codes\na,11,C34", "line 2: '11' in column revision"),
        ("group,revision,codes\na,,C34", "line 2: the revision is blank"),
    ],
)
def test_a_fault_is_named(tmp_path, text, message):
    path = tmp_path / ("bad.csv" if text.startswith("group,") else "bad.toml")
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        groups(path)


def test_a_three_digit_code_among_four_digit_ones_is_named(tmp_path):
    (tmp_path / "a.csv").write_text("group,icd9\nlung,1629\ntb,119\n")
    assert "write 011.9" in read_draft(tmp_path / "a.csv").notes[0]


@pytest.mark.parametrize(
    ("encoding", "title"), [("utf-16", "恶性肿瘤"), ("cp1252", "Tumeurs bénignes")]
)
def test_a_title_outside_utf8_is_kept(tmp_path, encoding, title):
    path = tmp_path / "mine.csv"
    path.write_text(f"group,title,icd10\ncancer,{title},C00-C97\n", encoding=encoding)
    assert read_draft(path).groups[0].title == title
