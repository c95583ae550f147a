"""The Jinja2 environment of every HTML page. It escapes all text, and refuses unknown names."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from mortdb import __version__
from mortdb.charts.svg import lay_out_bars, lay_out_panel

TEMPLATES = Path(__file__).with_name("templates")


def render(template: str, **values: Any) -> str:
    """Fill in a template. A page extends `base.html`, and uses the macros of `blocks.html`."""
    return _environment().get_template(template).render(version=__version__, **values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(lay_out_panel=lay_out_panel, lay_out_bars=lay_out_bars)
    return environment
