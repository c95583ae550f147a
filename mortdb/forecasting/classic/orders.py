"""The ARIMA orders that a user sets. Light enough for the command line to import at start-up."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

from mortdb.errors import ModelError
from mortdb.wording import flag

HIGHEST_ORDER = 2  # of p, d and q alike

_Written = str | Sequence[int | str]  # "0,1,1,no-drift" or (0, 1, 1, "no-drift")
Orders = _Written | Sequence[_Written] | Mapping[str, _Written]


class Order(NamedTuple):
    """ARIMA(p, d, q). The constant is a mean if d = 0, and a drift if d = 1."""

    p: int
    d: int
    q: int
    has_constant: bool

    def __str__(self) -> str:
        return f"{self.p},{self.d},{self.q},{'drift' if self.has_constant else 'no-drift'}"

    @property
    def has_trend(self) -> bool:
        """Whether its forecasts go on rising or falling for ever."""
        return self.d + self.has_constant > 1


def parse_orders(given: Orders | None) -> dict[str | None, Order]:
    """Read orders by cause. The key None holds the order of every cause that is not named."""
    orders: dict[str | None, Order] = {}
    for text in _texts(given):
        name, has_name, numbers = text.rpartition("=")
        match = re.fullmatch(
            r"\(?(\d),(\d),(\d)\)?(?:,(drift|no-drift))?", "".join(numbers.split())
        )
        if not match or (has_name and not name.strip()):
            raise ModelError(
                f"Cannot read {flag('--order', text)}. Write it as 0,1,1 or 0,1,1,no-drift, or "
                "for one cause as circulatory=0,2,1."
            )
        p, d, q = map(int, match.groups()[:3])
        if max(p, d, q) > HIGHEST_ORDER:
            raise ModelError(
                f"{flag('--order', text)} is too high. Keep p, d and q to {HIGHEST_ORDER}."
            )
        if (cause := name.strip() or None) in orders:
            raise ModelError(f"{flag('--order')} gives {cause or 'every cause'} twice. Keep one.")
        orders[cause] = Order(p, d, q, match[4] == "drift" if match[4] else d < 2)
    return orders


def order_texts(orders: Mapping[str | None, Order]) -> tuple[str, ...] | None:
    """The orders as they are stored, which `parse_orders` reads back."""
    texts = (f"{cause}={order}" if cause else str(order) for cause, order in orders.items())
    return tuple(sorted(texts)) or None


def _texts(given: Any) -> list[str]:
    if given is None:
        return []
    if isinstance(given, Mapping):
        return [f"{cause}={text}" for cause, order in given.items() for text in _texts(order)]
    if not isinstance(given, list | tuple):
        return [str(given)]
    if given and isinstance(given[0], Integral):
        return [",".join(map(str, given))]
    return [text for each in given for text in _texts(each)]
