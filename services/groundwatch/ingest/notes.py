"""What the user is told about one file: how it was understood, and everything that was left out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

Report = Callable[[str], None]
_PLACES_SHOWN = 20
_KINDS_SHOWN = 30


@dataclass
class _Tally:
    example: str
    count: int = 0
    places: list[int] = field(default_factory=list)


class Notes:
    def __init__(self, name: str, report: Report) -> None:
        self.place = "line"
        """What the numbers given to `count` are."""
        self._name = name
        self._report = report
        self._tallies: dict[str, _Tally] = {}

    def say(self, text: str) -> None:
        line = f"{self._name}: {text}"
        self._report("".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line))

    def count(self, what: str, places: Sequence[int], example: str = "") -> None:
        """Tallies one kind of trouble. `what` is the same for the whole kind; `example` describes the first place."""
        if not len(places):
            return
        if what not in self._tallies and len(self._tallies) >= _KINDS_SHOWN:
            what, example = "other trouble", f"{what}: {example}"
        tally = self._tallies.setdefault(what, _Tally(example))
        tally.count += len(places)
        if len(tally.places) < _PLACES_SHOWN:
            tally.places += map(int, places[: _PLACES_SHOWN - len(tally.places)])

    def drain(self) -> list[str]:
        """One sentence for each kind of trouble since the last call."""
        sentences = []
        for what, tally in self._tallies.items():
            places = sorted(set(tally.places))
            where = f"{self.place}{'s' * (len(places) > 1)} {', '.join(map(str, places))}"
            more = " and more" if tally.count > len(tally.places) else ""
            sentences.append(f"{what}: {tally.count}, at {where}{more}" + (f" ({tally.example})" * bool(tally.example)))
        self._tallies.clear()
        return sentences
