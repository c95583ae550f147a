"""Builds the wheel, and fails on a warning, a missing file or a stray one.

Usage: check_wheel.py FOLDER. The wheel is left in FOLDER, for check_lowest_versions.py to run.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHIPPED = ("mortdb", "cli", "data", "schema", "sql")
WARNING = re.compile(r"warning:", re.IGNORECASE)  # as in "SetuptoolsDeprecationWarning: ..."


def build(scratch: Path, output: Path) -> Path:
    """Build from a copy, so that no earlier build/ can supply a file."""
    source = scratch / "source"
    for folder in SHIPPED:
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, source)
    command = [sys.executable, "-m", "uv", "build", "--wheel", "--out-dir", output, source]
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # setuptools warns if it is set
    built = subprocess.run(command, env=environment, capture_output=True, text=True)
    log = built.stdout + built.stderr
    if built.returncode or WARNING.search(log):
        sys.exit(f"{log}\nThe build failed or gave a warning, as shown above.")
    return next(output.glob("*.whl"))


def expected_files() -> set[str]:
    """Every shipped file, at its place under mortdb/."""
    files = (file for folder in SHIPPED for file in (ROOT / folder).rglob("*") if file.is_file())
    names = (file.relative_to(ROOT).as_posix() for file in files)
    return {f"mortdb/{name.removeprefix('mortdb/')}" for name in names if "__pycache__" not in name}


def main(output: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        path = build(Path(scratch), output)
    with zipfile.ZipFile(path) as wheel:
        held = {name for name in wheel.namelist() if ".dist-info/" not in name}
    if held != (expected := expected_files()):
        sys.exit(f"The wheel lacks {sorted(expected - held)}, adds {sorted(held - expected)}.")
    print(f"The wheel builds with no warning, and holds all {len(held)} files under mortdb/.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
