"""Feeds an alarm book with made-up findings, a frame a second."""

import numpy as np

from groundwatch.alarms.alarm import ActionRecord
from groundwatch.alarms.pattern import RecentFrames
from groundwatch.alarms.tracker import AlarmTracker
from groundwatch.config.root import Config
from groundwatch_models.detection.protocol import Finding, Nature, Phase
from groundwatch_models.telemetry.block import Block
from groundwatch_models.telemetry.samples import Samples

CONFIG = Config()


class Desk:
    def __init__(self, config=CONFIG, settled_in=100):
        self.tracker = AlarmTracker("SAT", config.alarms, config.rule, config.detectors)
        self.events = []
        self.now = 0.0
        self.wait(settled_in)

    def wait(self, frames, findings=()):
        nothing = np.empty((frames, 0))
        samples = Samples(self.now + np.arange(frames), np.zeros(frames, bool), (), nothing, nothing, nothing, {})
        self.events += self.tracker.observe(RecentFrames(Block.empty(), samples, {}), findings)
        self.now += frames

    def open(self, *channels, key="", detector="subspace", nature=Nature.RELATION, **fields):
        finding = Finding(
            Phase.OPENED, key + channels[0], 0, self.now, self.now, channels, summary="odd", nature=nature, **fields
        )
        self.wait(1, [(detector, finding)])

    def close(self, channel, key="", detector="subspace"):
        self.wait(1, [(detector, Finding(Phase.CLOSED, key + channel, 0, self.now - 1, self.now - 1))])

    def act(self, verb):
        self.events += self.tracker.act(self.events[0].id, ActionRecord(verb, self.now, None, None))

    def alarms(self):
        return list({event.id: event for event in self.events}.values())
