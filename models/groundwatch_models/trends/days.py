"""Each channel's mean, lowest and highest value on each UTC day."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry.block import TEXT_FLOOR, Block, Floats, Ints, Singles, SparseBlock
from groundwatch_models.telemetry.samples import DAY_SECONDS

MEAN, LOW, HIGH, MINUTES = range(4)
STATE_MARK = "\0"
"""A text state has a column of its own, named by its channel, this mark and its text. It only counts minutes."""
_LAST_MINUTE = 4
_MOST_STATE_COLUMNS = 48
_NOTHING = (0.0, np.inf, -np.inf, 0.0)
_MOST_STATES = 8
"""A channel that shows this many in a day is a message or a word of flags, and no mode."""


@dataclass(frozen=True, eq=False)
class Days:
    numbers: Ints
    """Days since 1970, in order."""
    channels: tuple[str, ...]
    figures: Singles
    """[day, channel, figure]. A channel that did not come on a day has no minutes."""

    @classmethod
    def empty(cls) -> "Days":
        return cls(np.empty(0, np.int64), (), np.empty((0, 0, 4), np.float32))

    @classmethod
    def of(cls, block: Block, channels: Sequence[str] | None = None) -> "Days":
        """From frames in time order.

        >>> Days.of(Block(np.array([0.0, 1, 60, 86_400]), np.array([[1.0], [9], [2], [5]]), ("x",))).figures.tolist()
        [[[1.5, 1.0, 9.0, 2.0]], [[5.0, 5.0, 5.0, 1.0]]]
        """
        days = []
        for first, end in pairwise([*np.flatnonzero(np.diff(block.times // DAY_SECONDS, prepend=np.nan)), len(block)]):
            (day := OpenDay(int(block.times[first] // DAY_SECONDS))).add(block[first:end], channels)
            days.append(day.close())
        return cls.merged(days)

    @classmethod
    def merged(cls, parts: Sequence["Days"]) -> "Days":
        """Of summaries of different frames."""
        numbers = np.unique(np.concatenate([np.empty(0, np.int64), *(part.numbers for part in parts)]))
        channels = tuple(dict.fromkeys(name for part in parts for name in part.channels))
        columns = {name: column for column, name in enumerate(channels)}
        whole = np.tile(np.array(_NOTHING), (len(numbers), len(channels), 1))
        for part in parts:
            cells = np.ix_(
                numbers.searchsorted(part.numbers), np.array([columns[name] for name in part.channels], np.int64)
            )
            old, new = whole[cells], part.figures
            minutes = old[..., MINUTES] + new[..., MINUTES]
            old[..., MEAN] += (new[..., MEAN] - old[..., MEAN]) * (new[..., MINUTES] / np.maximum(minutes, 1))
            old[..., LOW], old[..., HIGH] = (
                np.fmin(old[..., LOW], new[..., LOW]),
                np.fmax(old[..., HIGH], new[..., HIGH]),
            )
            old[..., MINUTES] = minutes
            whole[cells] = old
        return cls(numbers, channels, whole.astype(np.float32))._with_few_states()

    def _with_few_states(self) -> "Days":
        """A channel whose texts keep changing must not grow the record without end."""
        if len(states := [name for name in self.channels if STATE_MARK in name]) <= _MOST_STATE_COLUMNS:
            return self
        minutes = dict(zip(self.channels, self.figures[..., MINUTES].sum(axis=0).tolist(), strict=True))
        rare = set(sorted(states, key=lambda name: (-minutes[name], name))[_MOST_STATE_COLUMNS:])
        columns = [column for column, name in enumerate(self.channels) if name not in rare]
        return Days(self.numbers, tuple(self.channels[column] for column in columns), self.figures[:, columns])

    def __getitem__(self, rows: slice | np.ndarray) -> "Days":
        return Days(self.numbers[rows], self.channels, self.figures[rows])

    def only(self, channels: Sequence[str]) -> "Days":
        """These channels, and all text states."""
        wanted = set(channels)
        columns = [at for at, name in enumerate(self.channels) if name in wanted or STATE_MARK in name]
        return Days(self.numbers, tuple(self.channels[at] for at in columns), self.figures[:, columns])

    def filled_from(self, other: "Days") -> "Days":
        """With the other's figures where it has seen more of a day."""
        both = Days.merged([self, other])
        own, theirs = (part._laid_out_as(both) for part in (self, other))
        is_fuller = theirs[..., MINUTES] > own[..., MINUTES]
        return Days(both.numbers, both.channels, np.where(is_fuller[..., None], theirs, own))

    def _laid_out_as(self, whole: "Days") -> Singles:
        figures = np.tile(np.array(_NOTHING, np.float32), (*whole.figures.shape[:2], 1))
        places = {name: column for column, name in enumerate(whole.channels)}
        columns = [column for column, name in enumerate(self.channels) if name in places]
        cells = np.ix_(
            whole.numbers.searchsorted(self.numbers), np.array([places[self.channels[at]] for at in columns], np.int64)
        )
        figures[cells] = self.figures[:, columns]
        return figures

    def to_plain(self) -> Plain:
        return {"numbers": self.numbers, "channels": self.channels, "figures": self.figures}

    @classmethod
    def from_plain(cls, plain: Plain) -> "Days":
        return cls(plain["numbers"], tuple(plain["channels"]), plain["figures"])


