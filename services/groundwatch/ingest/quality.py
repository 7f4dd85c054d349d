"""Values that their source has marked as of bad quality."""

import re

QUALITY_NAMES = ("quality", "dataquality", "qualityflag", "qualitycode", "qual", "validity", "acquisitionstatus")
BAD_VALUES = "values left out, as they are marked as of bad quality"

# OPC UA's bad codes all begin with the word. Uncertain values are kept, since they may be the fault.
_BAD = re.compile(r"bad.*|invalid|not[ _]?(?:valid|received|good)|commfail(?:ure)?|i/o timeout", re.IGNORECASE)
_GOOD = re.compile(r"good.*|uncertain.*|questionable|valid|ok|acquired|expired|suspect|substituted", re.IGNORECASE)
_OPC_GOOD = range(192, 220)


def is_bad(mark: object) -> bool:
    """
    >>> [is_bad(mark) for mark in ("Bad", "BadNoCommunication", "INVALID", "Good", "Uncertain", None)]
    [True, True, True, False, False, False]
    """
    return isinstance(mark, str) and bool(_BAD.fullmatch(mark.strip()))


def is_mark(mark: object) -> bool:
    return is_bad(mark) or (isinstance(mark, str) and bool(_GOOD.fullmatch(mark.strip())))


def are_opc_codes(marks: list[str]) -> bool:
    """Classic OPC writes 192 for good, and under 64 for bad. Other numbers could mean anything."""
    numbers = [int(mark) for mark in marks if mark.isascii() and mark.isdigit() and len(mark) <= 3]
    return len(numbers) == len(marks) and 2 * sum(number in _OPC_GOOD for number in numbers) > len(numbers)
