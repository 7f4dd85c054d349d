"""What the history says about a channel."""

from dataclasses import asdict, dataclass
from typing import NamedTuple

from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry.block import TEXT_FLOOR, text_code
from groundwatch_models.telemetry.rules import Kind


class Response(NamedTuple):
    """How far a channel may fall and rise after `trigger` has taken the raw `value`."""

    trigger: str
    value: float
    fall: float
    rise: float


@dataclass(frozen=True)
class Channel:
    """The figures describe `Samples.values`: for a counter its rate, for a text state its position in `states`."""

    name: str
    kind: Kind
    unit: str
    samples: int
    low: float
    high: float
    mean: float
    deviation: float
    resolution: float
    """The smallest step between two values; 0 for a constant."""
    wild_step: float
    """A jump larger than this, if it does not last, is a wild point. Infinite where none is removed."""
    cadence_seconds: float
    """The usual time from one value to the next."""
    states: tuple[float | str, ...] = ()
    """Every value that a state or a constant has taken."""
    direction: int = 0
    """1 for a counter that counts up, -1 for one that counts down."""
    relatives: tuple[str, ...] = ()
    """The channels that move most closely with it."""
    responses: tuple[Response, ...] = ()

    @property
    def state_codes(self) -> list[float]:
        """`states` as they appear in `Samples.raw`."""
        return [text_code(state) if isinstance(state, str) else state for state in self.states]

    @property
    def is_text(self) -> bool:
        return any(code >= TEXT_FLOOR for code in self.state_codes)

    @property
    def label(self) -> str:
        """How a summary names the quantity in `Samples.values`."""
        return f"the rate of {self.name}" if self.kind is Kind.COUNTER else self.name

    def show(self, value: float) -> str:
        """A value of `Samples.values` with its unit, for a summary."""
        unit = f"{self.unit}/s" if self.kind is Kind.COUNTER else self.unit
        return f"{show_number(value)} {unit}".rstrip()

    def to_plain(self) -> Plain:
        return asdict(self)

    @classmethod
    def from_plain(cls, plain: Plain) -> "Channel":
        sequences = {name: tuple(plain[name]) for name in ("states", "relatives")}
        responses = tuple(Response(*response) for response in plain["responses"])
        return cls(**{**plain, **sequences, "kind": Kind(plain["kind"]), "responses": responses})


def show_number(value: float, digits: int = 4) -> str:
    """
    >>> [show_number(value) for value in (135786.0, 3.78125, -0.0, 0.000012345678)]
    ['135786', '3.781', '0', '1.235e-05']
    """
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e12 else f"{value + 0.0:.{digits}g}"


def show_duration(seconds: float) -> str:
    """
    >>> [show_duration(seconds) for seconds in (0.25, 95, 600, 9000, 400_000)]
    ['0.25 s', '95 s', '10 min', '2.5 h', '4.6 days']
    """
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{show_number(round(seconds / size, 1))} {unit}"
    return f"{show_number(seconds, 3)} s"
