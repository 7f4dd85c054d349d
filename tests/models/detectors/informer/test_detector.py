import subprocess
import sys
from functools import cache

import numpy as np
import pytest

from groundwatch_models.base import serialization
from groundwatch_models.base.errors import NotReady
from groundwatch_models.detection.protocol import Context, Nature, Phase
from groundwatch_models.detectors.informer.settings import InformerSettings
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.rules import ChannelRule, Role
from tests.telemetry import START, block_of, change

INFORMER = DETECTORS["informer"]
PERIOD = 91.3
HISTORY = 30_000


def rule(name):
    return ChannelRule(role=Role.COMMAND if name.startswith("cmd") else Role.TARGET)


def train(block, previous=None, **settings):
    history, channels = prepare_history(block, CleaningSettings(), rule)
    context = Context(channels, rule, sections=[InformerSettings(**settings)])
    return INFORMER.fit(history, context, previous), context


def detect(training, block):
    model, context = training
    return INFORMER.start(model, context).process(Conditioner(context.channels, CleaningSettings()).process(block))


def phases(findings):
    return [finding.phase for finding in findings if finding.phase is not Phase.WORSENED]


def wave(steps, shape=np.sin, fault=slice(0), seed=1):
    angles = 2 * np.pi * steps / PERIOD
    values = np.sin(angles)
    values[fault] = shape(angles[fault])
    return block_of(START + 60.0 * steps, heat=values + np.random.default_rng(seed).normal(0, 0.04, len(steps)))


def live(frames, *fault):
    return wave(HISTORY + np.arange(frames), *fault)


@cache
def trained():
    return train(wave(np.arange(HISTORY), seed=0))


