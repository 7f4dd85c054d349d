"""What every detector in the registry must do."""

import json
from dataclasses import replace
from functools import cache, partial
from itertools import product

import numpy as np
import pytest

from groundwatch_models.base import serialization
from groundwatch_models.base.errors import NotReady
from groundwatch_models.detection.protocol import Context, Phase
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry.block import Block
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.geometry import CALENDAR
from groundwatch_models.telemetry.rules import ChannelRule, Kind, Role
from tests import telemetry
from tests.telemetry import RATES, START, block_of, change, cut

pytestmark = pytest.mark.parametrize("name", [name for name, own in DETECTORS.items() if not own.on_arrival])

HISTORY_FRAMES = 4000
RULES = {
    "voltage": ChannelRule(warning=(7, 9)),
    "mode": ChannelRule(role=Role.CONTEXT),
    "open": ChannelRule(role=Role.COMMAND),
    **dict.fromkeys(CALENDAR, ChannelRule(role=Role.CONTEXT, kind=Kind.CONTINUOUS, wraps_at=0)),
}


def rule(channel):
    return RULES.get(channel, ChannelRule())


def orbit(frames, *, first=0, seed=0):
    """With a valve that opens for ten frames on command, every 700 frames."""
    block, phase = telemetry.orbit(frames, first=first, seed=seed), (first + np.arange(frames)) % 700
    flow = np.random.default_rng(seed + 100).normal(0, 0.05, frames) + 5.0 * ((phase > 300) & (phase <= 310))
    return replace(block, values=np.c_[block.values, phase == 300, flow], channels=(*block.channels, "open", "flow"))


def stored(data):
    return serialization.dumps("test", 1, data)


def paced(name, block):
    """`drift` judges days, so its telemetry takes months. `orbit` needs orbits, and is told of them."""
    if name == "orbit" and len(block):
        phase = block.take(["uptime"]) % 900 * 0.4
        block = replace(block, times=START + 6 * (block.times - START))
        return block.with_columns(CALENDAR, np.c_[0 * phase, 0 * phase, phase], {})
    return replace(block, times=START + 180 * (block.times - START)) if name == "drift" else block


def fit(name, history):
    samples, channels = prepare_history(paced(name, history), CleaningSettings(), rule)
    context = Context(channels, rule)
    return stored(DETECTORS[name].fit(samples, context)), context


@cache
def trained(name):
    return fit(name, orbit(HISTORY_FRAMES))


def eventful():
    """Something for every detector to find, with dropouts and a break in contact."""
    block = orbit(3000, first=HISTORY_FRAMES, seed=1)
    change(block, "voltage", slice(600, 1200), lambda volts: volts + 2)
    change(block, "current", slice(1300, 1900), lambda amps: 2 + np.resize([0.9, -0.9], len(amps)))
    change(block, "heat", slice(1350, 1800), 21.0)
    change(block, "noise", slice(2000, 2200), np.nan)
    change(block, "flow", slice(2250, 2260), 5.0)
    change(block, "latch", slice(2300, 2400), 1)
    change(block, "voltage", 2700, 9.5)
    change(block, "current", 2700, 5.75)
    change(block, "latch", slice(2600, 2650), 2)
    block.values[np.random.default_rng(2).random(block.values.shape) < 0.005] = np.nan
    block.times[2500:] += 9000
    return block


def run(name, blocks, *, restart=False, training=None):
    """The findings, with rows counted from the first block, and the detector."""
    model, context = training or trained(name)
    kind = DETECTORS[name].start
    detector = kind(serialization.loads("test", 1, model), context)
    conditioner = Conditioner(context.channels, CleaningSettings())
    findings, first = [], 0
    for block in blocks:
        samples = conditioner.process(paced(name, block))
        before = [matrix.copy() for matrix in (samples.raw, samples.values, samples.filled)]
        findings += [replace(finding, row=finding.row + first) for finding in detector.process(samples)]
        for old, new in zip(before, (samples.raw, samples.values, samples.filled), strict=True):
            np.testing.assert_array_equal(old, new, "a detector must not write to its samples")
        first += len(block)
        if restart:
            state = stored(detector.save())
            detector = kind(serialization.loads("test", 1, model), context)
            detector.restore(serialization.loads("test", 1, state))
    return findings, detector


@cache
def reference(name):
    findings, _ = run(name, [eventful()])
    assert findings, "the comparisons would be empty"
    return findings


def check_form(findings, times):
    still_open = set()
    assert [finding.row for finding in findings] == sorted(finding.row for finding in findings)
    for finding in findings:
        assert (finding.key in still_open) == (finding.phase is not Phase.OPENED)
        (still_open.discard if finding.phase is Phase.CLOSED else still_open.add)(finding.key)
        assert finding.start <= finding.last <= times[finding.row]
        json.dumps([finding.strength, dict(finding.evidence)], allow_nan=False)
        if finding.phase is not Phase.CLOSED:
            assert finding.strength >= 1
            assert finding.channels[0] in finding.summary
            assert all(rule(channel).role is Role.TARGET for channel in finding.channels)


