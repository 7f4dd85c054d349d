"""What the history says about a channel."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry.block import TEXT_FLOOR, text_code
from groundwatch_models.telemetry.expectation import Expectation, Term
from groundwatch_models.telemetry.rules import Kind

_READING_STEPS = 3.5
MOST_LISTED = 5
"""Of names or states, in one sentence."""


class Response(NamedTuple):
    """How far a channel may fall and rise after `trigger` has taken the raw `value`."""

    trigger: str
    value: float
    fall: float
    rise: float


class Switch(NamedTuple):
    """A state or a command that makes a channel rise (`direction` 1) or fall (-1) when it takes the raw `value`."""

    name: str
    value: float
    direction: int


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
    switches: tuple[Switch, ...] = ()
    cycle_seconds: float = 0.0
    """How long it usually takes to sweep its range and return."""
    period_seconds: float = 0.0
    """After how long it repeats itself, where an unbroken history shows that."""
    terms: tuple[Term, ...] = ()
    offset: float = 0.0
    residuals: tuple[float, float] = (0.0, 0.0)
    """These three make its `expectation`, where other channels explain it."""
    is_on_change: bool = False
    """It is sent only when it changes, so its last value holds."""
    is_on_command: bool = False
    """True for a command that is sent only when it is given, so that each appearance counts."""
    is_sporadic: bool = False
    """True for a counter of events, which may stand still for any length of time."""
    may_count: bool = False
    """True for a constant or a state of whole numbers that has never fallen: it may be a counter of rare events."""
    fills: tuple[float, ...] = ()
    """Values that stood for a failed reading."""
    wrap: tuple[float, ...] = ()
    """For an angle, the lowest value to which it is unwrapped, and the full turn."""
    quaternion: tuple[str, ...] = ()
    """For a part of a quaternion, all four parts."""
    quaternion_weight: float = 0.0
    """This part of the usual attitude. Of q and -q, the one nearer to that is taken."""
    doubt: float = 1.0
    """How many times the usual evidence an alarm needs, because a short history has not shown the channel's cycle."""
    rare_states: tuple[str, ...] = ()
    rare_times: tuple[float, ...] = ()
    """The modes that its history has had so rarely that they were not learned, and when it last entered each."""
    seasons: tuple[float, ...] = ()
    """With an orbit: the least and the greatest beta angle in its history, and the longest eclipse."""
    is_seasonal: bool = False
    """Whether the Sun moves it, directly or through a relative."""

    @cached_property
    def expectation(self) -> Expectation:
        if self.terms:
            return Expectation(self.mean, self.low, self.high, self.offset, self.terms, self.residuals)
        return Expectation(self.mean, self.low, self.high, self.mean, (), (self.low - self.mean, self.high - self.mean))

    @cached_property
    def kin(self) -> frozenset[str]:
        """The channels that it moves with, is explained by, or is switched by."""
        return frozenset([*self.relatives, *self.expectation.inputs, *(switch.name for switch in self.switches)])

    @property
    def state_codes(self) -> list[float]:
        """`states` as they appear in `Samples.raw`."""
        return [text_code(state) if isinstance(state, str) else state for state in self.states]

    @property
    def is_text(self) -> bool:
        return any(code >= TEXT_FLOOR for code in self.state_codes)

    @property
    def tolerance(self) -> float:
        """How far from a known value still counts as that value. A code is exact; a reading may move a few steps."""
        if self.kind is Kind.STATE or self.is_text:
            return 0.0
        if self.resolution or not (self.unit or self.low % 1):
            return _READING_STEPS * self.resolution
        # A constant has shown no step. If it is written with three digits or more, the last of them may flicker.
        _, digits, exponent = Decimal(f"{self.low:.12g}").normalize().as_tuple()
        # So may the last bit of a short binary fraction, such as 3.3125.
        top, bottom = float(self.low).as_integer_ratio()
        last_bit = 1 / bottom if 1 < bottom <= 4096 and abs(top) >= 32 else 0.0
        return 1.5 * max(10.0 ** int(exponent) * (len(digits) >= 3), last_bit)

    @property
    def label(self) -> str:
        """How a summary names the quantity in `Samples.values`."""
        return f"the rate of {self.name}" if self.kind is Kind.COUNTER else self.name

    @property
    def _shown_unit(self) -> str:
        return f"{self.unit}/s" if self.kind is Kind.COUNTER else self.unit

    def show(self, value: float) -> str:
        """A value of `Samples.values` with its unit, for a summary."""
        # A range that lies far from zero takes more digits.
        span, size = self.high - self.low, max(abs(self.low), abs(self.high))
        digits = math.ceil(math.log10(size / span)) + 2 if 0 < span < math.inf else 0
        value = 0.0 if abs(value) < 1e-9 * span < math.inf else value
        return f"{show_number(value, min(max(digits, 4), 12))} {self._shown_unit}".rstrip()

    def show_difference(self, difference: float) -> str:
        # What is left of rounding is no figure to show.
        difference *= abs(difference) > 1e-6 * (self.high - self.low)
        return f"{show_number(difference, 3)} {self._shown_unit}".rstrip()

    def show_span(self, samples: float) -> str:
        """How long this many samples take, for a summary."""
        return show_duration(samples * self.cadence_seconds)

    def to_plain(self) -> Plain:
        return asdict(self)

    @classmethod
    def from_plain(cls, plain: Plain) -> "Channel":
        sequences = {name: tuple(value) for name, value in plain.items() if isinstance(value, list)}
        responses = tuple(Response(*response) for response in plain["responses"])
        switches = tuple(Switch(*switch) for switch in plain.get("switches", ()))
        terms = tuple(Term(*term) for term in plain.get("terms", ()))
        own = {"kind": Kind(plain["kind"]), "responses": responses, "switches": switches, "terms": terms}
        known: Plain = plain | sequences | own
        return cls(**{field.name: known[field.name] for field in fields(cls) if field.name in known})


def show_number(value: float, digits: int = 4) -> str:
    """
    >>> [show_number(value) for value in (135786.0, 3.78125, -0.0, 0.000012345678)]
    ['135786', '3.781', '0', '1.235e-05']
    """
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e12 else f"{value + 0.0:.{digits}g}"


def show_apart(values: Sequence[float]) -> list[str]:
    """With as many digits as it takes to tell different values apart.

    >>> show_apart([-1.00001, -1.0])
    ['-1.00001', '-1']
    """
    digits = next((n for n in range(4, 17) if len({show_number(value, n) for value in values}) == len(set(values))), 17)
    return [f"{value:.0f}" if 1e12 <= abs(value) <= 2**64 else show_number(value, digits) for value in values]


def show_names(names: Sequence[str]) -> str:
    """
    >>> show_names(["a"]), show_names(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def show_duration(seconds: float) -> str:
    """
    >>> [show_duration(seconds) for seconds in (0.25, 95, 600, 9000, 400_000)]
    ['0.25 s', '95 s', '10 min', '2.5 h', '4.6 days']
    """
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{show_number(round(seconds / size, 1))} {unit}"
    return f"{show_number(seconds, 3)} s"
