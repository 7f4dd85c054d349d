"""Dismissing and confirming, through a monitor with real detectors."""

import numpy as np
import pytest

from groundwatch.config.root import Config
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.records import Action, Activation, Telemetry
from groundwatch.training.fit import train_model
from tests.telemetry import change, orbit

CONFIG = Config(
    detectors=("limits", "subspace", "shape", "stuck", "lda", "svm"),
    cleaning={"reorder_frames": 0},
    channels={"heat": {"critical": (-100, 100)}},
)
ROUND_FRAMES = 2030
"""Far enough apart to be separate incidents, and at another phase of the orbit each time."""


def bump(height, frames=40):
    return lambda values: values + height * np.pad(np.hanning(frames), (0, len(values) - frames))


@pytest.fixture(scope="module")
def model():
    return train_model("SAT", orbit(6000), CONFIG)


class Watch:
    def __init__(self, model):
        self.model, self.frames, self.ranges = model, 6000, {}
        self.monitor = Monitor("SAT", CONFIG, lambda *_: model)
        self.monitor.apply(Activation("SAT", model.version))

    def apply(self, record):
        outcome = self.monitor.apply(record)
        self.ranges |= {mark.alarm: mark for mark in outcome.ranges}
        state, self.monitor = self.monitor.save(), Monitor("SAT", CONFIG, lambda *_: self.model)
        self.monitor.restore(state)
        return outcome.events

    def round(self, fault, channel="heat", dismiss_at=None):
        """The alarms raised by one round with this fault. The monitor is restarted after each record."""
        block = change(orbit(ROUND_FRAMES, first=self.frames, seed=self.frames), channel, slice(300, 900), fault)
        self.frames += ROUND_FRAMES
        raised = [e for e in self.apply(Telemetry("SAT", block[: dismiss_at or None])) if e.event == "raised"]
        if dismiss_at:
            self.act(raised[0], "dismiss")
            raised += [e for e in self.apply(Telemetry("SAT", block[dismiss_at:])) if e.event == "raised"]
        return raised

    def act(self, alarm, verb, **fields):
        return self.apply(Action("SAT", alarm.id, verb, 1.8e9, **fields))


@pytest.mark.parametrize("dismiss_at", [318, ROUND_FRAMES], ids=["while it lasts", "afterwards"])
@pytest.mark.parametrize(("channel", "height"), [("heat", 15), ("voltage", -1.5), ("noise", 14)])
def test_five_repeats_of_a_dismissed_pattern_are_silent(model, channel, height, dismiss_at):
    watch = Watch(model)
    assert len(watch.round(bump(height), channel, dismiss_at)) == 1
    for size in (1.0, 0.9, 1.1, 1.0, 1.05):
        assert watch.round(bump(height * size), channel) == []
    assert watch.monitor.status().verdicts[0].silenced == 5


@pytest.mark.parametrize(
    "fault",
    [
        bump(50),
        bump(-15),
        lambda values: values + 12,
        lambda values: np.full_like(values, 21.0),
        lambda values: values + np.random.default_rng(0).normal(0, 3, len(values)),
    ],
    ids=["larger", "opposite", "lasting", "stuck", "noisy"],
)
def test_something_else_on_the_same_channel_rings(model, fault):
    watch = Watch(model)
    watch.round(bump(15), dismiss_at=ROUND_FRAMES)
    assert [alarm.channels[0] for alarm in watch.round(fault)] == ["heat"]


def test_a_dismissed_state_is_silent_and_another_rings(model):
    watch, latch = Watch(model), lambda value: lambda values: np.where(np.arange(len(values)) < 20, value, values)
    watch.round(latch(1), "latch", dismiss_at=ROUND_FRAMES)
    assert watch.round(latch(1), "latch") == []
    assert len(watch.round(latch(2), "latch")) == 1


def test_a_limit_always_rings(model):
    watch = Watch(model)
    watch.round(bump(200), dismiss_at=ROUND_FRAMES)
    assert [alarm.detectors[0] for alarm in watch.round(bump(200))] == ["limits"]


def test_undoing_a_dismissal_makes_the_pattern_ring_and_keeps_it_out_of_training(model):
    watch = Watch(model)
    (alarm,) = watch.round(bump(15), dismiss_at=ROUND_FRAMES)
    assert watch.ranges[alarm.id].judgement == "nominal"
    watch.act(alarm, "undo")
    assert watch.monitor.status().verdicts == [] and watch.ranges[alarm.id].judgement is None
    assert len(watch.round(bump(15))) == 1


def test_confirming_acknowledges_and_labels_the_range(model):
    watch = Watch(model)
    (alarm,) = watch.round(bump(15))
    events = watch.act(alarm, "confirm", fault="heater on", who="Ada")
    assert [event.event for event in events] == ["acknowledged", "cleared"]
    assert (watch.ranges[alarm.id].judgement, watch.ranges[alarm.id].fault) == ("fault", "heater on")
    assert [(v.alarm, v.who) for v in watch.monitor.status().verdicts] == [(alarm.id, "Ada")]
    assert len(watch.round(bump(15))) == 1
