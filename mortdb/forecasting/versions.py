"""The version of a forecast's draws, by which a stored forecast is known to be reproducible.

Draws are made again from stored settings. A forecast's version is the highest among the steps that
it uses. So when the draws of a step change, give that step a version above all the others here.
"""

from __future__ import annotations

from mortdb.forecasting.settings import ForecastSettings
from mortdb.models.protocol import RELATIVE

VERSIONS = {"calibrated": 4, "classic": 1, "no-change": 1, "target": 5, RELATIVE: 6}


def current_version(settings: ForecastSettings) -> int:
    """The version of the draws that these settings give today."""
    if settings.method == RELATIVE:  # its reference may use any step
        return max(VERSIONS.values())
    of_method = VERSIONS[settings.chosen_method or "calibrated"]
    return max(of_method, VERSIONS["target"]) if settings.targets else of_method


def is_reproduced(settings: ForecastSettings) -> bool:
    """Whether today's draws are sure to be those of the forecast stored with these settings."""
    return settings.method_version in (None, current_version(settings))
