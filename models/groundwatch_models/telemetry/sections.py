"""Cuts the frames of a large spacecraft into sections of a few packets each, so that cost follows the values."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry.block import TEXT_FLOOR, WIDE_CHANNELS, Block, Bools, Floats, Ints, SparseBlock
from groundwatch_models.telemetry.cells import Columns

_BEAT_SECONDS, _BEAT_FRAMES = 60.0, 4
"""Every section gets a frame, even an empty one, after this time, and after this many frames for each section.

Or it could not tell that its own packets have stopped.
"""
_SECTION, _COLUMN = range(2)


class Section(NamedTuple):
    own: tuple[str, ...]
    guests: tuple[str, ...] = ()
    """Channels of other sections, against which its own are judged. A guest's value comes with the next frame."""


class Part(NamedTuple):
    """The frames of one section."""

    section: int
    rows: Ints
    block: Block


class Sections:
    """A new channel joins the last section, or starts another, with its first value. Blind to where blocks were cut."""

    def __init__(self, sections: Iterable[Section] = (), room: float = WIDE_CHANNELS, closed: int = 0) -> None:
        """The first `closed` sections take no new channels."""
        self.sections, self._room, self._closed = list(sections) or [Section(())], room, closed
        self._beat, self._texts = (np.nan, 0), dict[float, str]()
        self._units: dict[str, str] = {}
        self._columns = Columns(chain(*(own for own, _ in self.sections), *(guests for _, guests in self.sections)))
        self._homes = np.full((len(self._columns.numbers), 2), -1)
        for place, (own, _) in enumerate(self.sections):
            self._homes[[self._columns.numbers[name] for name in own]] = [(place, at) for at in range(len(own))] or 0
        self._guests = np.array([self._columns.numbers[n] for _, guests in self.sections for n in guests], np.int64)
        self._latest = np.full(len(self._columns.numbers), np.nan)
        self._is_new = np.zeros(len(self._guests), bool)
        self._names = [own + guests for own, guests in self.sections]
        self._units_of: list[dict[str, str]] = [{} for _ in self.sections]

    def place_of(self, channel: str) -> int:
        """0 for one that has not come."""
        number = self._columns.numbers.get(channel)
        return 0 if number is None else max(int(self._homes[number, _SECTION]), 0)

    def take_up(self, names: Sequence[str]) -> None:
        """Those of one packet, which stay together as far as they can."""
        new = sorted(name for name in names if name not in self._columns.numbers)
        while new:
            if len(self.sections) <= self._closed or (
                (own := self.sections[-1].own) and len(own) + len(new) > self._room
            ):
                self.sections.append(Section(()))
                self._names.append(())
                self._units_of.append({})
            (own, guests), count = self.sections[-1], int(min(len(new), self._room))
            self._columns.add(added := new[:count])
            homes = [(len(self.sections) - 1, len(own) + at) for at in range(count)]
            self._homes, self._latest = np.vstack([self._homes, homes]), np.append(self._latest, [np.nan] * count)
            self.sections[-1], new = Section((*own, *added), guests), new[count:]
            self._names[-1] = self.sections[-1].own + guests

    def split(self, block: Block, restarts: Bools, is_current: Bools | None = None) -> list[Part]:
        """Every section gets the frames at `restarts`, and no guest's value from before one. Old frames are no beat."""
        firsts = np.zeros(len(self.sections), np.int64)
        for row, names in self._new_packets(block):
            self.take_up(names)
            firsts = np.append(firsts, np.full(len(self.sections) - len(firsts), row))
        rows = np.arange(len(block)) if is_current is None else np.flatnonzero(is_current)
        step, frames = self._beat
        self._beat = block.times[rows[-1]] // _BEAT_SECONDS if len(rows) else step, frames + len(rows)
        if len(self.sections) == 1:
            return [Part(0, np.arange(len(block)), block.dense())]
        for_all = restarts.copy()
        for_all[rows] |= _beats(block.times[rows], firsts.searchsorted(rows, side="right"), step, frames)
        return self._cut(block.sparse(), for_all, restarts, firsts)

    def _new_packets(self, block: Block) -> Iterator[tuple[int, Sequence[str]]]:
        """In the order of their first rows."""
        if not isinstance(block, SparseBlock):
            if not (new := [name for name in block.channels if name not in self._columns.numbers]):
                return
            block = block.only(new)
        cells = block.sparse().cells
        if kinds := [kind for kind, layout in enumerate(cells.layouts) if not self._columns.has_all(layout)]:
            firsts = np.unique(cells.kinds, return_index=True)[1].tolist()
            yield from sorted((firsts[kind], cells.layouts[kind].channels) for kind in kinds)

    def _cut(self, block: SparseBlock, for_all: Bools, restarts: Bools, firsts: Ints) -> list[Part]:
        cells, count = block.cells, len(self.sections)
        # A last section takes the channels that have none. The first takes the frames that have no value.
        has_row = np.vstack([for_all & (np.arange(len(block)) >= firsts[:, None]), for_all])
        has_row[0] |= cells.lengths == 0
        numbers, homes = cells.spread(self._columns.of), np.append(self._homes[:, _SECTION], -1)
        has_row[homes[numbers], np.repeat(np.arange(len(block)), cells.lengths)] = True
        has_row = has_row[:count]
        widths = np.array([(len(own), len(own) + len(guests)) for own, guests in self.sections])
        starts = np.append(0, (has_row.sum(axis=1) * widths[:, 1]).cumsum())
        flat, values = np.full(starts[-1], np.nan), np.require(cells.values, np.float64, ["C", "W"])
        # For each channel, the last row that had it; for each guest, the last at which it was handed over.
        came_at, taken_at = np.full(len(self._homes), -1), np.where(self._is_new, -2, -1)
        guests = self._guests, self._first_guests(), self._latest, came_at, taken_at
        _scatter(cells.starts, numbers, values, has_row, restarts, self._homes, widths, starts, *guests, flat)
        self._is_new = came_at[self._guests] > taken_at
        self._note_units(block)
        texts = {**self._texts, **block.texts}
        if texts and len(self._is_new):
            waiting = self._latest[self._guests]
            self._texts = {code: texts[code] for code in waiting[waiting >= TEXT_FLOOR].tolist()}
        parts, first, arrival = [], 0, block.arrival
        for place in np.flatnonzero(has_row.any(axis=1)).tolist():
            own, names = np.flatnonzero(has_row[place]), self._names[place]
            matrix, first = flat[first:][: len(own) * len(names)].reshape(len(own), -1), first + len(own) * len(names)
            how = {name: column[own] for name, column in arrival.items()}
            parts.append(Part(place, own, Block(block.times[own], matrix, names, texts, self._units_of[place], **how)))
        return parts

    def _first_guests(self) -> Ints:
        return np.cumsum([0, *(len(guests) for _, guests in self.sections)])

    def _note_units(self, block: SparseBlock) -> None:
        for layout in block.cells.layouts:
            if not layout.units.items() <= self._units.items():
                self._units |= layout.units
                for name, unit in layout.units.items():
                    self._units_of[self.place_of(name)][name] = unit

    def save(self) -> Plain:
        guests = {
            "latest": self._latest[self._guests],
            "is_new": self._is_new,
            "texts": list(self._texts.items()),
        }
        return {"sections": self.sections, "room": [self._room, self._closed], "beat": self._beat, **guests}

    @classmethod
    def restored(cls, state: Plain) -> "Sections":
        own = cls((Section(*map(tuple, section)) for section in state["sections"]), *state["room"])
        own._latest[own._guests], own._is_new = state["latest"], state["is_new"].copy()
        own._beat, own._texts = tuple(state["beat"]), dict(state["texts"])
        return own


