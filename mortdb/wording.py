"""Names an option or a command in a message, as the terminal has it and as Python has it.

A message is written once, and `flag` and `command` put both spellings into it:

    f"Choose {flag('--years', '1968-2014')}, or add them: {command('load', 'FILE')}"

Errors and notes then keep one of the two. The rest of a message, and so any text of a user's, is
never rewritten.
"""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping

# A flag's keyword is its name with underscores, except for these.
KEYWORDS = {
    "--break": "breaks",
    "--column": "columns",
    "--from": "start",
    "--label": "labels",
    "--prior": "priors",
    "--shared-cause": "shared_causes",
    "--unit": "units",
    "--weight": "weights",
}
# A command's method is its name with underscores, except for these.
METHODS = {
    "ratios add": "add_ratios",
    "ratios list": "ratios",
    "runs delete": "delete_runs",
    "scheme add": "add_scheme",
    "scheme delete": "delete_scheme",
    "scheme show": "show_scheme",
}
PLACEHOLDERS = ("CAUSE", "FACTOR", "FILE", "FOLDER", "HEADING", "ROLE", "RUN", "YEAR", "YEARS")

# Unicode reserves these noncharacters for a program's own use, so no user's text holds them.
_OPEN, _OR, _CLOSE = "\ufdd0", "\ufdd1", "\ufdd2"
_SPELLINGS = re.compile(f"{_OPEN}(.*?){_OR}(.*?){_CLOSE}", re.DOTALL)


def either(terminal: str, python: str) -> str:
    """Words that differ between the terminal and Python."""
    return f"{_OPEN}{terminal}{_OR}{python}{_CLOSE}"


def for_terminal(message: str) -> str:
    return _SPELLINGS.sub(r"\1", message)


def for_python(message: str) -> str:
    return _SPELLINGS.sub(r"\2", message)


def flags(name: str, pairs: Mapping[str, object]) -> str:
    """An option with several KEY=VALUE entries. The flag repeats, and the keyword takes a dict."""
    each = " ".join(f"{name} {_word(f'{key}={item}')}" for key, item in pairs.items())
    entries = ", ".join(f"{_literal(key)}: {_literal(item)}" for key, item in pairs.items())
    return either(each, f"{_keyword(name)}={{{entries}}}")


def flag(name: str, value: object = None) -> str:
    """An option, alone or with its value. True turns a switch on, and a pair is KEY=VALUE."""
    keyword = _keyword(name)
    if value is None:
        return either(name, f"`{keyword}`")
    if isinstance(value, bool):
        return either(name if value else name.replace("--", "--no-", 1), f"{keyword}={value}")
    if isinstance(value, tuple):
        return flags(name, dict([value]))
    return either(f"{name} {_word(value)}", f"{keyword}={_literal(value)}")


def command(name: str, *arguments: object) -> str:
    """A command with its arguments, of which any options come from `flag`."""
    method = METHODS.get(name, name.replace("-", "_"))
    spelt = [
        str(each) if _SPELLINGS.fullmatch(str(each)) else either(_word(each), _literal(each))
        for each in arguments
    ]
    return either(
        " ".join(["mortdb", name, *map(for_terminal, spelt)]),
        f"db.{method}({', '.join(map(for_python, spelt))})",
    )


def renaming_flag(message: str, old: str, new: str) -> str:
    """The message with one option in place of another, in both spellings. Its values stay."""

    def renamed(found: re.Match[str]) -> str:
        terminal, python = found.groups()
        if terminal.partition(" ")[0] != old:
            return found[0]
        return either(
            terminal.replace(old, new, 1), python.replace(_keyword(old), _keyword(new), 1)
        )

    return _SPELLINGS.sub(renamed, message)


def flag_for(keyword: str) -> str:
    """The flag that stands for a keyword."""
    irregular = (name for name, each in KEYWORDS.items() if each == keyword)
    return next(irregular, f"--{keyword.replace('_', '-')}")


def _keyword(name: str) -> str:
    return KEYWORDS.get(name, name.removeprefix("--").replace("-", "_"))


def _word(value: object) -> str:
    """The value as one word of a shell command. Letters of any alphabet need no quotes."""
    text = str(value)
    return text if re.fullmatch(r"[\w@%+=:,./-]+", text) else shlex.quote(text)


def _literal(value: object) -> str:
    """The value as Python writes it. Numbers, and placeholders such as FILE, have no quotes."""
    text = str(value)
    if text in PLACEHOLDERS or re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", text):
        return text
    return repr(text) if set(text) & set('"\\') else f'"{text}"'
