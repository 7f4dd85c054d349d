"""Puts the dumps into one timeline, and says what its monitors must do for that.

Frames after a hole are monitored at once, by a copy of the monitor, and kept. If the hole is filled, the first monitor
goes on from where it stood, and they are monitored again in their order.
"""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from groundwatch.config.root import Config
from groundwatch.monitor.stored.coverage import Coverage, find_holes
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry import Block, Bools
from groundwatch_models.telemetry.cleaning.history import order_history, sort_frames
from groundwatch_models.telemetry.decimation import Decimator
from groundwatch_models.telemetry.samples import DAY_SECONDS

_LONGEST_WAIT_SECONDS = 3 * DAY_SECONDS
_MOST_KEPT_VALUES, _MOST_LIVE_VALUES = 2_000_000, 500_000
_MOST_KINDS = 16
_SAME_KIND_SHARE = 0.9
_FINER = 0.75


class Target(StrEnum):
    SETTLED = "settled"
    """The monitor that has seen all up to the first hole."""
    AHEAD = "ahead"
    """Its copy, which has seen all."""
    APART = "apart"
    """One that starts afresh, for frames that are older than what has been settled."""


class Task(NamedTuple):
    target: Target
    frames: Block


class Plan(NamedTuple):
    tasks: list[Task]
    for_history: Block
    unseen: Block
    """The frames of times that nothing had told of."""
    discarded: tuple[Target, ...] = ()
    """These monitors go before the tasks start."""
    settles: bool = False
    """Whether the monitor that is ahead becomes the settled one, before the tasks start."""