def _beats(times: Floats, sections: Ints | int, step_before: float = np.nan, frames_before: int = 0) -> Bools:
    is_counted_out = (frames_before + np.arange(len(times))) % (_BEAT_FRAMES * sections) == 0
    return np.asarray(is_counted_out | (np.diff(times // _BEAT_SECONDS, prepend=step_before) != 0))


def frames_of(section: Section, sections: int, block: Block, pass_gap_seconds: float) -> Block:
    """Of a history in order, the frames that this one of so many sections would have got."""
    names = section.own + section.guests
    beats = _beats(block.times, sections)
    if isinstance(block, SparseBlock):
        wanted = block.rows_with(names) | beats
        block, beats = block[wanted], beats[wanted]
    elif (block := block.only(names)).rows_with(section.own).all():
        return block
    restarts = np.diff(block.times, prepend=-np.inf) > pass_gap_seconds
    parts = Sections([section])._cut(block.sparse(), beats, restarts, np.zeros(1, np.int64))
    return parts[0].block if parts else Block.empty()


@kernel
def _scatter(
    bounds: Ints,
    numbers: Ints,
    values: Floats,
    has_row: Bools,
    restarts: Bools,
    homes: Ints,
    widths: Ints,
    starts: Ints,
    guests: Ints,
    first_guests: Ints,
    latest: Floats,
    came_at: Ints,
    taken_at: Ints,
    flat: Floats,
) -> None:
    """Fills the sections' matrices, which lie end to end in `flat`, from their `starts` on."""
    restarted_at = -2
    for row in range(len(restarts)):
        restarted_at = row - 1 if restarts[row] else restarted_at
        for entry in range(bounds[row], bounds[row + 1]):
            number = numbers[entry]
            if number >= 0:
                latest[number], came_at[number] = values[entry], row
                if homes[number, _SECTION] >= 0:
                    flat[starts[homes[number, _SECTION]] + homes[number, _COLUMN]] = values[entry]
        for section in range(len(widths)):
            if has_row[section, row]:
                first = starts[section] + widths[section, 0] - first_guests[section]
                for guest in range(first_guests[section], first_guests[section + 1]):
                    if came_at[guests[guest]] > max(taken_at[guest], restarted_at):
                        flat[first + guest] = latest[guests[guest]]
                    taken_at[guest] = row
                starts[section] += widths[section, 1]
