"""Keeps Python's type names, such as <bool> and <list[Path]>, out of the help pages."""

from __future__ import annotations

import re
from functools import partial
from typing import Any

PLACEHOLDERS = {"bool": "", "str": "TEXT", "int": "N", "float": "NUMBER", "path": "PATH"}


def hide_type_names(command: Any) -> None:
    """Relabel the parameters of a command, and of every command under it."""
    # Typer has no setting for this, and it makes the help option only when it is asked for.
    command.get_params = partial(_relabelled_parameters, command.get_params)
    for each in getattr(command, "commands", {}).values():
        hide_type_names(each)


def _relabelled_parameters(get_params: Any, context: Any) -> Any:
    parameters = get_params(context)
    for each in parameters:
        if hasattr(type(each), "display_type"):  # earlier versions of Typer show no type names
            each.display_type = partial(_placeholder, each)
    return parameters


def _placeholder(parameter: Any, ctx: Any) -> str:
    """What stands for a value. An argument's name already does, and a switch takes none."""
    if parameter.param_type_name == "argument":
        return ""
    label = re.sub(r"[<>\]]|list\[| range", "", type(parameter).display_type(parameter, ctx))
    return PLACEHOLDERS.get(label.lower(), label)