class OpenDay:
    """Sums up one day's frames as they come.

    The mean takes one value a minute, so that a fast pass does not outweigh the slow record of the whole orbit.
    """

    def __init__(self, number: int) -> None:
        self.number = number
        self._columns: dict[str, int] = {}
        self._states: dict[str, list[str]] = {}
        self._totals = np.empty((0, _LAST_MINUTE + 1))

    def add(self, block: Block, channels: Sequence[str] | None = None) -> None:
        """Takes the numbers of these channels, or of all, and the text states of all."""
        if isinstance(block, SparseBlock):
            wanted = None if channels is None else set(channels)
            for _, packets in block.packets():
                self.add(packets, None if wanted is None else [name for name in packets.channels if name in wanted])
            return
        names = block.channels if channels is None else tuple(channels)
        self._add(block.times, block.take(names), names)
        for column in np.flatnonzero((block.values >= TEXT_FLOOR).any(axis=0)) if block.texts else ():
            own, channel = block.values[:, column], block.channels[column]
            known = self._states.setdefault(channel, [])
            for code in dict.fromkeys(own[own >= TEXT_FLOOR].tolist()):
                if (text := block.texts[code]) not in known and len(known) < _MOST_STATES:
                    known.append(text)
                if text in known:
                    self._add(block.times, np.where(own == code, 1.0, np.nan)[:, None], (channel + STATE_MARK + text,))

    def _add(self, times: Floats, values: Floats, names: Sequence[str]) -> None:
        if new := [name for name in names if name not in self._columns]:
            self._columns |= {name: column for column, name in enumerate(new, len(self._columns))}
            self._totals = np.vstack([self._totals, np.tile([*_NOTHING, np.nan], (len(new), 1))])
        columns = np.array([self._columns[name] for name in names], np.int64)
        _sum_up(times // 60, np.require(values, np.float64, ["C", "W"]), columns, self._totals)

    def close(self) -> Days:
        wordy = tuple(channel + STATE_MARK for channel, known in self._states.items() if len(known) == _MOST_STATES)
        names = sorted(
            n for n, column in self._columns.items() if self._totals[column, MINUTES] and not n.startswith(wordy)
        )
        figures = self._totals[[self._columns[name] for name in names], :_LAST_MINUTE]
        figures[:, MEAN] /= figures[:, MINUTES]
        largest = np.finfo(np.float32).max
        return Days(np.array([self.number]), tuple(names), figures[None].clip(-largest, largest).astype(np.float32))

    def save(self) -> Plain:
        return {"number": self.number, "channels": list(self._columns), "states": self._states, "totals": self._totals}

    @classmethod
    def restored(cls, state: Plain) -> "OpenDay":
        day = cls(state["number"])
        day._columns, day._totals = {name: at for at, name in enumerate(state["channels"])}, state["totals"].copy()
        day._states = state["states"]
        return day


@kernel
def _sum_up(minutes: Floats, values: Floats, columns: Ints, totals: Floats) -> None:
    for row in range(values.shape[0]):
        for place, column in enumerate(columns):
            value = values[row, place]
            if value < TEXT_FLOOR:
                totals[column, LOW], totals[column, HIGH] = (
                    min(totals[column, LOW], value),
                    max(totals[column, HIGH], value),
                )
                if minutes[row] != totals[column, _LAST_MINUTE]:
                    totals[column, MEAN] += value
                    totals[column, MINUTES] += 1
                    totals[column, _LAST_MINUTE] = minutes[row]
