import numpy as np
import pytest
from scipy.signal import lfilter

from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.history import History
from groundwatch_models.telemetry.rules import ChannelRule
from groundwatch_models.telemetry.scales import choose_scales


def scales(seconds, heard=lambda times: times >= 0, **periods):
    """Each scale's step and the channels whose waveform it follows, for sines at a frame a second."""
    times, random = np.arange(float(seconds)), np.random.default_rng(0)
    values = np.sin(2 * np.pi * times[:, None] / list(periods.values())) + random.normal(
        0, 0.01, (seconds, len(periods))
    )
    block = Block(times, values, tuple(periods))[heard(times)]
    samples, channels = prepare_history(block, CleaningSettings())
    chosen = choose_scales(History.of(block, lambda _name: ChannelRule()), samples, list(channels.values()))
    return {scale.step_seconds: sorted({*scale.watched} - {*scale.too_fast}) for scale in chosen if scale.watched}


@pytest.mark.parametrize(("period", "step"), [(90, 0), (1000, 10), (5600, 60), (86_400, 60)])
def test_the_step_follows_the_cycle(period, step):
    assert scales(100_000, a=period) == {step: ["a"]}


def test_a_quick_channel_among_slow_ones_keeps_every_frame():
    assert scales(100_000, a=5600, b=5600, pump=30) == {60: ["a", "b"], 0: ["pump"]}


def test_a_short_history_and_short_passes_keep_more_frames():
    assert [scales(seconds, a=5600) for seconds in (900, 20_000, 50_000)] == [{step: ["a"]} for step in (0, 10, 30)]
    assert scales(1_500_000, lambda times: times % 6000 < 500, a=5600) == {10: ["a"]}


def test_a_channel_that_only_wanders_quickly_gets_no_finer_scale():
    times = np.arange(100_000.0)
    wander = lfilter([1], [1, -0.97], np.random.default_rng(0).normal(size=len(times)))
    block = Block(times, np.c_[np.sin(times / 900), np.cos(times / 900), wander], ("a", "b", "jitter"))
    samples, channels = prepare_history(block, CleaningSettings())
    chosen = choose_scales(History.of(block, lambda _name: ChannelRule()), samples, list(channels.values()))
    assert [(scale.step_seconds, len(scale.watched)) for scale in chosen] == [(0, 0), (60, 3)]
