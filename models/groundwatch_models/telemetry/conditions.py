"""Comparisons of a channel with a value or with another channel, as rules write them: `Heater == OFF`."""

import math
import operator
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from groundwatch_models.telemetry.block import TEXT_FLOOR, Bools, Floats, text_code

OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
OWN_CHANNEL = "."
_COMPARISON = re.compile(rf"\s*(\S.*?)\s*({'|'.join(OPERATORS)})\s*(\S.*?)\s*", re.DOTALL)


def state_value(text: str) -> float:
    """The number under which frames hold a state, a boolean or a number."""
    try:
        number = float({"true": "1", "false": "0"}.get(text.lower(), text))
    except ValueError:
        return text_code(text)
    return text_code(text) if math.isnan(number) or "_" in text else number


class Comparison(NamedTuple):
    channel: str
    operator: str
    value: float | str
    """A text is the name of another channel."""

    @property
    def channels(self) -> list[str]:
        return [self.channel, self.value] if isinstance(self.value, str) else [self.channel]

    def holds(self, read: Callable[[str], Floats]) -> Bools:
        """Never for a missing value. Text has no order."""
        values, other = read(self.channel), read(self.value) if isinstance(self.value, str) else self.value
        larger = np.maximum(values, other) if isinstance(self.value, str) else values
        is_comparable = ~np.isnan(larger) if self.operator in ("==", "!=") else larger < TEXT_FLOOR
        return OPERATORS[self.operator](values, other) & is_comparable


@lru_cache(maxsize=4096)
def parse_comparison(text: str) -> Comparison:
    """
    >>> parse_comparison("Bus Voltage <= 26")
    Comparison(channel='Bus Voltage', operator='<=', value=26.0)
    """
    if not (match := _COMPARISON.fullmatch(text)):
        raise ValueError(f"write a condition like 'Heater == OFF' or 'Bus Voltage < 26', not {text!r}")
    channel, sign, written = match.groups()
    channel = channel.strip("`")
    if len(written) > 2 and written[0] == written[-1] == "`":
        return Comparison(channel, sign, written[1:-1])
    value = state_value(written[1:-1] if len(written) > 2 and written[0] == written[-1] in "'\"" else written)
    if TEXT_FLOOR <= value < math.inf and sign not in ("==", "!="):
        raise ValueError(f"{text!r}: a state can only be compared with == or !=; a channel goes in `backquotes`")
    return Comparison(channel, sign, value)
