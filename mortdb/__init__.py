"""Cause-of-death mortality analysis in one DuckDB file.

Start with `mortdb.connect`, or with `mortdb.fit` to fit a data frame without a database. The names
in `__all__` are public, and the modules behind them are internal.
"""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from mortdb.errors import (
    ConvergenceWarning,
    DatabaseError,
    DatabaseLockedError,
    DownloadError,
    IncompleteWarning,
    InputError,
    ModelError,
    MortdbError,
    MortdbWarning,
    OutputError,
    OverlapError,
    QueryError,
    RunError,
    ScenarioError,
    SelectionError,
)

if TYPE_CHECKING:
    from mortdb.api import Database
    from mortdb.cube import Cube
    from mortdb.frame_api import fit
    from mortdb.models.likelihoods import Binomial, Gaussian, Multinomial, NegativeBinomial, Poisson
    from mortdb.models.specification import Specification
    from mortdb.models.terms import (
        CAUSE,
        POPULATION,
        SEX,
        AgeEffect,
        AgePeriod,
        AgeTrend,
        CohortEffect,
        PeriodEffect,
    )
    from mortdb.runs.run import Run

__version__ = "0.1.0"
__all__ = [
    "CAUSE",
    "POPULATION",
    "SEX",
    "AgeEffect",
    "AgePeriod",
    "AgeTrend",
    "Binomial",
    "CohortEffect",
    "ConvergenceWarning",
    "Cube",
    "Database",
    "DatabaseError",
    "DatabaseLockedError",
    "DownloadError",
    "Gaussian",
    "IncompleteWarning",
    "InputError",
    "ModelError",
    "MortdbError",
    "MortdbWarning",
    "Multinomial",
    "NegativeBinomial",
    "OutputError",
    "OverlapError",
    "PeriodEffect",
    "Poisson",
    "QueryError",
    "Run",
    "RunError",
    "ScenarioError",
    "SelectionError",
    "Specification",
    "__version__",
    "connect",
    "fit",
]

# These are imported at first use, so that `mortdb --help` needs neither NumPy nor pandas.
_LAZY_MODULES = {
    "Cube": "mortdb.verbs.frame_cube",
    "Database": "mortdb.api",
    "Run": "mortdb.runs.run",
    "fit": "mortdb.frame_api",
    "CohortEffect": "mortdb.models.terms",
    "PeriodEffect": "mortdb.models.terms",
    "Binomial": "mortdb.models.likelihoods",
    "Multinomial": "mortdb.models.likelihoods",
    "Gaussian": "mortdb.models.likelihoods",
    "NegativeBinomial": "mortdb.models.likelihoods",
    "Poisson": "mortdb.models.likelihoods",
    "Specification": "mortdb.models.specification",
    "CAUSE": "mortdb.models.terms",
    "POPULATION": "mortdb.models.terms",
    "SEX": "mortdb.models.terms",
    "AgeEffect": "mortdb.models.terms",
    "AgePeriod": "mortdb.models.terms",
    "AgeTrend": "mortdb.models.terms",
}

# In a checkout, cli/, data/, schema/ and sql/ are this folder's siblings and not its children.
if not (Path(__file__).parent / "schema").is_dir():
    __path__.append(str(Path(__file__).parent.parent))


def connect(path: str | Path | None = None) -> Database:
    """Return the database at `path`, else at `$MORTDB_DB`, else at `./mortdb.duckdb`.

    The file is opened only for the length of each call, so there is nothing to close.
    """
    from mortdb.api import Database

    return Database(path)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # a type checker would otherwise accept any name

    def __getattr__(name: str) -> object:
        if name not in _LAZY_MODULES:
            raise AttributeError(f"module 'mortdb' has no attribute '{name}'")
        return getattr(import_module(_LAZY_MODULES[name]), name)
