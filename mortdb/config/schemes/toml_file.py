"""Reads a scheme from TOML."""

from __future__ import annotations

import tomllib
from typing import Any

from mortdb.config.schemes.draft import CODE_FIELDS, Draft, DraftGroup, field_of, is_yes, name_key
from mortdb.errors import InputError
from mortdb.ingest.cells.table import column_key


def read_toml(file: str, text: str) -> Draft:
    """Parse a scheme's text to a draft. `file` names it in errors."""
    try:
        document = tomllib.loads(text, parse_float=str)  # 331.0 is a code, and not 331
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{file} is not valid TOML: {error}. Put codes in straight quotation marks, and "
            "give each group and key once."
        ) from None
    draft, remainders = Draft(file), []
    settings = [
        pair
        for key, value in document.items()
        for pair in (
            value.items()
            if column_key(key) == "scheme" and isinstance(value, dict)
            else [(key, value)]
        )
    ]
    for key, value in settings:
        if column_key(key) in ("groups", "group", "causes", "cause"):
            draft.groups += _parse_groups(file, value)
        elif isinstance(value, dict):
            draft.groups.append(_parse_group(file, key, value))
        elif column_key(key) in ("name", "scheme"):
            draft.name = _value_text(file, key, value)
        elif field_of(key) == "remainder" and isinstance(value, str):
            remainders.append(value.strip())
        elif field_of(key) != "title":
            raise InputError(
                f"{file}: unknown key or value at '{key}'. Above the groups, choose from name, "
                "title and remainder, each with text."
            )
    for name in remainders:
        named = [group for group in draft.groups if name_key(group.name) == name_key(name)]
        if named:
            named[0].is_remainder = True
        else:
            draft.groups.append(DraftGroup(name, file, is_remainder=True))
    return draft


def _parse_groups(file: str, value: Any) -> list[DraftGroup]:
    """Parse the groups, whether written as [groups.NAME] or as [[groups]]."""
    if isinstance(value, dict):
        return [_parse_group(file, name, keys) for name, keys in value.items()]
    if isinstance(value, list) and all(isinstance(keys, dict) for keys in value):
        return [_parse_group(file, "", keys) for keys in value]
    raise InputError(f"{file}: start each group with [groups.NAME] or [[groups]].")


def _parse_group(file: str, name: str, keys: Any) -> DraftGroup:
    """Parse one group's table. A bare value is its nodes, or the word "remainder"."""
    if not isinstance(keys, dict):
        keys = {"remainder": True} if keys == "remainder" else {"nodes": keys}
    group, seen = DraftGroup(name.strip(), file), set()
    for key, value in keys.items():
        place = f"{file}, group '{group.name}'" if group.name else file
        meaning = field_of(key)
        if meaning is None:
            known = ", ".join(["name", "title", "remainder", *CODE_FIELDS])
            raise InputError(f"{place}: unknown key '{key}'. Choose from: {known}.")
        if meaning in seen:
            raise InputError(f"{place}: '{key}' gives {meaning} a second time. Keep one.")
        seen.add(meaning)
        text = _value_text(place, key, value)
        if meaning == "group" and not name:
            group.name = text
        elif meaning in ("group", "title"):
            group.title = text
        elif meaning == "remainder":
            try:
                group.is_remainder = is_yes(text)
            except ValueError as error:
                raise InputError(
                    f"{place}: '{key}' {error} To name the remainder, move this line to the top."
                ) from None
        elif text:
            group.codes[meaning] = text
    return group


def _value_text(place: str, key: str, value: Any) -> str:
    """Return a value as text, joining a list with commas."""
    items = value if isinstance(value, list) else [value]
    if not all(isinstance(item, str | int) for item in items):
        raise InputError(f"{place}: '{key}' needs text, or a list of texts.")
    return ", ".join(map(str, items)).strip()
