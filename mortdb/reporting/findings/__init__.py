"""What a result says, as numbers and as plain sentences.

Each finding is a small dataclass that is built from the rows of a result table, and has the
property `sentences`. Commands, reports and Python's frames all take their wording from here.
"""

from mortdb.reporting.findings.breaks import Slowdown, TrendBreak, slowdowns, trend_breaks
from mortdb.reporting.findings.cautions import notes_beside
from mortdb.reporting.findings.fits import Trend, ranking_sentences, trends
from mortdb.reporting.findings.gain import Gain, gains
from mortdb.reporting.findings.names import DisplayNames
from mortdb.reporting.findings.outlook import CauseChange, Outlook, outlooks
from mortdb.reporting.findings.phrases import Estimate, sentences_of
from mortdb.reporting.findings.verdict import Score, Verdict, verdict, worst_biases

__all__ = [
    "CauseChange",
    "DisplayNames",
    "Estimate",
    "Gain",
    "Outlook",
    "Score",
    "Slowdown",
    "Trend",
    "TrendBreak",
    "Verdict",
    "gains",
    "notes_beside",
    "outlooks",
    "ranking_sentences",
    "sentences_of",
    "slowdowns",
    "trend_breaks",
    "trends",
    "verdict",
    "worst_biases",
]
