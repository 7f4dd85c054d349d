"""A simulated spacecraft that is trained on its first days, and then replayed."""

from dataclasses import dataclass, field

from benchmarks.flights.flight import SPACECRAFT, day
from benchmarks.seasons import told
from groundwatch.config.root import Config
from groundwatch.replay.runner import Replay, Start
from groundwatch.simulator.sensors import channel_rules
from groundwatch.simulator.spacecraft import SimulatedSpacecraft
from groundwatch.training.fit import train_model
from groundwatch_models.knowledge.knowledge import Knowledge

QUICK = [name for name in Config().detectors if name not in ("informer", "elm", "svm")]


@dataclass
class Flight:
    satellite: SimulatedSpacecraft
    replay: Replay
    outcomes: list = field(default_factory=list)
    gapless: bool = True

    def until(self, days):
        """The events that page."""
        new = [*self.replay.feed(self.satellite.fly_until(day(days), gapless=self.gapless))]
        assert not [failure.error for outcome in new for failure in outcome.failures]
        self.outcomes += new
        return [event for outcome in new for event in outcome.events if event.rings]

    def condition(self, channel):
        return next(own for own in self.replay.monitor.conditions() if own.channel == channel)

    @property
    def notices(self):
        return [notice.text for outcome in self.outcomes for notice in outcome.notices]


def config_of(satellite, knowledge=None, rules=None, *, retrains=False, detectors=QUICK):
    channels = channel_rules(satellite.sensors)
    channels |= {name: channels.get(name, {}) | rule for name, rule in (rules or {}).items()}
    return told(
        Config(detectors=detectors, channels=channels, cleaning={"reorder_frames": 0}, training={"enabled": retrains}),
        knowledge or Knowledge(),
    )


def take_off(history_days=7, knowledge=None, rules=None, *, retrains=False, detectors=QUICK, gapless=True, **options):
    satellite = SimulatedSpacecraft(SPACECRAFT, cadence_seconds=60.0, **options)
    config, history = (
        config_of(satellite, knowledge, rules, retrains=retrains, detectors=detectors),
        satellite.fly_until(day(history_days), gapless=gapless),
    )
    replay = Replay(SPACECRAFT, config, Start(train_model(SPACECRAFT, history, config), history), lambda _: None)
    return Flight(satellite, replay, [*replay.begin()], gapless)


def told_of(pages):
    return [f"{page.time:%d %H:%M} {page.summary}" for page in pages]
