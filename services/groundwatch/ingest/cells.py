"""What one piece of text means as a value. Tables, JSON strings and packet labels share these rules."""

import math
import re
from typing import NamedTuple

from groundwatch.ingest.units import base_unit, conversion, is_unit
from groundwatch_models.block import TEXT_FLOOR

NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?"
_QUANTITY = re.compile(rf"({NUMBER})\s*(.*)", re.DOTALL)
_HEX = re.compile(r"0[xX][0-9a-fA-F]{1,16}")
_BOOLEANS = {"true": 1.0, "false": 0.0}
_MISSING = {"", "null", "n/a", "nan", "-nan", "+nan", "inf", "-inf", "+inf", "infinity", "-infinity", "+infinity"}


class Cell(NamedTuple):
    """A number, perhaps with its unit; a text state; or, with NaN and no text, nothing."""

    number: float = math.nan
    unit: str | None = None
    text: str | None = None


def read_cell(cell: str, unit: str | None = None) -> Cell:
    """A number with a unit is scaled to `unit`, or else to its base unit, so that no other cell has a say."""
    text = cell.strip()
    lowered = text.lower()
    if lowered in _MISSING:
        return Cell()
    if lowered in _BOOLEANS:
        return Cell(_BOOLEANS[lowered])
    if _HEX.fullmatch(text):
        return Cell(float(int(text, 16)))
    match = _QUANTITY.fullmatch(text.replace("−", "-"))
    if not match:
        return Cell(text=text)
    digits, written = match.groups()
    if not written:
        return Cell(_finite(float(digits)))
    if not is_unit(written) and written != unit:
        return Cell(text=text)
    target = unit if unit and conversion(written, unit) else base_unit(written)
    factor, power = conversion(written, target) or (1.0, 0)
    # Shifting the exponent, unlike multiplying, makes 3.98 mV exactly the number 0.00398.
    mantissa, _, exponent = digits.lower().partition("e")
    return Cell(_finite(float(f"{mantissa}e{int(exponent or 0) + power}") * factor), target)


def _finite(number: float) -> float:
    return number if abs(number) < TEXT_FLOOR else math.nan