SHAPES = {
    "faster": lambda angles: np.sin(1.5 * angles),
    "clipped": lambda angles: np.clip(np.sin(angles), -0.7, 0.7),
    "harmonic": lambda angles: 0.75 * np.sin(angles) + 0.25 * np.sin(3 * angles),
    "triangle": lambda angles: 2 / np.pi * np.arcsin(np.sin(angles)),
    "square": lambda angles: 0.9 * np.sign(np.sin(angles)),
    "smaller": lambda angles: 0.6 * np.sin(angles),
    "flat": np.zeros_like,
    "noisy": lambda angles: 0.9 * np.sin(angles) + np.random.default_rng(2).normal(0, 0.15, len(angles)),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.slow
def test_a_lasting_change_of_shape_is_one_finding_that_recovers(shape):
    findings = detect(trained(), live(7000, SHAPES[shape], slice(3000, 6000)))
    # The forecast reads the latest points, so it follows a smaller wave, and objects only to its start and its end.
    assert phases(findings) == [Phase.OPENED, Phase.CLOSED] * (2 if shape in ("smaller", "flat") else 1)
    assert 3000 < findings[0].row < 3200
    # The weakest are held by the mean of 16 horizons.
    assert 6000 < findings[-1].row < (6600 if shape in ("clipped", "triangle") else 6400)


def test_a_finding_shows_the_forecast():
    block = change(live(1000), "heat", slice(500, 540), lambda values: -values)
    finding = detect(trained(), block)[0]
    evidence, forecast = finding.evidence, finding.evidence["forecast"]
    assert not evidence["low"] <= evidence["value"] <= evidence["high"]
    nominal = np.sin(2 * np.pi * (np.array(forecast["times"]) - START) / 60 / PERIOD)
    assert forecast["expected"] == pytest.approx(nominal, abs=0.12)
    assert finding.nature is Nature.BEHAVIOUR


def test_substitution_keeps_an_anomaly_from_echoing():
    model, context = trained()
    block = change(live(1200), "heat", slice(500, 540), lambda values: -values)
    substituted, plainly = (detect((model | {"substituted_samples": n}, context), block)[-1] for n in (96, 0))
    assert (substituted.start, substituted.last) == pytest.approx(block.times[[500, 539]], abs=5 * 60)
    assert plainly.last > block.times[570]


def test_bounded_substitution_follows_a_slip_of_phase():
    model, context = trained()
    block = live(2000, lambda angles: np.sin(angles + 2), slice(500, None))
    assert phases(detect((model, context), block)) == [Phase.OPENED, Phase.CLOSED]
    assert detect((model, context), block)[-1].row < 1000
    assert phases(detect((model | {"substituted_samples": 24_000}, context), block)) == [Phase.OPENED]


def test_slow_drift_is_no_finding():
    assert detect(trained(), change(live(5000), "heat", slice(None), lambda v: v + np.linspace(0, 1, 5000))) == []


def test_jitter_lost_frames_and_gaps_raise_nothing_and_hide_nothing():
    random = np.random.default_rng(3)
    steps = HISTORY + np.arange(6000) + random.uniform(-0.3, 0.3, 6000)
    steps = steps[(random.random(6000) > 0.1) & (np.arange(6000) % 1500 > 200) & (np.arange(6000) % 700 > 12)]
    assert detect(trained(), wave(steps)) == []
    assert phases(detect(trained(), wave(steps, SHAPES["faster"], slice(2000, 3000)))) == [Phase.OPENED, Phase.CLOSED]


def test_passes_of_thirty_frames_are_watched():
    def passes(count, first):
        starts = 600 * np.arange(first, first + count)
        warming = np.random.default_rng(first).normal(20, 1, (count, 1)) + 0.2 * np.arange(30)
        noise = np.random.default_rng(first).normal(0, 0.05, 30 * count)
        return block_of(START + 10.0 * (starts[:, None] + np.arange(30)).ravel(), heat=warming.ravel() + noise)

    training, block = train(passes(100, 0), effort=0.3), passes(30, 100)
    assert detect(training, block) == []
    finding = detect(training, change(block, "heat", np.arange(900) % 30 >= 20, lambda values: values - 3))[0]
    assert finding.row < 150


def commanded(frames, seed, *, obeyed=True, sent=True):
    random = np.random.default_rng(seed)
    commands, lags = np.zeros(frames), np.arange(100)
    moments = np.cumsum(random.integers(100, 250, frames // 100))
    commands[moments[moments < frames - 100]] = 1
    response = np.convolve(commands, (1 - np.exp(-lags / 2)) * np.exp(-lags / 20))[:frames]
    return block_of(
        START + 10.0 * np.arange(frames),
        current=obeyed * response + random.normal(0, 0.01, frames),
        cmd_fire=sent * commands,
        cmd_other=1.0 * (random.random(frames) < 0.01),
    )


@pytest.mark.slow
def test_a_change_is_expected_after_its_command_and_only_then():
    training = train(commanded(8000, 0))
    assert detect(training, commanded(3000, 1)) == []
    for block in (commanded(3000, 1, obeyed=False), commanded(3000, 1, sent=False)):
        first = detect(training, block)[0]
        assert first.row < 400
        assert first.summary.endswith("allowing for cmd_fire")


def test_a_retrain_starts_from_the_previous_model_when_channels_have_changed():
    previous, _ = trained()
    before = serialization.dumps("test", 1, previous)
    block = wave(np.arange(HISTORY), seed=4)
    slow = np.where(np.arange(HISTORY) % 3, np.nan, 10 + 3 * block.values[:, 0])
    model, context = train(block_of(block.times, heat=2 * block.values[:, 0], added=slow), previous)
    assert model["validation"]["steps"] < previous["validation"]["steps"] / 5
    assert "heat" in INFORMER.start(model, context).coverage().watched
    assert serialization.dumps("test", 1, previous) == before


def test_the_papers_band_flags_nominal_telemetry():
    assert detect(train(wave(np.arange(HISTORY), seed=0), trained()[0], thresholds="paper"), live(600))


@pytest.mark.parametrize(
    ("block", "reason"),
    [
        (wave(np.arange(150)), "learning: 150 of 200 samples"),
        (block_of(np.arange(1500.0), flat=np.ones(1500)), "no measurement varies"),
        (wave(np.arange(1500) // 5 * 500 + np.arange(1500) % 5), "too few unbroken stretches"),
    ],
)
def test_a_poor_history_says_what_it_lacks(block, reason):
    with pytest.raises(NotReady, match=reason):
        train(block)


def test_scoring_needs_no_torch():
    code = "import sys, groundwatch_models.detectors.informer.detector; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_with_too_little_history_for_the_network_the_linear_forecast_watches():
    training = train(wave(np.arange(700), seed=0))
    assert (training[0]["validation"]["by_network"], training[0]["validation"]["channels"]) == (0, 1)
    assert detect(training, live(1000)) == []
    assert detect(training, live(1000, SHAPES["faster"], slice(500, 700)))