def test_findings_are_well_formed(name):
    check_form(reference(name), paced(name, eventful()).times)


@pytest.mark.slow
def test_training_is_deterministic(name):
    assert fit(name, orbit(HISTORY_FRAMES))[0] == trained(name)[0]


def test_nominal_telemetry_is_quiet(name):
    assert run(name, [orbit(2000, first=HISTORY_FRAMES, seed=5)])[0] == []


@pytest.mark.parametrize("seed", range(2))
def test_cuts_between_blocks_change_nothing(name, seed):
    assert run(name, cut(eventful(), seed, pieces=40))[0] == reference(name)


def test_single_frames_change_nothing(name):
    block = eventful()
    blocks = [block[:590], *(block[row : row + 1] for row in range(590, 700)), block[700:]]
    assert run(name, blocks)[0] == reference(name)


def test_later_frames_change_no_earlier_finding(name):
    for end in (finding.row for finding in reference(name)[:3]):
        assert run(name, [eventful()[:end]])[0] == [finding for finding in reference(name) if finding.row < end]


def test_save_and_restore_change_nothing(name):
    assert run(name, cut(eventful(), 7), restart=True)[0] == reference(name)


def test_state_is_bounded(name):
    short, long = (
        len(stored(run(name, [orbit(frames, first=HISTORY_FRAMES, seed=3)])[1].save())) for frames in (3000, 12_000)
    )
    assert long <= 1.2 * short + 8192


def test_missing_new_and_extreme_channels_are_safe(name):
    times = START + 10.0 * np.arange(HISTORY_FRAMES, HISTORY_FRAMES + 1200)
    blocks = [
        Block.empty(),
        block_of(times[:300], stranger=np.arange(300.0)),
        block_of(times[300:600], voltage=[None] * 300, current=["off"] * 300, mode=["new"] * 300),
        block_of(times[600:900], voltage=np.resize([1e300, -1e300], 300), heat=np.full(300, 1e-300)),
        orbit(300, first=HISTORY_FRAMES + 900),
    ]
    check_form(run(name, blocks)[0], paced(name, block_of(times, none=times)).times)


@pytest.mark.parametrize(
    "history",
    [
        orbit(1),
        orbit(12),
        block_of(START + np.arange(1500.0), flat=np.ones(1500), rare=[1.5, *[None] * 1498, 2.5]),
    ],
    ids=["one frame", "a few frames", "constant and missing"],
)
def test_a_poor_history_gives_a_reason_or_a_model(name, history):
    try:
        training = fit(name, history)
    except NotReady as reason:
        assert str(reason)
        return
    check_form(run(name, [eventful()], training=training)[0], paced(name, eventful()).times)


def test_coverage_accounts_for_every_target(name):
    coverage = run(name, [])[1].coverage()
    targets = {channel.name for channel in trained(name)[1].targets()}
    assert {*coverage.watched, *coverage.skipped} == targets
    assert all(coverage.skipped.values())


def at_rate(block, seconds):
    return replace(block, times=np.round((START + (block.times - START) * seconds / 10) * 1e6) / 1e6)


def in_two_packets(block):
    values = block.values.copy()
    values[np.arange(len(block)) % 2 == 1, block.channels.index("heat")] = np.nan
    return replace(block, values=values)


def in_other_units(block):
    """The limit on `voltage` is in volts, so that channel stays."""
    scaled = np.isin(block.channels, ["current", "heat", "noise", "flow"])
    return replace(block, values=np.where(scaled, np.minimum(block.values, 1e9) * 1000 + 273_150, block.values))


VARIANTS = {
    **{rate: partial(at_rate, seconds=seconds) for rate, seconds in RATES.items() if seconds != 10},
    "two packets": in_two_packets,
    "other units": in_other_units,
}


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
def test_the_contract_holds_at_any_rate_with_mixed_packets_and_in_other_units(name, variant):
    changed = VARIANTS[variant]
    training, live = fit(name, changed(orbit(HISTORY_FRAMES))), changed(eventful())
    findings, _ = run(name, [live], training=training)
    check_form(findings, paced(name, live).times)
    assert run(name, cut(live, 3, pieces=20), restart=True, training=training)[0] == findings
    assert run(name, [changed(orbit(2000, first=HISTORY_FRAMES, seed=5))], training=training)[0] == []
    # At 10 Hz the channel is away for 20 s, which is a dropout.
    # At the two fast rates no fault lasts the three days that `drift` needs, and an orbit would take minutes.
    # At the slowest, `orbit` gets one sample an hour, which is too few for an orbit.
    if (name, variant) not in {
        ("stale", "10 Hz"),
        ("orbit", "10 min"),
        *product(("drift", "orbit"), ("10 Hz", "1 Hz")),
    }:
        assert findings
    if variant == "other units":
        assert {finding.channels[:1] for finding in findings} == {finding.channels[:1] for finding in reference(name)}
