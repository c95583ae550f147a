"""Where the folders that ship with the package are."""

from pathlib import Path
from typing import Literal

import mortdb


def resource_folder(name: Literal["data", "schema", "sql"]) -> Path:
    return next(path for root in mortdb.__path__ if (path := Path(root, name)).is_dir())
