"""Installs the wheel beside the lowest versions that pyproject.toml allows, and uses it.

Usage: check_lowest_versions.py WHEEL. It runs outside the checkout, so only the wheel is tested.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

HERE = Path(__file__).resolve().parent
UV = (sys.executable, "-m", "uv", "--quiet")
LOWEST_PYTHON = (3, 11)


def main(wheel: Path) -> None:
    if sys.version_info[:2] > LOWEST_PYTHON:
        print("The lowest versions are not checked: some have wheels only for the lowest Python.")
        return
    project = tomllib.loads((HERE.parent / "pyproject.toml").read_text("utf-8"))["project"]
    core, bayes = project["dependencies"], project["optional-dependencies"]["bayes"]
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    with tempfile.TemporaryDirectory() as scratch:

        def run(*command: str | Path) -> None:
            subprocess.run(command, cwd=scratch, env=environment, check=True)

        python = Path(scratch, "venv/bin/python")
        install = (*UV, "pip", "install", "--python", python)
        run(*UV, "venv", "--python", sys.executable, "venv")
        run(*install, wheel, *map(pinned, core))
        run(python, HERE / "smoke.py", "core")
        # The samplers need later versions of some core libraries, so take the lowest that fit.
        run(*install, "--resolution", "lowest-direct", *core, *map(pinned, bayes))
        run(python, HERE / "smoke.py", "bayes")
    print("Help, the demo, the simulated paths and NUTS all work on the lowest versions allowed.")


def pinned(requirement: str) -> str:
    """The requirement, held to its lower bound."""
    if ">=" not in requirement:
        sys.exit(f"Give {requirement} a lower bound in pyproject.toml.")
    return requirement.replace(">=", "==")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
