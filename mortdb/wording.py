"""Rewords a message for Python: `--years 1968-2014` becomes `years="1968-2014"`.

The library writes each message once, with the command line's flags, which is also how notes are
stored. Errors and warnings pass through here on their way to a Python user.
"""

from __future__ import annotations

import re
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
# Flags that take no value, as Python writes them.
SWITCHES = {
    "--anchor": "anchor=True",
    "--no-anchor": "anchor=False",
    "--redistribute": "redistribute=True",
    "--join": "join=True",
    "--no-join": "join=False",
    "--with-siblings": "with_siblings=True",
    "--no-un": "un=False",
    "--db": "mortdb.connect(FILE)",
    **{
        f"--{name}": f"{name.replace('-', '_')}=True"
        for name in (
            *("complete", "dry-run", "fill", "keep-totals", "no-crossing", "one-row-per-death"),
            *("overdispersion", "quadratic", "replace"),
        )
    },
}
# Each command that a message may advise, and the method that does the same.
METHODS = {
    "ratios add": "add_ratios",
    "ratios list": "ratios",
    "runs delete": "delete_runs",
    "compact": "compact",
    "scheme add": "add_scheme",
    "scheme show": "show_scheme",
    **{
        name: name
        for name in (
            *("annuity", "backtest", "check", "compare", "demo", "download", "export", "fit"),
            *("forecast", "lifetable", "load", "query", "runs", "scenario", "table"),
        )
    },
}

# Prose follows a flag as often as a value does, so a value is known by its form: it holds a digit
# or a capital, or it is a word after a flag that takes a name, and no word of the sentence.
_CODE = r"(?:-?\d|[A-Z]|[a-z_]+=)(?:[\w=.+-]|,(?=\d))*(?<!\.)"
_WORD = r"(?!(?:an?|and|belongs|does|for|from|in|is|needs|or|out|says|that|to|would)\b)[a-z][\w-]*"
_TAKES_A_NAME = (
    "accept|bridge|bridge-to|closure|encoding|exposure|family|format|inference|method|process"
    "|scheme|sex"
)
# A statement holds a user's own label, which is in quotes if the shell needs them.
_STATEMENT = r"""(?:"[^"\n]*=[^"\n]*"|'[^'\n]*=[^'\n]*'|[^\s"']*=\S*[^\s.,;:)])"""
_FLAG = (
    rf"(?<![\w/.-])(?:--(?:{_TAKES_A_NAME}) {_WORD}|--shock-years none"
    rf"|--(?:column|given|label|within) {_STATEMENT}"
    r"""|--sum-over (?:'[^'\n]*'|\S*[^\s.,;:)])"""
    rf"|(?!--name )--[a-z][a-z-]* {_CODE}|--[a-z][a-z-]*)"
)
_ARGUMENT = rf'"[^"]*"|{_CODE}|m\d|breakpoint|subchapter'
_COMMAND = (
    rf"\bmortdb (?:--db (?P<db>\S+) )?(?P<verb>{'|'.join(METHODS)})\b"
    rf"(?P<arguments>(?: (?:{_ARGUMENT}))*)(?P<flags>(?: {_FLAG})*)"
)
# A user's own text is in single quotes, and DuckDB repeats their SQL after "LINE 1:".
_VERBATIM = r"(?<!\w)'[^'\n]*'(?!\w)|LINE \d+:.*"
_REPEATED = r"\b(\w+)=\{[^{}]*\}(?: \1=\{[^{}]*\})+"
_PATTERN = rf"{_VERBATIM}|{_COMMAND}|(?P<flag>{_FLAG})"


def in_python_terms(message: str, keywords: Mapping[str, str] | None = None) -> str:
    """The message with keywords for its flags, and methods for its commands.

    `keywords` gives the keywords of flags that the calling method names in its own way.
    """
    names = {**KEYWORDS, **(keywords or {})}

    def reword(match: re.Match[str]) -> str:
        if match["flag"]:
            return _keyword(match["flag"], names)
        if not match["verb"]:
            return match[0]
        arguments = [_literal(each) for each in re.findall(_ARGUMENT, match["arguments"])]
        arguments += [_keyword(each, names) for each in re.findall(_FLAG, match["flags"])]
        database = f'mortdb.connect("{match["db"]}")' if match["db"] else "db"
        return f"{database}.{METHODS[match['verb']]}({', '.join(arguments)})"

    reworded = re.sub(_PATTERN, reword, message)
    # A flag repeats, but a keyword cannot, so its entries are gathered in one dict.
    return re.sub(_REPEATED, lambda run: run[0].replace(f"}} {run[1]}={{", ", "), reworded)


def _keyword(flag_and_value: str, names: Mapping[str, str]) -> str:
    """`--to 2050` as `to=2050`, and `--to` alone as `to` in backticks."""
    flag, _, value = flag_and_value.partition(" ")
    if flag in SWITCHES:
        return f"{SWITCHES[flag]} {value}".rstrip()
    name = names.get(flag, flag.removeprefix("--").replace("-", "_"))
    if not value:
        return f"`{name}`"
    if "=" in value:
        split = str.rpartition if flag == "--label" else str.partition
        key, _, item = split(value.strip("\"'"), "=")
        return f"{name}={{{_literal(key)}: {_literal(item)}}}"
    return f"{name}=" + _literal(value.strip("'"))


def _literal(value: str) -> str:
    """Text in quotes. Numbers, and placeholders such as FILE, stay bare."""
    is_bare = re.fullmatch(r'-?[\d.]+|".*"|CAUSE|FACTOR|FILE|FOLDER|HEADING|ROLE|RUN|YEARS?', value)
    return value if is_bare else f'"{value}"'
