"""Whole numbers that a double would round, such as 64-bit status words, are kept as text states.

The rule looks at one value, and at the unit of its channel, so no route or cut of blocks changes the result.
"""

import numpy as np

from groundwatch.ingest.cells import read_integer, shortened
from groundwatch.ingest.units import is_unit
from groundwatch_models.telemetry import TEXT_FLOOR, Bools, Floats

_EXACT_BELOW = 2.0**53
_EARLIEST_CLOCK, _LATEST_CLOCK = 13 * 10**17, 22 * 10**17
"""Nanoseconds from 1970 or from the GPS epoch, for the years 2021 to 2039."""


def maybe_rounded(values: Floats) -> Bools:
    sizes = np.abs(values)
    return (sizes >= _EXACT_BELOW) & (sizes < TEXT_FLOOR)


def rounded_in(matrix: Floats) -> list[int]:
    """The columns with a value that may be rounded. Nearly always there is none, which takes no copy to see."""
    if not matrix.size or max(np.fmax.reduce(matrix, axis=None), -np.fmin.reduce(matrix, axis=None)) < _EXACT_BELOW:
        return []
    return np.flatnonzero(maybe_rounded(matrix).any(axis=0)).tolist()


def keeps_words(unit: str | None) -> bool:
    """False for a measurement, which needs its rate and limits more than its last bits."""
    return not is_unit(unit or "")


def long_word(cell: object, base: int = 10) -> str | None:
    """The decimal digits of an integer that a double cannot hold, unless it is a time; None for any other cell.

    >>> [long_word(cell) for cell in (2**53 + 1, "0x20000000000001", 2**63, "1e23")]
    ['9007199254740993', '9007199254740993', None, None]
    """
    number = read_integer(cell, base) if isinstance(cell, str) else cell
    if (
        isinstance(number, int)
        and abs(number) < TEXT_FLOOR
        and float(number) != number
        and not _EARLIEST_CLOCK <= number < _LATEST_CLOCK
    ):
        return shortened(str(int(number)))
    return None
