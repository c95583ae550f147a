import re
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
        "signatures",
        "cautions",
        "files",
        "progress",
    ),
    *("parallel", "selection", "cube", "charts", "sampling", "database", "ingest"),
    *("models", "inference", "forecasting", "demography", "config"),
    *("runs", "results", "jobs", "reporting", "simulation"),
    *("verbs", "frame_api", "api"),
]
NUMERICAL = ("models", "inference", "forecasting", "demography", "runs")


def part_of(module):
    return module.split(".")[0]


def imports():
    """Each file's part, with every other part that it imports."""
    for file in sorted(set(SOURCE.rglob("*.py")) - {SOURCE / "__init__.py"}):
        own = part_of(".".join(file.relative_to(SOURCE).with_suffix("").parts))
        for module in re.findall(r"from mortdb\.([\w.]+)", file.read_text("utf-8")):
            if part_of(module) != own:
                yield file, own, part_of(module)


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


def test_only_cube_from_frame_reaches_ahead_in_the_flow():
    """It calls the readers, which themselves build cubes, so it imports them when it is called."""
    late = {
        (file.name, name)
        for file in SOURCE.rglob("*.py")
        for name in re.findall(r"from mortdb import ([a-z]\w*)", file.read_text("utf-8"))
    }
    assert late == {("cube.py", "frame_api")}


def test_the_library_never_imports_the_command_line():
    assert "cli" not in {other for *_, other in imports()}
