"""Reads the file of `load --describe`, in which users state what their tables mean."""

from __future__ import annotations

from pathlib import Path

from mortdb.config.toml_file import read_toml, require_keys
from mortdb.ingest.description import Description, DescriptionOptions
from mortdb.options import declared

EXAMPLE = 'Write lines such as population = "ESP" and labels.sex = { H = "male", M = "female" }.'


def read_description(path: Path) -> Description:
    """Read a TOML file whose keys are the keywords of `load`."""
    statements = read_toml(path, EXAMPLE)
    require_keys(statements, declared(DescriptionOptions), path.name)
    return Description().stating(statements, f"{path.name}: ")
