import pickle

import duckdb

from mortdb.database.migrations import migration_files
from mortdb.notes import Note, note_columns, stored_notes
from mortdb.wording import flag

NOTE = Note("far", "It is far.", f"Choose {flag('--to', 2050)}.", is_caution=True)


def facts(note):
    return str(note), note.message, note.kind, note.is_caution, note.is_for_reader


def test_a_note_survives_a_worker_and_a_table_in_both_spellings():
    row = note_columns(notes=[], warnings=[NOTE])
    assert (row["notes"], row["warnings"]) == (None, "It is far. Choose --to 2050.")
    assert row["note_details"].isascii() and "\\ufdd" not in row["note_details"]
    assert stored_notes(row, "notes") == []
    expected = ("It is far. Choose to=2050.", row["warnings"], "far", True, True)
    for note in (*stored_notes(row, "warnings"), pickle.loads(pickle.dumps(NOTE))):
        assert facts(note) == expected


def test_the_notes_of_an_earlier_release_get_kinds_and_keep_their_words():
    lines = [
        "Ages are pooled to 75+, because 1.5% lack them. For finer ages, choose --years 1990-2000.",
        "Something else. It has no advice.",
    ]
    with duckdb.connect() as connection:
        for table in ("runs", "forecast_settings"):
            connection.execute(f"create table {table} (notes varchar, warnings varchar)")
        connection.execute("insert into runs values (?, null)", ["\n".join(lines)])
        connection.execute("insert into forecast_settings values (null, 'Excess deaths: 5.')")
        connection.execute(migration_files()[40].read_text())
        [run], [forecast] = (
            connection.table(x).df().to_dict("records") for x in ("runs", "forecast_settings")
        )
    pooled, other = stored_notes(run, "notes")
    assert [pooled, other] == lines and stored_notes(run, "warnings") == []
    assert (pooled.kind, pooled.advice) == (
        "pooled_ages",
        "For finer ages, choose --years 1990-2000.",
    )
    assert (other.kind, other.advice) == ("other", "")
    [excess] = stored_notes(forecast, "warnings")
    assert (excess.kind, excess.is_caution) == ("excess_deaths", True)
