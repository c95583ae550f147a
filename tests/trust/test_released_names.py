"""Each line of released_names.txt is a module of bf59f61, and then the names that it defined.

Three thresholds of `loading.offers` are left out, because they now stand in sql/0_loading.
"""

import re
import subprocess
import sys
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import mortdb
from mortdb._aliases import read_aliases

RELEASED = Path(__file__).with_name("released_names.txt")


def test_every_released_module_and_name_imports():
    lost = []
    for module, *names in map(str.split, RELEASED.read_text().splitlines()):
        lost += [f"{module}:{name}" for name in names if not hasattr(import_module(module), name)]
        import_module(module)
    assert not lost


def test_an_old_name_is_the_same_object_as_the_new_one():
    def find(name):
        module, _, inside = name.partition(":")
        return attrgetter(inside)(import_module(module)) if inside else import_module(module)

    for old, new in read_aliases():
        if "." in old.partition(":")[2]:
            assert find(old) is not None, old
        else:
            assert find(old) is find(new), old


def test_old_paths_work_in_every_form_of_import_from_a_cold_start():
    program = """
import mortdb.breaks.model
from mortdb.reading import numbers
from mortdb.forecasting.classic.univariate import random_walk
from mortdb.forecasting.calibrated.tuning import Tuning
from mortdb.results.run import Run
assert mortdb.breaks.model.Breakpoint().name == "breakpoint" and Run is mortdb.Run
assert numbers.__name__ == "mortdb.ingest.fields.numbers" and callable(random_walk)
assert Tuning(passing_own=0.5).transitory_own == Tuning(transitory_own=0.5).passing_own == 0.5
"""
    subprocess.run([sys.executable, "-W", "error::ImportWarning", "-c", program], check=True)


def test_mortdb_itself_uses_no_old_path():
    moved = {old for old, _ in read_aliases() if ":" not in old}
    for file in Path(mortdb.__file__).parent.rglob("*.py"):
        used = set(re.findall(r"from (mortdb\.[\w.]+) import", file.read_text("utf-8")))
        assert not used & moved, file
