"""Holds back the findings that should not ring: too weak alone, a known response, or dismissed before."""

from collections.abc import Iterable

import msgspec

from groundwatch.alarms.clue import Clue, Standing
from groundwatch.alarms.pattern import Trace
from groundwatch.alarms.verdict import Lesson
from groundwatch.alarms.weights import SETTLE_FRAMES, Weights
from groundwatch_models.detector import Nature
from groundwatch_models.plain import Plain

_REVIEW_FRAMES = 16
_MOST_LESSONS = 1000


class Screen:
    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self.held: dict[str, Clue] = {}
        self.lessons: dict[str, Lesson] = {}
        """By alarm, oldest first."""

    def learn(self, lesson: Lesson) -> None:
        self.lessons[lesson.verdict.alarm] = lesson
        if len(self.lessons) > _MOST_LESSONS:
            del self.lessons[next(iter(self.lessons))]

    def tolerates_level(self, channel: str) -> bool:
        """Whether the channel stands at a new level that was found too slight to ring."""
        return any(
            clue.lead == channel and clue.nature is Nature.LEVEL and not (clue.is_open or clue.is_support)
            for clue in self.held.values()
        )

    def due_frames(self, frame: int) -> list[int]:
        """An excused finding is looked at again and again: it may outgrow the pattern that was dismissed."""
        due = [clue.lapses_at for clue in self.held.values() if clue.lapses_at is not None]
        if any(clue.is_open for clue in self.held.values()):
            due.append(-(-frame // _REVIEW_FRAMES) * _REVIEW_FRAMES)
        return due

    def release(self, frame: int, row: int, trace: Trace, alarmed: Iterable[str]) -> list[Clue]:
        """The held findings that now count, strongest first. On `alarmed` channels any finding does."""
        released, alarmed = [], set(alarmed)
        self.held = {key: c for key, c in self.held.items() if c.lapses_at is None or c.lapses_at > frame}
        for lead in dict.fromkeys(clue.lead for clue in self.held.values() if clue.is_open):
            clues = [clue for clue in self.held.values() if clue.lead == lead and clue.is_open]
            counting = clues if lead in alarmed else [c for c in clues if not self._is_excused(c, frame, row, trace)]
            if lead in alarmed or self._weights.suffice(counting):
                released += [self.held.pop(clue.key) for clue in counting]
            for clue in clues:
                # Weak evidence that has stood for long is the model's misfit, and must not second the next blip.
                if clue.key in self.held and clue.is_support and frame - clue.opened_frame >= SETTLE_FRAMES:
                    clue.standing = Standing.SETTLED
        return sorted(released, key=lambda clue: -clue.strength)

    def _is_excused(self, clue: Clue, frame: int, row: int, trace: Trace) -> bool:
        if clue.nature is not Nature.FACT and any(trace.is_response(n, row, clue.start) for n in clue.channels[:2]):
            return True
        lessons = [lesson for lesson in self.lessons.values() if clue.lead in lesson.extents]
        if not lessons:
            return False
        pattern = trace.pattern(clue.lead, row, clue.start)
        return any(lesson.excuses(clue, pattern, trace.channels.get(clue.lead), frame) for lesson in lessons)

    def save(self) -> Plain:
        return msgspec.to_builtins({"held": self.held, "lessons": self.lessons})

    def restore(self, state: Plain) -> None:
        self.held = msgspec.convert(state["held"], dict[str, Clue])
        self.lessons = msgspec.convert(state["lessons"], dict[str, Lesson])
