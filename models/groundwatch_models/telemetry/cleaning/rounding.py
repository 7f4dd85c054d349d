"""Rounding is no change: a value that is a known one in other digits is taken for that one."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.telemetry.block import TEXT_FLOOR, Floats, Ints
from groundwatch_models.telemetry.channel import Channel

_SINGLE_ERROR = 2e-7
"""Relative: a float32, or one that has been through a little arithmetic."""
_RESIDUE = 1e-14
"""What arithmetic leaves of a zero, or of any number's last digits."""
_FEW_LEVELS = 32
_PRINTED = (".2f", ".3f", ".4f", ".5f", ".6f", ".3g", ".4g", ".5g", ".6g", ".7g")


def without_rounding(values: Floats) -> Floats:
    """A history that has only a few levels, with each in its commonest form. Any other is a measurement, and stays.

    >>> without_rounding(np.array([0.3, 0.1 + 0.2, 0.3, np.float32(0.3), 0.31])).tolist()
    [0.3, 0.3, 0.3, 0.3, 0.31]
    """
    # Most channels show at once that they have many levels.
    for sample in (values[:: len(values) // 1000 + 1], values):
        levels, counts = np.unique(sample[sample < TEXT_FLOOR], return_counts=True)
        if (np.diff(levels) > 100 * _RESIDUE * np.abs(levels[1:])).sum() >= _FEW_LEVELS:
            return values
    groups = np.cumsum(~_are_alike(levels, np.r_[np.nan, levels[:-1]]))
    if not len(levels) or groups[-1] == len(levels):
        return values
    order = np.lexsort((-counts, groups))
    commonest, numbers = levels[order[np.searchsorted(groups, groups)]], values < TEXT_FLOOR
    merged = values.copy()
    merged[numbers] = commonest[np.searchsorted(levels, values[numbers])]
    return merged


class KnownValues:
    """The numbers that the states and the constants have had, each with the forms in which it may be written."""

    def __init__(self, channels: Iterable[Channel]) -> None:
        forms = [_forms(channel) for channel in channels]
        self._columns = np.flatnonzero([bool(own) for own in forms])
        self._forms = np.array([form for own in forms for form in own.items()], np.float64).reshape(-1, 2)
        self._bounds = np.cumsum([0, *map(len, forms)], dtype=np.int64)

    def restored(self, raw: Floats) -> Floats:
        """The first columns are the channels'. It is copied only if a value must change."""
        return _restore(raw, self._columns, self._forms, self._bounds)


def _forms(channel: Channel) -> dict[float, float]:
    """The known value by each of its forms. Those of the history come first."""
    forms = {code: code for code in channel.state_codes if code < TEXT_FLOOR}
    for known in list(forms):
        written = [float(format(known, digits)) for digits in _PRINTED] if known % 1 else []
        # Without a unit, a large whole number may be a word of flags, whose last bit matters.
        written += [float(np.float32(known))] if channel.unit and abs(known) < np.finfo(np.float32).max else []
        for form in filter(None, written):
            forms.setdefault(form, known)
    return forms


@kernel
def _are_alike(one: Any, other: Any) -> Any:
    """For numbers or arrays. Two whole numbers are codes or counts, and exact."""
    is_near = np.abs(one - other) <= _SINGLE_ERROR * np.abs(other) + _RESIDUE
    return (one == other) | (is_near & ((one % 1 != 0) | (other % 1 != 0)))


@kernel
def _restore(raw: Floats, columns: Ints, forms: Floats, bounds: Ints) -> Floats:
    restored, is_copy = raw, False
    lasts, knowns = np.full(len(columns), np.nan), np.full(len(columns), np.nan)
    for row in range(raw.shape[0]):
        for place, column in enumerate(columns):
            value = raw[row, column]
            if np.isnan(value):
                continue
            if value != lasts[place]:
                lasts[place], knowns[place] = value, _known(value, forms[bounds[column] : bounds[column + 1]])
            if knowns[place] != value:
                if not is_copy:
                    restored, is_copy = raw.copy(), True
                restored[row, column] = knowns[place]
    return restored


@kernel
def _known(value: float, forms: Floats) -> float:
    """An exact form wins over one that is merely alike."""
    known = value
    for place in range(len(forms)):
        if forms[place, 0] == value:
            return float(forms[place, 1])
        if known == value and _are_alike(value, forms[place, 0]):
            known = forms[place, 1]
    return known
