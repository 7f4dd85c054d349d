"""What operators do to a spacecraft, and what it does by itself: burns, safe modes, reboots and software updates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from groundwatch_models.knowledge.plan import Activity
from groundwatch_models.telemetry import Block, Floats

RENAMED = {"Wheel Y Current": ("RW2_I", 1000.0), "Wheel Y Speed": ("RW2_SPEED", 1.0), "Wheel Y Temp": ("RW2_TEMP", 1.0)}
"""By its old name, a channel's name after an update, and the factor on its values. It no longer states a unit."""


class OperationKind(Enum):
    BURN = "burn"
    SAFE_MODE = "safe mode"
    REBOOT = "reboot"
    UPDATE = "update"


@dataclass(frozen=True)
class Operation:
    kind: OperationKind
    start: float
    """Unix seconds."""
    end: float
    size: float = 1.0
    """A burn's thrust, as a multiple of the usual one."""

    def planned(self) -> Activity:
        return Activity(self.kind.value, self.start, self.end)


def operation_levels(operations: Sequence[Operation], times: Floats) -> dict[OperationKind, Floats]:
    """For each kind and instant, the size of the one that is under way, or 0."""
    levels = {kind: np.zeros(len(times)) for kind in OperationKind}
    for own in operations:
        levels[own.kind][(times >= own.start) & (times < own.end)] = own.size
    return levels


def after_updates(block: Block, operations: Sequence[Operation]) -> Block:
    since = min((own.start for own in operations if own.kind is OperationKind.UPDATE), default=np.inf)
    if not len(later := block[block.times >= since]):
        return block
    names, factors = zip(*(RENAMED.get(name, (name, 1.0)) for name in block.channels), strict=True)
    units = {name: unit for name, unit in block.units.items() if name not in RENAMED}
    later = replace(later, channels=names, values=later.values * factors, units=units)
    return Block.concatenate([block[block.times < since], later])
