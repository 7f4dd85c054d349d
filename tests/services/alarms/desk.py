"""Feeds an alarm book with made-up findings, a frame a second."""

import numpy as np

from groundwatch.alarms.book import AlarmBook
from groundwatch.config import Config
from groundwatch_models.detector import Finding, Phase
from groundwatch_models.samples import Samples

CONFIG = Config()


class Desk:
    def __init__(self, config=CONFIG):
        self.book = AlarmBook("SAT", config.alarms, config.rule)
        self.events = []
        self.now = 0.0

    def wait(self, frames, findings=()):
        nothing = np.empty((frames, 0))
        samples = Samples(self.now + np.arange(frames), np.zeros(frames, bool), (), nothing, nothing, nothing, {})
        self.events += self.book.observe(samples, findings)
        self.now += frames

    def open(self, *channels, key="", detector="lda", **fields):
        finding = Finding(Phase.OPENED, key + channels[0], 0, self.now, self.now, channels, summary="odd", **fields)
        self.wait(1, [(detector, finding)])

    def close(self, channel, key="", detector="lda"):
        self.wait(1, [(detector, Finding(Phase.CLOSED, key + channel, 0, self.now - 1, self.now - 1))])

    def act(self, verb):
        self.events += self.book.act(self.events[0].id, verb, self.now, None, None, None)

    def alarms(self):
        return list({event.id: event for event in self.events}.values())
