import re
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

SOURCE = Path(__file__).parents[1] / "mortdb"
NUMERICAL = ("models", "inference", "forecasting", "measures", "analysis")


def imports():
    found = defaultdict(set)
    for file in SOURCE.rglob("*.py"):
        own = file.relative_to(SOURCE).parts[0].removesuffix(".py")
        found[own] |= set(re.findall(r"from mortdb\.(\w+)", file.read_text("utf-8"))) - {own}
    return found


def test_no_packages_import_each_other():
    order = list(TopologicalSorter(imports()).static_order())
    assert order.index("models") < order.index("inference") < order.index("verbs")


def test_the_numerical_code_never_sees_the_database():
    found = imports()
    assert all(found[name] and "database" not in found[name] for name in NUMERICAL)
