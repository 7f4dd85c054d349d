"""The limits of a whole spacecraft, checked section by section, so that a packet pays for few channels but its own."""

from collections.abc import Callable, Iterable

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context
from groundwatch_models.detectors.limits.change import LimitChange
from groundwatch_models.detectors.limits.check import LimitCheck
from groundwatch_models.detectors.limits.held import HeldInputs
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.cleaning.dating import Dates, Standing
from groundwatch_models.telemetry.sections import Sections

_VALUES_AT_ONCE = 1 << 17


class SectionedLimits:
    def __init__(self, context: Context, clean: Callable[[Block], Block] = lambda block: block) -> None:
        """`clean` takes out what no limit should see."""
        self._context, self._clean = context, clean
        self._inputs = HeldInputs(context.condition_channels)
        self._sections, self._checks = Sections(), [LimitCheck({}, context)]

    def _check_of(self, section: int) -> LimitCheck:
        self._checks += [LimitCheck({}, self._context) for _ in range(len(self._checks), len(self._sections.sections))]
        return self._checks[section]

    def check(self, block: Block, dates: Dates, received: float) -> list[tuple[int, LimitChange]]:
        """Each change with the row that brought it. `received` is the wall clock."""
        changes, step = [], max(_VALUES_AT_ONCE // block.width, 1)
        if len(block) <= step:
            return self._check(block, dates, received)
        for first in range(0, len(block), step):
            rows = slice(first, first + step)
            found = self._check(block[rows], Dates._make(column[rows] for column in dates), received)
            changes += [(first + row, change) for row, change in found]
        return changes

    def _check(self, block: Block, dates: Dates, received: float) -> list[tuple[int, LimitChange]]:
        is_current, names = dates.standings <= Standing.GUESSED.value, self._context.condition_channels
        inputs = self._inputs.take(self._clean(block.only(names)), is_current) if names else {}
        steps_back = (dates.standings == Standing.RETURNED.value) | (dates.standings == Standing.STEPPED.value)
        changes = []
        for section, rows, own in self._sections.split(block, steps_back, is_current):
            own_dates = dates if len(rows) == len(block) else Dates._make(column[rows] for column in dates)
            own_inputs = {name: values[rows] for name, values in inputs.items()}
            found = self._check_of(section).check(self._clean(own), own_dates, received, own_inputs)
            changes += [(int(rows[row]), change) for row, change in found]
        return sorted(changes, key=lambda pair: (pair[0], *_gravity(pair[1])))

    def next_tick(self, wait: float) -> float | None:
        moments = (check.next_tick(wait) for check in self._checks if check.is_busy)
        return min((moment for moment in moments if moment is not None), default=None)

    def tick(self, received: float, wait: float) -> list[LimitChange]:
        return sorted(
            (own for check in self._checks if check.is_busy for own in check.tick(received, wait)), key=_gravity
        )

    def resume(self, received: float) -> None:
        for check in self._checks:
            check.resume(received)

    def take_over(self, broken: list[LimitChange]) -> list[LimitChange]:
        """As `LimitCheck.take_over`."""
        self._sections.take_up(list({change.channel for change in broken}))
        places = np.array([self._sections.place_of(change.channel) for change in broken])
        by_place = ((at, [broken[own] for own in np.flatnonzero(places == at)]) for at in np.unique(places).tolist())
        return _joined(self._check_of(place).take_over(own) for place, own in by_place)

    def save(self) -> Plain:
        checks = [check.save() for check in self._checks]
        return {"sections": self._sections.save(), "inputs": self._inputs.save(), "checks": checks}

    def restore(self, state: Plain) -> list[LimitChange]:
        """As `LimitCheck.restore`."""
        self._sections = Sections.restored(state["sections"])
        self._inputs.restore(state["inputs"])
        return _joined(self._check_of(place).restore(own) for place, own in enumerate(state["checks"]))


def _gravity(change: LimitChange) -> tuple[int, str]:
    return -change.severity.rank, change.key


def _joined(changes: Iterable[list[LimitChange]]) -> list[LimitChange]:
    return [change for own in changes for change in own]
