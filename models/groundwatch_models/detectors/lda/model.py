"""What the long-run rule learns from the history."""

from dataclasses import dataclass, fields

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.lda.groups import Groups
from groundwatch_models.telemetry import Floats


@dataclass(frozen=True)
class Model:
    """Vectors run over `channels`. The tests are a shift of each target, then a joint shift of each group."""

    channels: list[str]
    """The targets, then the inputs."""
    step: int
    centre: Floats
    scale: Floats
    cadence: Floats
    hold_variance: Floats
    move_rate: Floats
    groups: Groups
    precisions: Floats
    """By window length and group."""
    thresholds: Floats
    """By window length and test."""
    movement: Floats
    """The usual change between values, by window length and target, as are the three that follow."""
    cushion: Floats
    most_rise: Floats
    most_fall: Floats

    @property
    def targets(self) -> int:
        return self.movement.shape[1]

    def to_plain(self) -> Plain:
        return {field.name: getattr(self, field.name) for field in fields(self)} | {"groups": list(self.groups)}

    @classmethod
    def from_plain(cls, plain: Plain) -> "Model":
        return cls(**{**plain, "groups": Groups(*plain["groups"])})