class Ordering:
    def __init__(self, config: Config) -> None:
        self._config, self._pass_gap = config, config.cleaning.pass_gap_seconds
        self.live = Coverage(self._pass_gap)
        self.kinds: list[Coverage] = []
        """A recorder may dump each kind of packet by itself."""
        self._settled_until = -np.inf
        self._kept = Block.empty()
        self._step = 0.0
        self._decimator: Decimator | None = None
        self._live_frames: list[Block] = []
        """At the dumps' rate, for a recorder that rests during contact."""

    def take_live(self, block: Block) -> None:
        self.live.extend(block)
        if self._decimator and len(kept := self._decimator.process(block)[0]):
            self._live_frames.append(kept.compact())
            if len(self._live_frames) > 256:
                self._live_frames = [self._gathered_live()]

    def plan(self, frames: Block, live_time: float | None) -> Plan:
        frames = order_history(frames)
        steps = np.diff(frames.times)
        step = float(np.median(steps[steps > 0])) if (steps > 0).any() else self._step or 1.0
        by_live = self.live.steps_at(frames)
        by_dumps = np.min([np.full(len(frames), np.inf), *(kind.steps_at(frames) for kind in self.kinds)], axis=0)
        finest = np.minimum(by_live, by_dumps)
        for_history, unseen = _rows(frames, step < _FINER * finest), _rows(frames, np.isinf(finest))
        if len(for_history):
            self._kind_of(frames).extend(frames)
        if not len(unseen) or self._config.stored.mode != "monitor":
            return Plan([], for_history, unseen)
        if len(frames) > 16 and not _FINER < step / (self._step or np.inf) < 1 / _FINER:
            self._step, self._decimator = step, Decimator(step, self._config.rule)
        new = _rows(frames, np.isinf(by_dumps))
        discarded: tuple[Target, ...] = ()
        if live_time is not None and new.times[0] < self._head and self._head > live_time + DAY_SECONDS:
            # An earlier dump's clock was ahead, or the clock has stepped back since.
            self._settled_until, self._kept, discarded = -np.inf, Block.empty(), (Target.SETTLED, Target.AHEAD)
        old = int(new.times.searchsorted(self._settled_until, side="right"))
        plan = Plan([Task(Target.APART, new[:old])], for_history, unseen, discarded)
        plan = self._plan_in_order(new[old:], plan) if old < len(new) else plan
        return plan._replace(tasks=[task for task in plan.tasks if len(task.frames)])

    @property
    def _head(self) -> float:
        return float(self._kept.times[-1]) if len(self._kept) else self._settled_until

    def _plan_in_order(self, new: Block, plan: Plan) -> Plan:
        kept, head = self._kept, self._head
        frames = sort_frames(Block.concatenate([kept, new]))
        frames = sort_frames(Block.concatenate([frames, self._live_in_holes(frames)]))
        is_in_order = int(frames.times.searchsorted(head, side="right")) == len(kept)
        may_wait = frames.times >= frames.times[-1] - _LONGEST_WAIT_SECONDS
        may_wait[: max(len(frames) - _MOST_KEPT_VALUES // frames.width, 0)] = False
        hole = int(np.append(self._holes(frames) & may_wait, True).argmax())
        self._settled_until = float(frames.times[hole - 1]) if hole else self._settled_until
        self._kept = frames[hole:].compact()
        if not is_in_order:
            tasks = [Task(Target.SETTLED, frames[:hole]), Task(Target.AHEAD, frames[hole:])]
            return plan._replace(tasks=plan.tasks + tasks, discarded=(*plan.discarded, Target.AHEAD))
        settles = hole >= len(kept)
        first = len(kept) if settles else 0
        tasks = [Task(Target.SETTLED, frames[first:hole]), Task(Target.AHEAD, frames[max(hole, len(kept)) :])]
        return plan._replace(tasks=plan.tasks + tasks, settles=settles)

    def _holes(self, frames: Block) -> Bools:
        """Which frames come after one."""
        return find_holes(np.diff(frames.times, prepend=self._settled_until), self._step, self._pass_gap)

    def _live_in_holes(self, frames: Block) -> Block:
        live = self._gathered_live()
        self._live_frames = [live] if len(live) else []
        following = frames.times.searchsorted(live.times)
        is_wanted = np.append(self._holes(frames), False)[following] & ~np.isin(live.times, frames.times)
        live = sort_frames(live[is_wanted & (live.times > max(self._settled_until, frames.times[0] - DAY_SECONDS))])
        heard = set(live.channels)
        names = [name for name in frames.channels if name in heard]
        return live[live.rows_with(names)].bare().only(names)

    def _gathered_live(self) -> Block:
        live = Block.concatenate(self._live_frames)
        return live[live.times > self._settled_until][-(_MOST_LIVE_VALUES // live.width) :].compact()

    def _kind_of(self, frames: Block) -> Coverage:
        names = set(frames.compact().channels)
        alike = (k for k in self.kinds if len(k.channels & names) >= _SAME_KIND_SHARE * len(k.channels | names))
        kind = next(alike, None) or Coverage(self._pass_gap)
        self.kinds = [*(other for other in self.kinds if other is not kind), kind][-_MOST_KINDS:]
        return kind

    def save(self) -> Plain:
        return {
            "live": self.live.save(),
            "kinds": [kind.save() for kind in self.kinds],
            "settled_until": self._settled_until,
            "kept": self._kept.to_plain(),
            "step": self._step,
            "decimator": self._decimator.save() if self._decimator else None,
            "live_frames": self._gathered_live().to_plain(),
        }

    def restore(self, state: Plain) -> None:
        self.live.restore(state["live"])
        self.kinds = [Coverage(self._pass_gap).restore(kind) for kind in state["kinds"]]
        self._settled_until, self._kept, self._step = (
            state["settled_until"],
            Block.from_plain(state["kept"]),
            state["step"],
        )
        self._live_frames = [Block.from_plain(state["live_frames"])]
        if state["decimator"]:
            self._decimator = Decimator(self._step, self._config.rule)
            self._decimator.restore(state["decimator"])


def _rows(block: Block, is_wanted: Bools) -> Block:
    return block if is_wanted.all() else block[is_wanted]
