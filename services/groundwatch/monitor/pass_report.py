"""The pass report: the record that other systems consume."""

from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, serialize_by_alias=True, use_attribute_docstrings=True)


class Gap(_Part):
    start: AwareDatetime
    seconds: float


class PassAlarm(_Part):
    id: str
    channels: list[str]


class ExpectedPass(_Part):
    start: AwareDatetime
    end: AwareDatetime
    stations: list[str]
    share: float
    """Of the frames that it would bring at the rate of its best recent passes."""


class UnusualSubspace(_Part):
    channels: list[str]
    indicators: dict[str, float]
    """Those that stand out against the earlier passes."""


class Indicators(_Part):
    """Those of Wang, Wang and Jin's table 2, over all subspaces."""

    marked: float
    """The share of points that lie outside the dense nominal cells."""
    entropy: float
    """Of the clustered points: the mean of the subspaces."""
    clusters: int
    unusual: list[UnusualSubspace]


class Cluster(_Part):
    """Points of this pass that lie together, away from all that is nominal. Each has a value for each channel."""

    channels: list[str]
    centre: list[float]
    samples: int
    passes: int
    """In how many passes it has been seen, with this one."""
    alarm: str | None
    """The alarm that covers it."""
    points: list[list[float]]
    cell_size: list[float]
    nominal: list[list[float]]
    """The centres of the old clusters' cells. They are thinned, as the points are, if there are many."""


class PassReport(_Part):
    """What came in one pass, or in one day of unbroken contact. Drop repeats by `id`."""

    schema_version: Literal[1] = Field(1, alias="schema")
    id: str = Field(pattern=r"^[A-Za-z0-9_-]+$")
    spacecraft: str
    start: AwareDatetime
    end: AwareDatetime
    frames: dict[str, int]
    """By outcome: those that came from the start of this pass until the next."""
    stations: dict[str, dict[str, int]]
    """The same by station, for the frames that named one."""
    gaps: list[Gap]
    """The longest silences within the pass, in order."""
    alarms: list[PassAlarm]
    """Those that stood at any time in it."""
    indicators: Indicators | None
    """Null if the pass was not clustered."""
    not_clustered: str | None = None
    """Why not."""
    new_clusters: list[Cluster]
    expected: ExpectedPass | None = None
    """The pass that the stations or the table of contacts gave for this time."""
