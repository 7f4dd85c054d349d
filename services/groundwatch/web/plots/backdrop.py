"""What is drawn behind a plot: eclipses, activities and commands."""

from collections.abc import Sequence

from pydantic import BaseModel, Field

from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.telemetry.samples import DAY_SECONDS

_LONGEST_SECONDS, _MOST_ACTIVITIES = 4 * DAY_SECONDS, 200
"""More would be too fine to see."""


class Shown(BaseModel):
    name: str
    start: float
    end: float


class Backdrop(BaseModel):
    eclipses: list[tuple[float, float]] = Field([], description="Left out if the range is longer than four days.")
    activities: list[Shown] = []

    @classmethod
    def of(cls, knowledge: Knowledge, passes: Sequence[tuple[float, float]]) -> "Backdrop":
        if not passes:
            return cls()
        start, end, orbit = passes[0][0], passes[-1][1], knowledge.orbit
        runs = [own for own in knowledge.activities if own.start <= end and start <= own.end][-_MOST_ACTIVITIES:]
        return cls(
            eclipses=orbit.eclipses(start, end) if orbit and 0 < end - start <= _LONGEST_SECONDS else [],
            activities=[Shown(name=own.name, start=own.start, end=own.end) for own in runs],
        )
