"""The page's scripts and styles, and the policy that lets it run those scripts alone."""

from __future__ import annotations

from base64 import b64encode
from hashlib import sha256
from pathlib import Path

HERE = Path(__file__).parent
# In the order in which they run. They share one scope, so they need no build step.
SCRIPTS = (
    *("dom", "format", "data", "state", "controls", "search", "csv"),
    *("drawing", "axes", "measures", "readout", "picture", "figure"),
    *("time_marks", "time_chart", "bar_chart"),
    *("trust_section", "trust_view"),
    *("trend_charts", "cause_chart", "death_charts", "sdg_chart", "record_chart"),
    *("layers", "map_classes", "map_drawing", "map_section", "disease_view"),
    *(
        "table_rows",
        "left_out",
        "table_view",
        "country_lead",
        "country_view",
        "compare_view",
        "main",
    ),
)


def own_script() -> str:
    """The files of scripts/, as one function that runs at once."""
    files = (HERE / "scripts" / f"{name}.js" for name in SCRIPTS)
    return '(() => {\n"use strict";\n' + "\n".join(x.read_text("utf-8") for x in files) + "})();"


def own_style() -> str:
    """What the atlas adds to the styles that all pages share."""
    return "\n".join(file.read_text("utf-8") for file in sorted(HERE.glob("*.css")))


def security_policy(script: str) -> str:
    """A policy that forbids every request, and every script but this."""
    digest = b64encode(sha256(script.encode()).digest()).decode()
    return (
        f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
