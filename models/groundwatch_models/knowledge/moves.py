"""How far an activity moves a channel, from where that stood before it."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence

import msgspec
import numpy as np

from groundwatch_models.knowledge.plan import Activity
from groundwatch_models.telemetry import Channel, Floats, Ints
from groundwatch_models.telemetry.close_relation import close_relation
from groundwatch_models.telemetry.expectation import ReadInput
from groundwatch_models.telemetry.geometry import GEOMETRY

_BEFORE_SECONDS, _LEAST_BEFORE = 12 * 3600.0, 30
_CLEAR_SWINGS, _HEARD_STEPS = 1.5, 4
_USUAL = 0.02, 0.98
"""Quantiles, since noise widens a range."""
_ALIKE = 0.25
"""Two moves are alike within this share, and the channel's own swing."""
MOST_EFFECTS = 8
"""So many runs of each activity are remembered."""


class Move(msgspec.Struct):
    base: float
    swing: float
    """In the hours before, it kept within this of its `base`."""
    last_time: float
    last: float = 0.0
    """This and the other figures are less the `base`."""
    fall: float = 0.0
    rise: float = 0.0
    """Until the activity has settled."""
    at_start: float = 0.0
    at_end: float = 0.0
    early: float = 0.0
    """The furthest that it had gone by then."""
    level: float = 0.0
    """When it had settled."""
    jump: float = 0.0
    """Its largest step."""
    began: float = math.inf
    """When it first left its swing."""
    seconds_heard: float = 0.0
    """Of the activity itself."""
    relatives: list[str] = []
    given: dict[str, float] = {}
    """The weights of those of them whose share is taken out of its values, as a tank's temperature is."""
    net: "Move | None" = None
    """The same given all its relatives, until the activity's end shows whether it moves them or the channel."""
    usual: dict[str, list[float]] = {}
    """Meanwhile, where each of those usually was before."""

    @classmethod
    def before(
        cls,
        activity: Activity,
        channel: Channel,
        times: Floats,
        read: ReadInput,
        relatives: list[str],
        movable: Collection[str],
    ) -> "Move | None":
        """None if the channel was not heard before the activity. With no `movable` channels, any may move."""
        if not len(rows := np.flatnonzero((times < activity.start) & ~np.isnan(read(channel.name)))):
            return None
        rows = rows[-max(int((times[rows] > activity.start - _BEFORE_SECONDS).sum()), _LEAST_BEFORE) :]
        unmoved = [name for name in relatives if name not in movable]
        columns = np.column_stack([read(name)[rows] for name in (channel.name, *unmoved)])
        given = close_relation(columns, unmoved, least_rows=_LEAST_BEFORE, closeness=2)
        move = cls._from(rows, activity, channel, read, relatives, given)
        if movable or not given:
            return move
        usual = {name: np.nanquantile(read(name)[rows], _USUAL).tolist() for name in given}
        return msgspec.structs.replace(cls._from(rows, activity, channel, read, relatives, {}), net=move, usual=usual)

    @classmethod
    def _from(
        cls,
        rows: Ints,
        activity: Activity,
        channel: Channel,
        read: ReadInput,
        relatives: list[str],
        given: dict[str, float],
    ) -> "Move":
        earlier = _less(given, channel, read)[rows]
        earlier = earlier[~np.isnan(earlier)]
        base, swing = (earlier.max() + earlier.min()) / 2, max(float(np.ptp(earlier)) / 2, channel.tolerance)
        if channel.is_text:
            base, swing = earlier[-1], float(swing > 0)
        last = float(earlier[-1] - base)
        return cls(
            float(base),
            swing,
            float(np.nextafter(activity.start, 0)),
            last,
            at_start=last,
            relatives=relatives,
            given=given,
        )

    def follow(self, activity: Activity, channel: Channel, times: Floats, read: ReadInput) -> None:
        """Takes those of the samples that are new to it."""
        self._take(activity, channel, times, read)
        if net := self.net:
            net.follow(activity, channel, times, read)
            if net.last_time > activity.end:
                row = np.flatnonzero((times > activity.end) & ~np.isnan(_less(net.given, channel, read)))[0]
                are_unmoved = all(low <= read(name)[row] <= high for name, (low, high) in self.usual.items())
                self.net, self.usual = None, {}
                # A step in a relation belongs to the end that has made most of it.
                if are_unmoved and net.has_stepped and abs(self.at_end - net.at_end) < abs(self.at_end):
                    for field in self.__struct_fields__:
                        setattr(self, field, getattr(net, field))

    def _take(self, activity: Activity, channel: Channel, times: Floats, read: ReadInput) -> None:
        values = _less(self.given, channel, read)
        is_new = (times > self.last_time) & ~np.isnan(values)
        times, moves = times[is_new], values[is_new] - self.base
        moves = np.sign(np.abs(moves)) if channel.is_text else moves
        if not len(times):
            return
        # The first sample after a break in contact stands for all that was missed.
        is_own = np.append(self.last_time, times[:-1]) <= activity.settled
        if is_own.any():
            own, steps = (
                moves[is_own],
                np.diff(np.minimum(times, activity.end), prepend=min(self.last_time, activity.end)),
            )
            self.fall, self.rise = min(self.fall, float(own.min())), max(self.rise, float(own.max()))
            # How it moved during a break is not known.
            is_next = np.diff(times[is_own], prepend=self.last_time) <= _HEARD_STEPS * channel.cadence_seconds
            self.jump = float(np.abs(np.diff(own, prepend=self.last))[is_next].max(initial=self.jump))
            self.level = float(own[-1])
            self.began = min([self.began, *times[is_own][np.abs(own) > self.swing][:1].tolist()])
            self.seconds_heard += float(steps[steps <= _HEARD_STEPS * channel.cadence_seconds].sum())
            if self.last_time <= activity.end:
                during = moves[: int(times.searchsorted(activity.end, side="right")) + 1].tolist()
                self.at_end, self.early = during[-1], max([self.early, *during], key=abs)
        self.last_time, self.last = float(times[-1]), float(moves[-1])

    @property
    def peak(self) -> float:
        """With its sign."""
        return max(self.fall, self.rise, key=abs)

    @property
    def is_clear(self) -> bool:
        return abs(self.peak) > _CLEAR_SWINGS * self.swing

    @property
    def is_abrupt(self) -> bool:
        return self.jump > max(abs(self.peak) / 2, 2 * self.swing)

    @property
    def has_stepped(self) -> bool:
        """While the activity ran."""
        return abs(self.at_end - self.at_start) > _CLEAR_SWINGS * self.swing

    @property
    def lasts(self) -> bool:
        return self.is_clear and abs(self.level) > max((1 - _ALIKE) * abs(self.peak) - 2 * self.swing, self.swing)

    @property
    def has_left_level(self) -> bool:
        return abs(self.last - self.level) > 2 * (self.swing + _ALIKE * abs(self.level))

    def is_heard(self, activity: Activity) -> bool:
        return self.last_time > activity.end and self.seconds_heard >= 0.8 * activity.seconds

    def is_made_by(self, activity: Activity, grace: float) -> bool:
        """Whether its level changed as the activity began, or bit by bit while that ran, and no more after."""
        is_done = self.has_stepped and abs(self.at_end) >= (1 - _ALIKE) * abs(self.level) - self.swing
        return is_done and self.is_heard(activity) and (self.began <= activity.start + grace or not self.is_abrupt)

    def is_passing(self, activity: Activity, grace: float) -> bool:
        """After the activity: whether it is on its way back, or may yet be."""
        if abs(self.last) <= _CLEAR_SWINGS * self.swing:
            return True
        if self.last_time <= activity.settled:
            return not self.is_abrupt or (
                self.began <= activity.end + grace and abs(self.last) < (1 - _ALIKE) * abs(self.peak)
            )
        # A slow part is at its warmest long after a short activity.
        share = 1 + _ALIKE if self.last_time <= (activity.settled + activity.faded) / 2 and not self.is_abrupt else 0.5
        return self.last_time <= activity.faded and abs(self.last) < share * abs(self.peak)

    def differs(
        self, activity: Activity, earlier: Sequence[tuple[Activity, "Move | None"]]
    ) -> tuple[float, float] | None:
        """How far it went and how far the earlier runs did, if it went much further or much less far than all of them.

        What builds up may go further in a longer run.
        """
        alike = [(own, move) for own, move in earlier if own.arguments == activity.arguments]
        known = [(activity.seconds / own.seconds if own.seconds else 1.0, move) for own, move in alike if move]
        if not known or not any(move.is_clear for _, move in known):
            return None
        swing = max(self.swing, *(move.swing for _, move in known))
        for side, own in ((1.0, self.rise), (-1.0, -self.fall)):
            furthest = max(max(side * move.rise, side * move.fall) * max(longer, 1) for longer, move in known)
            if own > (1 + _ALIKE) * furthest + 2 * swing:
                return side * own, side * furthest
        if activity.is_command or len(known) < len(alike) or not self.is_heard(activity):
            return None
        side = math.copysign(1, known[-1][1].early)
        least = min(side * move.early * min(longer, 1) for longer, move in known)
        own = max(side * self.rise, side * self.fall)
        return (side * own, side * least) if own < (1 - _ALIKE) * least - 2 * swing else None


