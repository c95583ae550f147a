"""Builds the wheel, checks what it holds, and runs the demo from it outside the checkout."""

import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHIPPED = ("mortdb", "cli", "data", "schema", "sql")


def build(scratch: Path) -> Path:
    """Build from a copy, so that no earlier build/ can supply a file."""
    source = scratch / "source"
    for folder in SHIPPED:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__*__"))
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, source)
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", scratch, source], check=True)
    return next(scratch.glob("*.whl"))


def expected_files() -> set[str]:
    """Every shipped file, at its place under mortdb/."""
    files = (file for folder in SHIPPED for file in (ROOT / folder).rglob("*") if file.is_file())
    names = (file.relative_to(ROOT).as_posix() for file in files)
    return {f"mortdb/{name.removeprefix('mortdb/')}" for name in names if "__pycache__" not in name}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        with zipfile.ZipFile(build(scratch)) as wheel:
            held = {name for name in wheel.namelist() if ".dist-info/" not in name}
            wheel.extractall(scratch / "site")
        if held != (expected := expected_files()):
            sys.exit(f"The wheel lacks {sorted(expected - held)}, adds {sorted(held - expected)}.")
        # Python looks in the working folder first, so this runs the wheel's copy.
        subprocess.run(
            [sys.executable, "-c", "from mortdb.cli.main import main; main()", "demo"],
            cwd=scratch / "site",
            env=os.environ | {"MORTDB_DB": str(scratch / "demo.duckdb")},
            stdout=subprocess.DEVNULL,
            check=True,
        )
    print(f"The wheel holds all {len(held)} files under mortdb/, and runs the demo.")


if __name__ == "__main__":
    main()
