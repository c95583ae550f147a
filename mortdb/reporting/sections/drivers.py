"""What drives the report's forecast, or those of its backtest."""

from __future__ import annotations

from mortdb.charts.blocks import Section, Text
from mortdb.forecasting.settings import ForecastSettings
from mortdb.reporting.findings.drivers import assumptions, gain_sentences, tied_assumption
from mortdb.reporting.findings.phrases import first_few
from mortdb.reporting.sections.subject import Subject
from mortdb.runs.relative import FittedRelative

TITLE = "What drives the forecast"


def drivers_section(subject: Subject) -> Section:
    """The main assumption, and then what it and each population's own past add to its gain."""
    data, said = subject.data, []
    settings, model = data.forecast, data.run.fitted_model
    if isinstance(model, FittedRelative):
        settings = model.reference.settings
        said.append(tied_assumption(subject.names.population(model.reference.population)))
    elif not settings and data.is_backtest:
        settings = ForecastSettings.from_json(data.tables["backtests"]["settings"].iloc[0])
    if not settings:
        return Section(TITLE)
    said += assumptions(settings, has_causes=len(subject.cube.causes) > 1)
    gains = [
        gain_sentences(row, subject.short_names.people(row["population"], row["sex"]))
        for row in subject.measures.drivers.to_dict("records")
    ]
    return Section(TITLE, [Text([*said, *first_few(gains)])])
