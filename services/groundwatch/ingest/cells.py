"""What one piece of text means as a value. Tables, JSON strings and packet labels share these rules."""

import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from groundwatch.ingest.units import base_unit, conversion, is_unit
from groundwatch_models.telemetry.block import TEXT_FLOOR, Floats, stable_hash

QUANTITY = re.compile(r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?)\s*(.*)", re.DOTALL)
_HEX = re.compile(r"0[xX][0-9a-fA-F]{1,16}")
# Not numbers although they could be read so: 06E9 and 1A are more likely hexadecimal, or the names of states.
_CODE = re.compile(r"0[0-9]+[eE][0-9]+|[0-9]+[A-Fa-f]")
_BOOLEANS = {"true": 1.0, "false": 0.0}
_MISSING = {"", "null", "n/a", "nan", "+nan", "-nan"}
_INFINITE = re.compile(r"([+-]?)(?:inf|infinity|∞)|'(-?)infinity'")  # COSMOS quotes it.
_PLAIN_DIGITS = str.maketrans("−０１２３４５６７８９．＋－", "-0123456789.+-")
_LONGEST_STATE = 256


class Cell(NamedTuple):
    """A number, which may be infinite, perhaps with its unit; a text state; or, with NaN and no text, nothing."""

    number: float = math.nan
    unit: str | None = None
    text: str | None = None


def tidy(text: str) -> str:
    """Without padding, and with accents in one form, so that what looks the same is the same."""
    return unicodedata.normalize("NFC", text.replace("\0", "").replace("\ufeff", "").strip())


def tidy_name(text: str) -> str:
    """With each run of white space, also a no-break space, as one space."""
    return " ".join(tidy(text).split())


def shortened(state: str) -> str:
    return state if len(state) <= _LONGEST_STATE else f"{state[: _LONGEST_STATE - 17]}…{stable_hash(state):016x}"


def read_integer(cell: str, base: int = 10) -> int | None:
    """The exact value of a cell that is written as an integer. `0x` overrides `base`."""
    text = tidy(cell).translate(_PLAIN_DIGITS)
    try:
        return int(text, 16 if _HEX.fullmatch(text) else base)
    except ValueError:
        return None


def read_cell(cell: str, unit: str | None = None) -> Cell:
    """A number with a unit is scaled to `unit`, or else to its base unit, so that no other cell has a say."""
    text = tidy(cell)
    if len(text) > _LONGEST_STATE:
        return Cell(text=shortened(text))
    lowered = text.lower()
    if lowered in _MISSING:
        return Cell()
    if infinite := _INFINITE.fullmatch(lowered):
        return Cell(-math.inf if "-" in infinite.groups() else math.inf)
    if lowered in _BOOLEANS:
        return Cell(_BOOLEANS[lowered])
    if _HEX.fullmatch(text):
        return Cell(float(int(text, 16)))
    match = QUANTITY.fullmatch(text if text.isascii() else text.translate(_PLAIN_DIGITS))
    if not match:
        return Cell(text=text)
    digits, written = match.groups()
    if written != unit and (_CODE.fullmatch(text) or (written and not is_unit(written))):
        return Cell(text=text)
    if not written:
        return Cell(_bounded(float(digits)))
    target = unit if unit and conversion(written, unit) else base_unit(written)
    return Cell(scaled(digits, *(conversion(written, target) or (1.0, 0))), target)


def scaled(digits: str, factor: float, power: int) -> float:
    """Shifting the exponent, unlike multiplying, makes 3.98 mV exactly the number 0.00398."""
    mantissa, _, exponent = digits.lower().partition("e")
    return _bounded(float(f"{mantissa}e{int(exponent or 0) + power}") * factor)


def rescaled(values: Floats, factor: float, power: int) -> Floats:
    """A column in another unit. Text states stay as they are."""
    distinct, which = np.unique(values, return_inverse=True)
    numbers = [scaled(repr(value), factor, power) if value < TEXT_FLOOR else value for value in distinct.tolist()]
    # What overflows here has no text to go with a code.
    return np.where(np.isinf(numbers), np.copysign(np.nextafter(TEXT_FLOOR, 0), numbers), numbers)[which]


def _bounded(number: float) -> float:
    """A number so large that it would pass for text is infinite."""
    return math.copysign(math.inf, number) if abs(number) >= TEXT_FLOOR else number
