"""Packs one population's figures into a block of text, which scripts/data.js unpacks.

A block is base64 of gzip of: JSON, a zero byte, and the rates. Each rate per 100,000 is rounded to
three significant digits, and numbered in order of size, so the page shows the very digits that the
database would round to. Each number is stored as its gap from a prediction out of earlier ones,
and the gaps' low bytes are followed by their high bytes, which are mostly zero.
"""

from __future__ import annotations

import json
import zlib
from base64 import b64encode
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mortdb.cube import Floats

PER = 100_000
MISSING, ZERO, FIRST_POSITIVE = 0, 1, 2
# 900 numbers for each of these powers of ten fit in 15 bits. A rate beyond them is clipped.
LOWEST_EXPONENT, HIGHEST_EXPONENT = -20, 15
HIGHEST_CODE = FIRST_POSITIVE + 900 * (HIGHEST_EXPONENT - LOWEST_EXPONENT)
# Logarithms are whole numbers, this many to a power of ten, so that a browser predicts alike.
LOG_STEPS = 8192
LOG_OF_DIGITS = np.rint(LOG_STEPS * np.log10(np.arange(100, 1000) / 100)).astype(np.int32)
DIGITS_OF_LOG = np.rint(100 * 10 ** (np.arange(LOG_STEPS) / LOG_STEPS)).astype(np.int32) - 100

Codes = NDArray[np.int32]


def rate_codes(rates: Floats) -> Codes:
    """Number each rate by its three significant digits. Missing and zero are kept apart."""
    is_positive = np.isfinite(rates) & (rates > 0)
    scaled = np.where(is_positive, rates * PER, 1.0)
    scaled = scaled.clip(10.0**LOWEST_EXPONENT, 10.0**HIGHEST_EXPONENT)
    exponent = np.floor(np.log10(scaled))
    # Digits that round up to 1000 give the number of 100 at the next exponent, as they should.
    digits = np.floor(scaled / 10.0 ** (exponent - 2) + 0.5)
    codes = FIRST_POSITIVE + 900 * (exponent - LOWEST_EXPONENT) + digits - 100
    return np.where(is_positive, codes, np.where(rates == 0, ZERO, MISSING)).astype(np.int32)


def pack(details: dict[str, Any], rates: Iterable[Floats]) -> str:
    """The block of `details` and of arrays of rates per person, whose last axis is the year."""
    layouts, gaps = [], [np.empty(0, np.int32)]
    for array in (each for each in rates if each.size):
        codes = rate_codes(array).reshape(-1, array.shape[-1])
        plain, parallel = (codes - each for each in _predictions(codes))
        is_parallel = bool(np.log1p(abs(parallel)).sum() < np.log1p(abs(plain)).sum())
        layouts.append([*codes.shape, is_parallel])
        gaps.append((parallel if is_parallel else plain).ravel())
    steps = np.concatenate(gaps)
    zigzag = np.where(steps < 0, -2 * steps - 1, 2 * steps).astype("<u2")
    planes = zigzag.view(np.uint8).reshape(-1, 2).T.tobytes()
    # Short repeats among the gaps are chance, and this strategy passes them over.
    gzip = zlib.compressobj(wbits=31, strategy=zlib.Z_FILTERED)
    packed = gzip.compress(script_json([details, layouts]).encode() + b"\0" + planes) + gzip.flush()
    return b64encode(packed).decode()


def _predictions(codes: Codes) -> tuple[Codes, Codes]:
    """Two predictions of a table of codes, whose columns are years.

    The plain one repeats the year before, or in a first year the row above. The other moves in
    parallel with the row above, on a log scale, which suits a forecast's neighbouring ages.
    """
    plain = np.zeros_like(codes)
    plain[:, 1:], plain[1:, 0] = codes[:, :-1], codes[:-1, 0]
    power, digits = np.divmod(codes - FIRST_POSITIVE, 900)
    logs, is_known = LOG_STEPS * power + LOG_OF_DIGITS[digits], codes >= FIRST_POSITIVE
    power, step = np.divmod(logs[1:, :-1] + logs[:-1, 1:] - logs[:-1, :-1], LOG_STEPS)
    moved = (FIRST_POSITIVE + 900 * power + DIGITS_OF_LOG[step]).clip(0, HIGHEST_CODE)
    can_move = is_known[1:, :-1] & is_known[:-1, 1:] & is_known[:-1, :-1]
    parallel = plain.copy()
    parallel[1:, 1:] = np.where(can_move, moved, plain[1:, 1:])
    return plain, parallel


def script_json(value: Any) -> str:
    """JSON that is safe inside a script element: no text in it can open or close a tag."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
