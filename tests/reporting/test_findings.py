import math

import numpy as np
import pandas as pd
import pytest

from mortdb.notes import Note
from mortdb.reporting import findings
from mortdb.reporting.findings import DisplayNames, Score, Verdict, sentences_of

NAMES = DisplayNames(
    {"CH02-1": "Malignant neoplasms", "CIR": "Circulatory", "B20": "HIV disease"}, {"SWE": "Sweden"}
)
WHO = {"population": "SWE", "sex": "female"}


def test_codes_become_names_that_can_stand_in_a_sentence():
    assert NAMES.cause("CH02-1") == "Malignant neoplasms"
    named = [NAMES.cause_in_sentence(code) for code in ("CIR", "B20", "X9")]
    assert named == ["circulatory diseases", "HIV disease", "X9"]
    assert NAMES.people("SWE", "female") == "Sweden, women"


def test_an_outlook_ranks_causes_by_deaths_and_owns_up_to_a_shock_year():
    lives = {"year": [2021, 2050], "expectancy": [84, 83], "lower_95": 80, "upper_95": 86}
    rates = {
        "year": [2021] * 3 + [2050] * 3,
        "cause": ["B20", "CIR", "CH02-1"] * 2,
        "rate": np.array([2, 300, 200, 0.1, 150, 220]) / 1e5,
    }
    frames = pd.DataFrame(WHO | lives | {"age": 0}), pd.DataFrame(WHO | rates)
    [outlook] = findings.outlooks(*frames, 2021, NAMES, {"SWE": [2021]})
    assert outlook.sentences == [
        "Sweden, women: life expectancy at birth is forecast to go from 84.0 years in 2021 "
        "(fitted; a shock year) to 83.0 in 2050 (95% interval 80.0 to 86.0), so it could be a rise "
        "or a fall.",
        "Deaths per 100,000, age-standardised, change most for circulatory diseases (300 to 150, "
        "down 50%) and malignant neoplasms (200 to 220, up 10%).",
    ]
    assert not findings.outlooks(*frames, 2021, NAMES, {"DNK": [2021]})[0].is_shock_year

    bounded = frames[1].assign(lower_95=0.8 * rates["rate"], upper_95=1.2 * rates["rate"])
    [outlook] = findings.outlooks(frames[0].assign(upper_95=83.9), bounded, 2021, NAMES)
    assert "forecast to fall" in outlook.sentences[0] and "rise" not in outlook.sentences[0]
    assert "down 50%) and malignant neoplasms (200 to 220, no clear change)" in outlook.sentences[1]


def test_an_outlook_ranks_named_diseases_in_both_years_and_never_a_remainder():
    rates = {"other_cancers": (900, 100), "R": (800, 700), "leftovers": (700, 600)}
    rates |= {"heart": (300, 50), "dementia": (90, 120), "stroke": (80, 8), "falls": (9, 30)}
    rates |= {"lung_cancer": (70, 60), "asthma": (60, 9)}
    titles = {"R": "Ill-defined conditions", "dementia": "Alzheimer's and other dementias"}
    rows = pd.DataFrame(
        WHO | {"cause": cause, "year": year, "rate": rate / 1e5}
        for cause, pair in rates.items()
        for year, rate in zip((2021, 2050), pair, strict=True)
    )
    names = DisplayNames(titles | {"lung_cancer": "Lung cancer"}, {}, {"leftovers"})
    [outlook] = findings.outlooks(None, rows, 2021, names)
    assert outlook.sentences[1:] == [
        "The leading causes in 2021, in age-standardised deaths per 100,000, were heart (300), "
        "Alzheimer's and other dementias (90.0), stroke (80.0), lung cancer (70.0) and asthma "
        "(60.0).",
        "In 2050 they are forecast to be Alzheimer's and other dementias (120), lung cancer "
        "(60.0), heart (50.0), falls (30.0) and asthma (9.0).",
        "Other or unspecified causes, 2,400 together in 2021, are not ranked.",
        "The named causes that change most are heart (300 to 50, down 83%) and stroke (80 to 8, "
        "down 90%).",
    ]


def test_a_loss_that_starts_after_the_data_is_given_at_the_horizon():
    rows = {"scenario": "heat", "age": 65, "year": [2020, 2040], "expectancy": 20.0}
    rows |= {"gain": [0, -0.5], "gain_lower_95": [0, -0.7], "gain_upper_95": [0, -0.2]}
    assert sentences_of(findings.gains(pd.DataFrame(WHO | rows), 2020, NAMES)) == (
        "Sweden, women: 'heat' lowers life expectancy at 65 by 0.50 years "
        "(95% interval 0.20 to 0.70) in 2040.",
    )


@pytest.mark.parametrize(
    ("error", "coverage", "words"),
    [
        (0.05, 0.95, ["beats", "near what they promise"]),
        (0.102, 1.0, ["ties with", "wider"]),
        (math.log(1.2), 0.6, ["loses to", "20.0% against 10.5%", "held 60%", "too narrow"]),
    ],
)
def test_a_verdict_says_when_the_model_loses_or_its_intervals_fail(error, coverage, words):
    [text] = sentences_of([Verdict("r", "m", None, Score(error, 0.1, coverage, 0.9))])
    assert all(each in text for each in words), text


@pytest.mark.parametrize(
    ("lower", "words"), [(0.5, "slowdown: circulatory diseases 70%"), (-3, "told from zero")]
)
def test_shares_of_a_slowdown_are_quoted_only_if_one_is_clear(lower, words):
    rows = {"measure": "standardised rate", "break_year": 2011, "cause": ["B20", "CIR"]}
    rows |= {"contribution": [0.3, 0.7], "lower_95": [-1, lower], "upper_95": 0.9}
    rows |= {"improvement": -math.log(0.99), "improvement_all_reverted": -math.log(0.97)}
    [text] = sentences_of(findings.slowdowns(pd.DataFrame(WHO | rows), NAMES))
    assert words in text and "fell by 1.0% a year" in text and "fallen by 3.0%" in text


def test_a_gap_is_reported_once_but_other_missing_cells_still_are():
    notes = [
        Note("missing_year", "SWE lacks 1,140 of 14,592 cells, in 2016-2020: no data."),
        Note("missing_year", "No data for SWE female in 2016-2020. Fitted rates follow."),
        Note("missing_cells", "SWE lacks 1,200 of 14,592 cells, in 1999, 2016-2020: no data."),
    ]
    warning = Note("missing_year", "SWE has no data in 2016-2020.")
    assert findings.notes_beside([warning], notes) == notes[2:]
    assert findings.notes_beside([], notes) == notes
