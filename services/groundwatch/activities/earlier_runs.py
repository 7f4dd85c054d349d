"""What earlier runs of each activity did: those in the model's history, and those seen since."""

from collections.abc import Collection, Sequence

from groundwatch_models.knowledge.moves import MOST_EFFECTS, Effect
from groundwatch_models.knowledge.plan import Activity

_MOST_SEEN = 1000


class EarlierRuns:
    def __init__(self) -> None:
        self.of_model: Sequence[Effect] = ()
        self.seen: list[Effect] = []

    def before(self, activity: Activity) -> list[Effect]:
        """Its last few runs that were heard."""
        known = (own for own in (*self.of_model, *self.seen) if own.activity.name == activity.name)
        effects = {own.activity.start: own for own in known if own.is_heard}
        return [effects[start] for start in sorted(effects) if start < activity.start][-MOST_EFFECTS:]

    def steps(self, channel: str) -> list[tuple[float, float]]:
        """When they left the channel at a new level."""
        effects = (own for own in (*self.of_model, *self.seen) if channel in own.moves and own.moves[channel].lasts)
        return sorted({(own.activity.start, own.activity.settled) for own in effects})

    def add(self, effect: Effect) -> None:
        def is_alike(other: Effect) -> bool:
            return (other.activity.name, other.is_heard) == (effect.activity.name, effect.is_heard)

        same, others = ([own for own in self.seen if is_alike(own) is wanted] for wanted in (True, False))
        self.seen = [*others[-_MOST_SEEN:], *same[1 - MOST_EFFECTS :], effect]

    def forget(self, ids: Collection[str]) -> None:
        self.seen = [own for own in self.seen if own.activity.id not in ids]

    def forget_move(self, run_id: str, channel: str) -> None:
        for own in self.seen:
            if own.activity.id == run_id:
                own.moves.pop(channel, None)