def relatives_of(channel: Channel, channels: Mapping[str, Channel], earlier: Iterable[Move] = ()) -> list[str]:
    """The measurements that it follows, or did at earlier runs: a history with two levels no longer shows that."""
    names = dict.fromkeys([*(name for own in earlier for name in own.relatives), *channel.expectation.inputs])
    ends = [channel, *(channels[name] for name in names if name in channels and name not in GEOMETRY)]
    measured = [own.name for own in ends if not (own.states or own.direction)]
    return measured[1:] if channel.name in measured else []


def _less(given: Mapping[str, float], channel: Channel, read: ReadInput) -> Floats:
    return read(channel.name) - sum(weight * read(name) for name, weight in given.items())


class Effect(msgspec.Struct):
    """What one run of an activity did."""

    activity: Activity
    moves: dict[str, Move] = {}
    """By channel."""

    @property
    def is_heard(self) -> bool:
        """Of a run out of contact, only the levels that it left are known. It is no measure of the next."""
        return not self.moves or any(move.is_heard(self.activity) for move in self.moves.values())


def joined_effects(effects: Iterable[Effect]) -> list[Effect]:
    """Those of one run on different channels, as one."""
    joined: dict[Activity, Effect] = {}
    for own in effects:
        joined.setdefault(own.activity, Effect(own.activity)).moves |= own.moves
    return list(joined.values())
