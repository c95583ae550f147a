import ast
from functools import cache
from pathlib import Path

SOURCE = Path(__file__).parents[1] / "mortdb"

# The flow, first to last. A part may import only those that come before it.
FLOW = [
    *(
        "wording",
        "options",
        "notes",
        "errors",
        "validation",
        "cautions",
        "files",
        "progress",
    ),
    *("parallel", "selection", "cube", "amounts", "charts", "sampling", "database", "ingest"),
    *("models", "inference", "forecasting", "demography", "config"),
    *("runs", "results", "reporting.findings", "measures", "jobs", "reporting", "simulation"),
    *("verbs", "frame_api", "api"),
]
NUMERICAL = ("models", "inference", "forecasting", "demography", "runs")


def part_of(module):
    is_finding = module.startswith("reporting.findings")
    return "reporting.findings" if is_finding else module.split(".")[0]


def imported_modules(source):
    """Every module of mortdb that the source imports, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        for name in names:
            if name.partition(".")[0] == "mortdb" and name not in ("mortdb", "mortdb.__version__"):
                yield name.removeprefix("mortdb.")


@cache
def imports():
    """Each file, its part, and every other part that it imports."""
    found = []
    for file in sorted(set(SOURCE.rglob("*.py")) - {SOURCE / "__init__.py"}):
        own = part_of(".".join(file.relative_to(SOURCE).with_suffix("").parts))
        others = set(map(part_of, imported_modules(file.read_text("utf-8")))) - {own}
        found += [(file, own, other) for other in sorted(others)]
    return found


def test_an_import_inside_a_function_is_seen():
    source = "def late():\n    from mortdb import api\n    import mortdb.verbs.load, os"
    assert list(imported_modules(source)) == ["api", "verbs.load"]


def test_imports_follow_the_flow():
    backwards = [
        f"{file.relative_to(SOURCE)} imports {other}"
        for file, own, other in imports()
        if FLOW.index(other) > FLOW.index(own)
    ]
    assert not backwards


def test_the_numerical_code_never_sees_the_database():
    used = {other for _, own, other in imports() if own in NUMERICAL}
    assert "models" in used and not used & {"database", "results"}


def test_the_library_never_imports_the_command_line():
    assert "cli" not in {other for *_, other in imports()}
