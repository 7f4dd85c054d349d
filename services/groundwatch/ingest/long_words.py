"""Whole numbers that a double would round, such as 64-bit status words, are kept as text states.

The rule looks at one value, and at the name and unit of its channel, so no route or cut of blocks changes the result.
"""

import re
from functools import lru_cache

import numpy as np

from groundwatch.ingest.cells import read_integer, shortened
from groundwatch.ingest.units import is_unit
from groundwatch_models.telemetry import TEXT_FLOOR, Bools, Floats

_EXACT_BELOW = 2.0**53
_TERM = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_BIT_FIELD = re.compile(r"(flag|word|mask|bitmask|reg|register)s?|status|hex")
_COUNTING = re.compile(r"(time|timestamp|uptime|epoch|clock|count|counter|tick|nano|nanosecond)s?|clk|sclk|cnt|ns")


def maybe_rounded(values: Floats) -> Bools:
    sizes = np.abs(values)
    return (sizes >= _EXACT_BELOW) & (sizes < TEXT_FLOOR)


def rounded_in(matrix: Floats) -> list[int]:
    """The columns with a value that may be rounded. Nearly always there is none, which takes no copy to see."""
    if not matrix.size or max(np.fmax.reduce(matrix, axis=None), -np.fmin.reduce(matrix, axis=None)) < _EXACT_BELOW:
        return []
    return np.flatnonzero(maybe_rounded(matrix).any(axis=0)).tolist()


@lru_cache(maxsize=4096)
def keeps_words(channel: str, unit: str | None) -> bool:
    """False for clocks, counters and measurements, which need their rate and limits more than their last bits.

    >>> [keeps_words(name, None) for name in ("faults", "gpsTime", "CLOCK_STATUS")], keeps_words("age", "ms")
    ([True, False, True], False)
    """
    terms = [term.lower() for term in _TERM.findall(f"{channel} {unit or ''}")]
    return any(map(_BIT_FIELD.fullmatch, terms)) or not (is_unit(unit or "") or any(map(_COUNTING.fullmatch, terms)))


def long_word(cell: object, base: int = 10) -> str | None:
    """The decimal digits of an integer that a double cannot hold; None for any other cell.

    >>> [long_word(cell) for cell in (2**53 + 1, "0x20000000000001", 2**63, "1e23")]
    ['9007199254740993', '9007199254740993', None, None]
    """
    number = read_integer(cell, base) if isinstance(cell, str) else cell
    if isinstance(number, int) and abs(number) < TEXT_FLOOR and float(number) != number:
        return shortened(str(int(number)))
    return None
