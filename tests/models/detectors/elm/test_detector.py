from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from groundwatch_models.base.errors import NotReady
from groundwatch_models.detection.protocol import Context, Nature, Phase
from groundwatch_models.detectors.elm.bursts import may_burst
from groundwatch_models.detectors.elm.inputs import LAGS, LOOKBACK, design
from groundwatch_models.detectors.elm.machine import activations
from groundwatch_models.detectors.elm.settings import ElmSettings
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry.block import Block
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.geometry import SUNLIGHT
from tests.telemetry import START

ELM = DETECTORS["elm"]


def sine(turns):
    return np.sin(2 * np.pi * turns)


def eclipse(turns):
    """A solar current: the edge takes a sample, and drifts through the sampling grid."""
    return np.clip(40 * (sine(turns) + 0.4), -1, 1)


CHANNELS = {"sine": (sine, 90, 0.05), "odd": (sine, 93.7, 0.01), "eclipse": (eclipse, 88.3, 0.02)}
FAULTS = {
    "other period": lambda shape, turns: shape(1.15 * turns),
    "clipped": lambda shape, turns: shape(turns).clip(-0.6, 0.6),
    "harmonic": lambda shape, turns: 0.7 * shape(turns) + 0.3 * sine(3 * turns),
    "sawtooth": lambda shape, turns: 1 - 2 * (turns % 1),
    "smaller": lambda shape, turns: 0.5 * shape(turns),
    "flat": lambda shape, turns: 0 * turns,
}


def telemetry(first, frames, fault=None, faulty=slice(3000, 6000)):
    index, random, columns = np.arange(first, first + frames), np.random.default_rng(first), []
    for shape, period, noise in CHANNELS.values():
        values = shape(index / period)
        if fault:
            values[faulty] = fault(shape, index[faulty] / period)
        columns.append(values + random.normal(0, noise, frames))
    return Block(START + 60.0 * index, np.column_stack(columns), tuple(CHANNELS))


def fit(block, previous=None):
    samples, channels = prepare_history(block, CleaningSettings())
    context = Context(channels)
    return ELM.fit(samples, context, previous), context


@cache
def trained():
    return fit(telemetry(0, 30_000))


def refit(times, **columns):
    """From the trained layer, which is quick."""
    return fit(Block(START + times, np.column_stack(list(columns.values())), tuple(columns)), trained()[0])


def run(block, training=None):
    model, context = training or trained()
    return ELM.start(model, context).process(Conditioner(context.channels, CleaningSettings()).process(block))


@pytest.mark.parametrize("fault", FAULTS)
def test_a_changed_shape_is_found_soon_and_ends_with_the_fault(fault):
    findings = run(telemetry(30_000, 9000, FAULTS[fault]))
    for name in ("sine", "odd"):
        opened, *_, closed = (f for f in findings if f.key == name)
        assert 3000 <= opened.row < 3090
        assert closed.phase is Phase.CLOSED and closed.row < 6500


def test_lost_frames_raise_nothing_on_a_smooth_cycle():
    block = telemetry(30_000, 9000)
    kept = np.flatnonzero(np.random.default_rng(0).random(9000) > 0.1)
    assert [f for f in run(block[kept]) if f.key != "eclipse"] == []


def test_passes_of_thirty_frames_are_watched():
    index = np.arange(3000)
    times = 10.0 * index + 5000 * (index // 30)
    values = sine(times / 5700) + np.random.default_rng(0).normal(0, 0.01, 3000)
    training = refit(times[:2400], heat=values[:2400])
    values[2715:2730] += 1.5
    findings = run(Block(START + times[2400:], values[2400:, None], ("heat",)), training)
    assert [f.phase for f in findings if f.phase is not Phase.WORSENED] == [Phase.OPENED, Phase.CLOSED]
    assert findings[0].start == pytest.approx(START + times[2715], abs=40)


def test_a_finding_gives_the_value_and_its_forecast():
    block = telemetry(30_000, 4000, lambda shape, turns: shape(turns) + (np.arange(len(turns)) < 4) * 0.6)
    finding = next(f for f in run(block) if f.key == "odd")
    assert finding.evidence["value"] == pytest.approx(block.values[finding.row, 1])
    assert "off its forecast" in finding.summary and finding.nature is Nature.BEHAVIOUR


@pytest.mark.parametrize(("struck", "named"), [("ab", {"a", "b"}), ("a", None)])
def test_a_jump_that_each_channel_has_had_alone_is_a_burst_only_on_two_at_once(struck, named):
    columns = dict(zip("abc", np.random.default_rng(0).normal(0, 0.05, (3, 9000)), strict=True))
    for place, values in enumerate(columns.values()):
        values[300 + 200 * place + np.arange(4)[:, None] + 1500 * np.arange(5)] += 1
    for name in struck:
        columns[name][8700:8704] += 1
    times = 60.0 * np.arange(9000)
    training = refit(times[:8000], **{name: values[:8000] for name, values in columns.items()})
    findings = run(Block(START + times, np.column_stack(list(columns.values())), tuple("abc"))[8000:], training)
    assert [set(f.channels) for f in findings if f.phase is Phase.OPENED] == [named] * bool(named)


def test_channels_that_jump_at_sunrise_take_no_part_in_bursts():
    sunlight = (np.arange(4000) % 96 < 60).astype(float)
    columns = dict(zip("abc", np.random.default_rng(0).normal(0, 0.05, (3, 4000)), strict=True))
    columns |= {"a": columns["a"] + sunlight, "b": columns["b"] - sunlight, SUNLIGHT: sunlight}
    samples, channels = prepare_history(
        Block(START + 60.0 * np.arange(4000), np.column_stack(list(columns.values())), tuple(columns)),
        CleaningSettings(),
    )
    assert may_burst(samples, [replace(channels[name], switches=()) for name in "abc"]).tolist() == [False, False, True]


def test_the_papers_interval_is_that_of_a_mean_and_flags_nominal_noise():
    block = telemetry(0, 4000)
    samples, channels = prepare_history(block[:3000], CleaningSettings())
    context = Context(channels, sections=[ElmSettings(interval="paper")])
    model = ELM.fit(samples, context, trained()[0])
    # A sine's deviation is 0.354 of its range.
    assert model["mean_intervals"][model["channels"].index("odd")] == pytest.approx(1.96 * 0.354 / 2865**0.5, rel=0.05)
    assert any(f.key == "sine" and "off its forecast" in f.summary for f in run(block[3000:], (model, context)))


def test_the_kernel_reads_what_its_definition_says():
    values, layer = np.random.default_rng(0).normal(size=LOOKBACK + 1), np.random.default_rng(1).uniform(-1, 1, (9, 3))
    inputs = design(values.astype(np.float32), np.full(len(values), 16), 0.5, layer.astype(np.float32))[:, 0]
    past = 0.5 * (values[::-1] - values[-1])
    lags = [*past[1:4], past[4:6].mean(), past[6:8].mean(), past[8:12].mean(), past[12:16].mean(), *[0] * (LAGS - 7)]
    assert inputs[:LAGS] == pytest.approx(lags, abs=1e-5)
    assert inputs[LAGS:] == pytest.approx(activations(layer, np.array([lags[:8]]))[0], abs=0.012)


def test_too_little_history_says_what_is_missing():
    with pytest.raises(NotReady, match="learning: 150 of 200 samples"):
        fit(telemetry(0, 150))
    index = np.arange(2000)
    with pytest.raises(NotReady, match="too few unbroken stretches"):
        refit(10.0 * index + 5000 * (index // 10), heat=np.random.default_rng(0).normal(size=2000))
