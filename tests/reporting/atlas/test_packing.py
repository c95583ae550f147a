import json
from base64 import b64decode

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from mortdb.reporting.atlas import assets
from mortdb.reporting.atlas.packing import (
    HIGHEST_CODE,
    LOWEST_EXPONENT,
    MISSING,
    ZERO,
    pack,
    rate_codes,
    script_json,
)


@given(st.floats(1e-20, 1e6))
@example(0.0099999)
@example(0.01)
def test_a_code_holds_the_three_digits_that_a_rate_rounds_to(rate):
    [code] = rate_codes(np.array([rate]))
    exponent, digits = divmod(int(code) - 2, 900)
    held = float(f"{digits + 100}e{exponent + LOWEST_EXPONENT - 2}")
    # A rate that lies halfway may round either way.
    assert held in {float(f"{rate * 1e5 * nudge:.3g}") for nudge in (1 - 1e-12, 1 + 1e-12)}


def test_missing_and_zero_stay_apart_and_every_code_fits():
    missing, zero, tiny, huge = rate_codes(np.array([np.nan, 0, 1e-300, 1e300]))
    assert (missing, zero) == (MISSING, ZERO) and ZERO < tiny < huge < 2**15


@given(st.text('<>/!-script\\"\0'))
def test_no_text_can_end_its_script_element(text):
    written = script_json([text])
    assert "<" not in written and "\0" not in written and json.loads(written) == [text]


def smooth_rates():
    """Rates by age and year that fall at a pace of their own at each age, as a forecast's do."""
    ages, years = np.ogrid[:90, :30]
    return 1e-4 * np.exp(0.09 * ages - (0.03 - ages / 5000) * years)


def test_a_forecast_packs_into_under_half_a_byte_for_each_rate():
    assert len(b64decode(pack({}, [smooth_rates()]))) < smooth_rates().size / 2


def test_a_browser_unpacks_every_code_that_was_packed(browser):
    rng = np.random.default_rng(1)
    holed = smooth_rates()
    for odd in (np.nan, 0, 1e-300, 1e300):
        holed[rng.random(holed.shape) < 0.01] = odd
    arrays = [holed, np.empty((2, 0)), 10 ** rng.uniform(-30, 15, (3, 5, 7)), rng.random(4)]
    index = script_json({"highestCode": HIGHEST_CODE, "countries": [], "causes": [], "sexes": []})
    scripts = [(assets.HERE / f"scripts/{x}.js").read_text("utf-8") for x in ("format", "data")]
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        page.set_content(f'<p id="block">{pack({"é": 1}, arrays)}</p><p id="index">{index}</p>')
        page.add_script_tag(content="\n".join(scripts))
        unpacked = page.evaluate("unpackBlock('block').then(x => [x.details, [...x.codes]])")
    assert unpacked == [{"é": 1}, [code for x in arrays for code in rate_codes(x).ravel().tolist()]]
