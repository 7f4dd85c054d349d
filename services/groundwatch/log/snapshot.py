"""A spacecraft as of its latest frame: its channels' conditions and its alarms' sentences."""

import zlib
from collections import Counter
from collections.abc import Mapping, Sequence

import msgspec

from groundwatch.alarms.event import AlarmEvent
from groundwatch.conditions.report import ChannelCondition

CONDITIONS = ("off", "not_judged", "normal")
"""In the order in which an operator should see them."""
MOST_OFF_NAMED = 20

# msgspec does not know NumPy's scalars.
_ENCODER = msgspec.msgpack.Encoder(enc_hook=lambda scalar: scalar.item())


class Snapshot(msgspec.Struct, frozen=True):
    spacecraft: str
    counts: dict[str, int] = {}
    """Of channels, by condition. Empty if the monitor could not tell."""
    furthest_off: list[tuple[str, str | None]] = []
    """A few channels, each with its direction."""
    sentences: dict[str, tuple[int, str]] = {}
    """By alarm: the `seq` of its latest event at the time, and its sentence."""
    packed: bytes = b""
    """All the conditions. Most snapshots are replaced unread, and a large fleet's would be millions of objects."""

    @classmethod
    def of(
        cls,
        spacecraft: str,
        conditions: Sequence[ChannelCondition],
        summaries: Mapping[str, str],
        alarms: Sequence[AlarmEvent],
    ) -> "Snapshot":
        counts = dict.fromkeys(CONDITIONS, 0) | Counter[str](own.condition for own in conditions)
        off = sorted((own for own in conditions if own.condition == "off"), key=_place)[:MOST_OFF_NAMED]
        return cls(
            spacecraft,
            counts,
            [(own.channel, own.direction) for own in off],
            {event.id: (event.seq, summaries[event.id]) for event in alarms if event.id in summaries},
            zlib.compress(_ENCODER.encode(conditions), 1),
        )

    def conditions(self) -> list[ChannelCondition]:
        """Those that are off come first, the furthest at the top; then those not judged; then the rest, by name."""
        if not self.packed:
            return []
        return sorted(msgspec.msgpack.decode(zlib.decompress(self.packed), type=list[ChannelCondition]), key=_place)

    def sentence(self, alarm_id: str, seq: int) -> str | None:
        """None if the alarm is over, or if its event `seq` came after this snapshot and so knows better."""
        taken_at, sentence = self.sentences.get(alarm_id, (0, None))
        return sentence if taken_at >= seq else None


def _place(own: ChannelCondition) -> tuple[int, float, str]:
    strength = own.strength if own.condition == "off" and own.strength and own.strength > 0 else 0.0
    return CONDITIONS.index(own.condition), -strength, own.channel.casefold()
