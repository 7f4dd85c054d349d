"""Feeds an alarm tracker with made-up findings. Its channels are judged once a minute, or at each frame if slower."""

import math

import numpy as np

from groundwatch.alarms.alarm import ActionRecord
from groundwatch.alarms.live import LiveTracker
from groundwatch.conditions.lookback import Lookback, RecentFrames, SectionFrames
from groundwatch.config.root import Config
from groundwatch_models.detection.protocol import Finding, Nature, Phase
from groundwatch_models.detectors.limits.change import LimitChange, Turn
from groundwatch_models.telemetry import Channel, Kind

CONFIG = Config()
HOUR = 3600


class Desk:
    def __init__(self, cadence, config=CONFIG):
        self.tracker = LiveTracker("SAT", config.alarms, config.rule)
        self.events = []
        self.now, self.cadence = 0.0, cadence
        self.channels, self._sections = {}, {}
        self._starts_pass = True
        self.wait(20 * cadence)

    def wait(self, seconds, findings=()):
        frames = max(math.ceil(seconds / self.cadence), 1)
        times, pass_start = self.now + self.cadence * np.arange(frames), (np.arange(frames) == 0) & self._starts_pass
        self.recent = RecentFrames(times, pass_start, self.channels, self._section_of)
        self.events += self.tracker.observe(self.recent, findings)
        self.now, self._starts_pass = self.now + frames * self.cadence, False

    def _section_of(self, channel):
        """A name may begin with its section's, and a dot."""
        return self._sections.setdefault(channel.rpartition(".")[0], SectionFrames(Lookback({}), {}))

    def lose_contact(self, seconds):
        self.now, self._starts_pass = self.now + seconds, True

    def open(self, *channels, detector="subspace", **fields):
        self.wait(0, [(detector, self.finding(*channels, **fields))])

    def finding(self, *channels, key="", nature=Nature.RELATION, ago=0, **fields):
        for name in channels:
            self.channels[name] = Channel(name, Kind.CONTINUOUS, "", 1, 0, 1, 0, 1, 0, 1, max(self.cadence, 60))
        start = self.now - ago
        return Finding(
            Phase.OPENED, key + channels[0], 0, start, self.now, channels, summary="odd", nature=nature, **fields
        )

    def close(self, channel, key="", detector="subspace"):
        self.wait(0, [(detector, Finding(Phase.CLOSED, key + channel, 0, self.now, self.now))])

    def limit(self, channel, severity, turn=Turn.BROKEN):
        said = f"{severity.value}:{channel}", channel, severity, self.now, self.now, self.now, "broken", {}
        self.events += self.tracker.take_limit(LimitChange(turn, *said), self.recent)
        self.wait(0)

    def mend(self, channel, severity):
        self.limit(channel, severity, Turn.MENDED)

    def act(self, verb, alarm=0):
        self.events += self.tracker.act(self.alarms()[alarm].id, ActionRecord(verb, self.now, None, None))

    def alarms(self):
        return list({event.id: event for event in self.events}.values())
