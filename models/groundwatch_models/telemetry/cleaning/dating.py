"""What can be said of each frame's time the moment that it arrives."""

from enum import IntEnum
from typing import NamedTuple

from groundwatch_models.telemetry.block import Floats, Ints


class Standing(IntEnum):
    """Where a frame stands to those before it."""

    CURRENT = 0
    RETURNED = 1
    """Current, and so the frames that were dated later may be wrong."""
    STEPPED = 2
    """Current, and the clock has surely gone back."""
    GUESSED = 3
    """Dated by its neighbours. It may yet prove to be part of a playback."""
    OLD = 4
    OVERLAPPING = 5
    """Old, and of a time at which its source was heard already."""
    UNPLACED = 6
    """Nothing says when it was made. It has the time of its neighbours."""
    COPY = 7


class ClockFault(IntEnum):
    NONE = 0
    UNSET = 1
    STOPPED = 2
    AHEAD = 3
    APART = 4
    """Its source keeps another time than the others."""
    DOUBTED = 5
    """It has leapt ahead, and nothing bears that out yet. The frame keeps its time."""


class Dates(NamedTuple):
    times: Floats
    standings: Ints
    faults: Ints
