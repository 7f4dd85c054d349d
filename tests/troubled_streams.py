"""Seeded telemetry with any mix of wrong clocks, lateness, copies and dumps; and what must come of it."""

from random import Random
from typing import NamedTuple

STEP = 10
LOW, HIGH = 0, 40
CONFIG = f"[channels.'v*']\ncritical = [{LOW}, {HIGH}]\n"
TROUBLES = (
    *("none", "late", "shuffled", "copies", "sent again", "dump", "unmarked dump", "silence"),
    *("reboot", "frozen", "set back", "leap", "epoch dump", "unmarked epoch dump", "second clock"),
)


class Sent(NamedTuple):
    frame: dict
    is_well_dated: bool = True


def violations(frames):
    """The oracle: by frame number, the channel that is beyond its limit."""
    found = {}
    for frame in frames:
        for name, value in frame["values"].items():
            is_number = isinstance(value, int | float)
            if name.startswith("v") and not (is_number and LOW <= value <= HIGH):
                found[frame["values"]["n"]] = name
    return found


class Stream:
    """Each frame carries its number as the channel `n`. Only a copy has the number of another."""

    def __init__(self, seed, start, spacecraft="SAT", *, channels=1):
        self._random, self._spacecraft, self._channels = Random(seed), spacecraft, channels
        self.now, self._clock_error, self._number, self._episodes = start, 0, 0, 0

    def episode(self):
        """The frames of one trouble between two calm stretches, each with the true time at which it arrives."""
        random, self._episodes = self._random, self._episodes + 1
        self._channel, trouble = f"v{self._episodes % self._channels}", random.choice(TROUBLES)
        before = self._live(random.choice([1, 2, 20]), is_calm=True)
        during = getattr(self, "_" + trouble.replace(" ", "_"))(random.choice([1, 2, 5, 15, 40, 200]))
        return trouble, [*before, *during, *self._live(random.choice([0, 1, 20]), is_calm=True)]

    def _frames(self, times, *, is_calm=False, is_well_dated=True, more=None, **fields):
        random, sent = self._random, []
        first, length = random.randrange(len(times) or 1), random.choice([0, 1, 2, 3, 30, 500]) * (not is_calm)
        is_flapping, bad = random.random() < 0.3, random.choice([-1, 41, 90, 90, "inf", "UNDERRANGE"])
        for place, time in enumerate(times):
            is_bad, self._number = (
                first <= place < first + length and not (is_flapping and place % 3 == 2),
                self._number + 1,
            )
            values = {f"v{at}": random.randrange(10, 30) for at in range(self._channels)} | {"n": self._number}
            values |= ({self._channel: bad} if is_bad else {}) | (more or {})
            frame = {"spacecraft": self._spacecraft, "time": time, "values": values, "station": "A", **fields}
            sent.append(Sent(frame, is_well_dated and not self._clock_error))
        return sent

    def _live(self, count, stamp=None, **options):
        arrivals = [self.now + STEP * place for place in range(1, count + 1)]
        self.now += STEP * count
        stamps = [stamp(place, time) if stamp else time + self._clock_error for place, time in enumerate(arrivals)]
        return list(zip(arrivals, self._frames(stamps, is_well_dated=not stamp, **options), strict=True))

    def _none(self, count):
        return self._live(count)

    def _late(self, count):
        live, delay = self._live(count, is_calm=True), self._random.choice([4, 8, 13, 100, 3000])
        late = self._frames([sent.frame["time"] - delay for _, sent in live], station="B")
        return [pair for own, other in zip(live, late, strict=True) for pair in (own, (own[0] + 4, other))]

    def _shuffled(self, count):
        live = self._live(count)
        order = sorted(live, key=lambda pair: pair[0] + self._random.gauss(0, 2 * STEP))
        return [(at, sent) for (at, _), (_, sent) in zip(live, order, strict=True)]

    def _copies(self, count):
        apart = self._random.choice([0, 1, -1])
        return [
            (at, one)
            for at, sent in self._live(count)
            for one in (sent, Sent(sent.frame | {"station": "B", "time": sent.frame["time"] + apart}, False))
        ]

    def _sent_again(self, count):
        live = self._live(count)
        return live + [(self.now, sent) for _, sent in live]

    def _dump(self, count, first=None, stored=True):
        begin = first or self.now + self._clock_error - self._random.choice([30, 400, 20_000, 4_000_000]) - count
        times = [begin + place + 0.5 for place in range(count)][:: self._random.choice([1, -1])]
        dump = [(self.now, sent) for sent in self._frames(times, is_well_dated=not first, stored=stored)]
        if count < 3 or self._random.random() < 0.5:
            return dump
        return [*dump[:2], *self._live(1, is_calm=True), *((self.now, sent) for _, sent in dump[2:])]

    def _unmarked_dump(self, count):
        return self._dump(count, stored=False)

    def _epoch_dump(self, count):
        return self._dump(count, first=1)

    def _unmarked_epoch_dump(self, count):
        return self._dump(count, first=1, stored=False)

    def _silence(self, count):
        self.now += self._random.choice([700, 6000, 400_000, 2_000_000])
        return self._live(count)

    def _reboot(self, count):
        epoch = self._random.choice([0, 946_684_800])
        return self._live(count, lambda place, _: epoch + STEP * place)

    def _frozen(self, count):
        stopped = self.now + self._clock_error
        return self._live(count, lambda *_: stopped)

    def _set_back(self, count):
        self._clock_error = 0 if self._clock_error else -self._random.choice([30, 600, 3600, 200_000])
        return self._live(count)

    def _leap(self, count):
        leap = self._random.choice([3600, 200_000, 200 * 86_400, 2_300_000_000])
        return self._live(count, lambda _, time: time + leap)

    def _second_clock(self, count):
        live, off = self._live(count, is_calm=True), self._random.choice([-3600, 3600, -self.now + STEP * count])
        other = self._frames([at + off + 1 for at, _ in live], is_well_dated=False, more={"wheel": 1})
        return [pair for own, sent in zip(live, other, strict=True) for pair in (own, (own[0] + 1, sent))]
