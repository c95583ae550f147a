"""The earlier name of `verb`, until every verb has declared its options."""

from mortdb.options import verb as explicit_keywords

__all__ = ["explicit_keywords", "register_keywords"]


def register_keywords(group: type, **_: object) -> None:
    """Groups no longer need registering."""
