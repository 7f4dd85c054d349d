"""Whatever the clocks, the links and the operators do, every violation pages and every frame is kept."""

import json
import tomllib
from math import inf
from random import Random

import pytest

from groundwatch.config.root import Config
from groundwatch.ingest.messages.decoding import decode_messages
from groundwatch.monitor.records import Action, End, Resume, Telemetry, Tick
from groundwatch_models.telemetry import Block
from tests.monitors import monitor_of
from tests.telemetry import START
from tests.troubled_streams import CONFIG, Stream, violations

SETTINGS = Config.model_validate(tomllib.loads(CONFIG) | {"detectors": ["limits", "stale"]})
LONGEST_WAIT_SECONDS = 20


class Flight:
    """`pace` is how the frames are received: as they are made, all at once, or with no wall clock as in a replay."""

    def __init__(self, seed, pace):
        self.sent, self.events, self.kept, self.troubles = [], [], [], []
        self._monitor, self._random, self._pace = monitor_of("SAT", SETTINGS, None), Random(seed), pace
        self._stream, self._wall = Stream(seed, START), 2e9 if pace == "at once" else 0.0
        self.came_in_alarm = set()

    def fly(self, episodes):
        for _ in range(episodes):
            trouble, frames = self._stream.episode()
            self.troubles.append(trouble)
            while frames:
                count = 1 if self._pace == "live" else self._random.choice([1, 7, 100])
                count += sum(at == frames[0][0] for at, _ in frames[count:]) * self._random.randrange(2)
                message, frames = frames[:count], frames[count:]
                self._send(message[-1][0], [sent for _, sent in message])
                if self._random.random() < 0.03:
                    self._disturb()
        if self._wall:
            self._wait_until(self._wall + LONGEST_WAIT_SECONDS)
        self._apply(End("SAT"))
        return self

    def _send(self, time, message):
        if self._wall or self._pace == "live":
            self._wait_until(max(time, self._wall) if self._pace == "live" else self._wall + 1 / 16)
        self.sent += message
        decoded = decode_messages([json.dumps([sent.frame for sent in message]).encode()], SETTINGS.input)
        before = len(self.events)
        self._apply(Telemetry("SAT", decoded.blocks["SAT"], self._wall))
        if len(self.events) > before or self._monitor.status().broken_limits:
            self.came_in_alarm |= {sent.frame["values"]["n"] for sent in message}

    def _wait_until(self, time):
        while (due := self._monitor.status().next_tick) is not None and (due := max(due, self._wall + 1 / 16)) <= time:
            self._wall = due
            self._apply(Tick("SAT", due))
        self._wall = time

    def _disturb(self):
        verb = self._random.choice(["ack", "ack", "dismiss", "confirm", "shelve", "undo", "restart"])
        if verb == "restart":
            state, self._monitor = self._monitor.save(), monitor_of("SAT", SETTINGS, None)
            self._monitor.restore(state)
            self._apply(Resume("SAT", self._wall))
        for alarm in self._monitor.alarms() if verb != "restart" else ():
            self._apply(Action("SAT", alarm.id, verb, self._wall, seconds=60))

    def _apply(self, record):
        outcome = self._monitor.apply(record)
        assert not outcome.failures
        self.events += [event for event in outcome.events if "limits" in event.detectors]
        self.kept += outcome.kept


def untold(flight):
    """A violation must lie within an alarm. If its date is wrong, one that stood or changed as it came will do."""
    alarms, kept = {event.id: event for event in flight.events}.values(), Block.concatenate(flight.kept)
    kept_at = dict(zip(kept.values[:, kept.channels.index("n")].tolist(), kept.times.tolist(), strict=True))
    frames = {sent.frame["values"]["n"]: sent for sent in reversed(flight.sent)}

    def is_told(number, channel):
        frame, is_well_dated = frames[number]
        spans = [(a.start.timestamp(), a.end.timestamp() if a.end else inf) for a in alarms if channel in a.channels]
        is_within = any(start <= time <= end for start, end in spans for time in (frame["time"], kept_at[number]))
        return is_within or (not is_well_dated and number in flight.came_in_alarm)

    beyond = violations(sent.frame for sent in flight.sent)
    return [(frames[number].frame, kept_at[number]) for number, name in beyond.items() if not is_told(number, name)]


@pytest.mark.parametrize("pace", ["live", "at once", "replay"])
@pytest.mark.parametrize("seed", range(25))
def test_every_violation_is_in_an_alarm_that_paged_and_every_frame_is_kept(seed, pace):
    flight = Flight(seed, pace).fly(episodes=8)
    assert untold(flight)[:3] == []
    assert {event.state for event in flight.events if event.seq == 1} <= {"ringing"}
    kept = Block.concatenate(flight.kept)
    assert set(kept.values[:, kept.channels.index("n")]) == {sent.frame["values"]["n"] for sent in flight.sent}
    assert len({(event.id, event.seq) for event in flight.events}) == len(flight.events)
