"""The errors a user can cause and cure. Each message says what is wrong and what to do."""

from mortdb.wording import for_python, for_terminal


class MortdbError(Exception):
    """Base of every expected error.

    `str(error)` names Python's keywords. `error.message` names the command line's flags, and the
    command line prints it without a traceback.
    """

    @property
    def text(self) -> str:
        """The message with both spellings of its options, for use inside another message."""
        return super().__str__()

    @property
    def message(self) -> str:
        """The message as the terminal shows it."""
        return for_terminal(self.text)

    def __str__(self) -> str:
        return for_python(self.text)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"


class InputError(MortdbError):
    """A file or table cannot be read as it stands."""


class OverlapError(MortdbError):
    """A load would replace data from another source."""


class DatabaseError(MortdbError):
    """The database file is missing, damaged, or from a newer version."""


class DatabaseLockedError(DatabaseError):
    """Another program holds the database file."""


class QueryError(MortdbError):
    """SQL failed, or tried to write."""


class SelectionError(MortdbError):
    """The populations, years, ages or scheme asked for are not in the database."""


class ModelError(MortdbError):
    """A model cannot be fitted to, or forecast from, the data or options given."""


class RunError(MortdbError):
    """A run's name is unknown or already taken."""


class DownloadError(MortdbError):
    """A file could not be fetched whole."""


class OutputError(MortdbError):
    """A chart, report or other file cannot be written."""


class ScenarioError(MortdbError):
    """A scenario, or a measure's terms, cannot be applied to a run."""


class MortdbWarning(UserWarning):
    """A reason for caution about a result that was still produced."""


class ConvergenceWarning(MortdbWarning):
    """A fit did not reach its maximum, or a sampler's chains did not mix."""


class IncompleteWarning(MortdbWarning):
    """Part of the work could not be done. The rest is stored, and the command line exits with 1."""
