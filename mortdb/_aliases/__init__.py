"""Keeps the names of earlier releases working after the code behind them has moved.

Each row of `aliases.csv` gives a released name and today's, both without "mortdb.". A name is a
module, `module:name` or `module:Class.attribute`. An old module is the very same object as the new
one. Nothing in mortdb itself uses an old name.
"""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import wraps
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any


def install() -> None:
    """Put the aliases in force for every later import."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())


def read_aliases() -> list[tuple[str, str]]:
    """Each old name with its new one, in full."""
    lines = Path(__file__).with_name("aliases.csv").read_text(encoding="utf-8").split()[1:]
    return [(f"mortdb.{old}", f"mortdb.{new}") for old, new in (row.split(",") for row in lines)]


class _Finder(MetaPathFinder):
    """Answers for modules that have moved, and for those that must offer old names."""

    def __init__(self) -> None:
        aliases = read_aliases()
        self._moved = {old: new for old, new in aliases if ":" not in old}
        # By today's module: its old names, and the old attributes of its classes.
        self._names: dict[str, dict[str, str]] = defaultdict(dict)
        self._attributes: dict[str, list[tuple[str, str, str]]] = defaultdict(list)
        for old, new in aliases:
            module, _, name = old.partition(":")
            if "." in name:
                module, _, new_name = new.partition(":")
                owner, attribute = new_name.split(".", 1)
                self._attributes[module].append((owner, name.partition(".")[2], attribute))
                continue
            if not name:  # a module is also a name in its package
                module, _, name = old.rpartition(".")
            self._names[self._moved.get(module, module)][name] = new

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in self._moved:
            return ModuleSpec(name, _Redirect(self._moved[name]))
        if name not in self._names and name not in self._attributes:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin:
            spec.loader = _WithOldNames(name, spec.origin, self._add_old_names)
        return spec

    def _add_old_names(self, module: ModuleType) -> None:
        names = self._names.get(module.__name__, {})

        def old_name(name: str) -> Any:
            if name not in names:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            home, _, new_name = names[name].partition(":")
            return attrgetter(new_name)(import_module(home)) if new_name else import_module(home)

        vars(module)["__getattr__"] = old_name
        for owner, old, new in self._attributes.get(module.__name__, ()):
            _alias_attribute(getattr(module, owner), old, new)


class _Redirect(Loader):
    """Loads an old module path as the module that took its place."""

    def __init__(self, new: str) -> None:
        self._new = new

    def exec_module(self, module: ModuleType) -> None:
        # Python returns whatever sys.modules holds once this ends.
        sys.modules[module.__name__] = import_module(self._new)


class _WithOldNames(SourceFileLoader):
    """Loads a module as usual, and then hands it to `finish`."""

    def __init__(self, name: str, path: str, finish: Callable[[ModuleType], None]) -> None:
        super().__init__(name, path)
        self._finish = finish

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        self._finish(module)


def _alias_attribute(owner: Any, old: str, new: str) -> None:
    """Let `old` stand for the attribute `new`, and for a dataclass's keyword of that name."""
    if isinstance(vars(owner).get(new), classmethod | staticmethod):
        setattr(owner, old, vars(owner)[new])
        return
    setattr(owner, old, property(attrgetter(new), lambda self, value: setattr(self, new, value)))
    if new in getattr(owner, "__dataclass_fields__", ()):
        initialise = owner.__init__

        @wraps(initialise)
        def with_old_keyword(self: Any, *arguments: Any, **keywords: Any) -> None:
            if old in keywords:
                keywords[new] = keywords.pop(old)
            initialise(self, *arguments, **keywords)

        owner.__init__ = with_old_keyword
