"""A spacecraft of 1,000 channels, whose frames are sparse and which is watched in sections."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from groundwatch.config.root import Config
from groundwatch.ingest.messages.decoding import decode_messages
from groundwatch.ingest.messages.frames import encode_frames
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.records import Activation, End, Telemetry
from groundwatch.replay.runner import Start, replay_blocks
from groundwatch.simulator.large import LargeSpacecraft, UnitFault, Upset
from groundwatch.simulator.spacecraft import DEFAULT_START
from groundwatch.store.history.archive import Archive
from groundwatch.store.models.versions import ModelStore
from groundwatch.training.fit import train_model
from groundwatch.training.summaries import update_summaries
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.block import SparseBlock
from tests.telemetry import cut

HOUR, HISTORY_ROUNDS = 3600, 1500
LIVE = DEFAULT_START + 60 * HISTORY_ROUNDS
FAULTS = [
    UnitFault(3 + 4 * place, upset, LIVE + HOUR * (1 + 4 * place), LIVE + HOUR * (3 + 4 * place))
    for place, upset in enumerate(Upset)
]
CONFIG = Config(
    detectors=("limits", "stale", "subspace", "stuck", "lda"),
    channels={"*.setting_3": {"critical": (-1, 500)}},
    training={"enabled": False},
)


@pytest.fixture(autouse=True)
def no_wide_matrix(monkeypatch):
    take = SparseBlock.take

    def narrow(self, channels):
        assert len(self) * len(channels) < 20 * self.size or len(channels) <= 512
        return take(self, channels)

    monkeypatch.setattr(SparseBlock, "take", narrow)


@cache
def flight():
    spacecraft = LargeSpacecraft(1000, 60.0, faults=FAULTS)
    history = spacecraft.fly(HISTORY_ROUNDS)
    return history, train_model("SAT", history, CONFIG), spacecraft.fly(20 * 60)


def run(records, model=None, *, restarts=False, config=CONFIG):
    monitor, events = Monitor("SAT", config, lambda *_: model), []
    for record in [*records, End("SAT")]:
        outcome = monitor.apply(Telemetry("SAT", record) if isinstance(record, Block) else record)
        assert not outcome.failures
        events += outcome.events
        if restarts:
            state, monitor = monitor.save(), Monitor("SAT", config, lambda *_: model)
            monitor.restore(state)
    return monitor, events


def with_value(block, channel, value, start):
    def change(own):
        values = own.values.copy()
        values[np.ix_(own.times >= start, np.array(own.channels) == channel)] = value
        return replace(own, values=values)

    return block.changed(change)


def test_each_fault_is_one_alarm_however_the_frames_are_cut_and_whenever_it_restarts(tmp_path):
    _, trained, live = flight()
    ModelStore(tmp_path).save(trained)
    model = ModelStore(tmp_path).load("SAT", trained.version)
    monitor, events = run([Activation("SAT", model.version), live], model)
    pages = [event for event in events if event.rings]
    assert len(model.sections) == 4 and len(pages) == len(FAULTS)
    for page, fault in zip(pages, FAULTS, strict=True):
        assert 0 <= page.time.timestamp() - fault.start < HOUR
        assert fault.channel in [event for event in events if event.id == page.id][-1].channels[:2]
    assert run([Activation("SAT", model.version), *cut(live, 1, pieces=8)], model, restarts=True)[1] == events
    conditions = monitor.conditions()
    assert len(conditions) == 1000 and "not_judged" not in {own.condition for own in conditions}


def test_without_a_model_a_limit_rings_in_its_frame_and_silent_packets_are_missed_even_if_a_section_has_no_other():
    live = with_value(LargeSpacecraft(1000, 1.0).fly(600), "u0004.setting_3", 999, DEFAULT_START + 100)
    live = live[(live.times < DEFAULT_START + 400) | (live.times % 1 < 0.49)]
    _, events = run([live])
    limit, silence = (event for event in events if event.event == "raised")
    assert (limit.channels, limit.time.timestamp()) == (["u0004.setting_3"], DEFAULT_START + 100.2)
    assert 430 <= silence.time.timestamp() - DEFAULT_START < 460
    silent = [event for event in events if event.id == silence.id][-1].channels
    assert len(silent) == 500 and min(silent) == "u0010.count_0"
    assert run(cut(live, 1, pieces=30), restarts=True)[1] == events


def test_a_packet_that_is_silent_stays_in_alarm_when_the_first_model_lays_out_other_sections():
    _, model, live = flight()
    heard = live[:6000][(np.arange(6000) < 1000) | (np.arange(6000) % 20 != 12)]
    monitor, events = run([heard[:2000], Activation("SAT", model.version), heard[2000:]], model)
    (silence,) = [alarm for alarm in monitor.alarms() if "stale" in alarm.detectors]
    assert sum(name.startswith("u0012.") for name in silence.channels) == 50 and silence.end is None
    assert not [event for event in events if event.id == silence.id and event.end]


def test_a_mode_of_another_section_chooses_the_limit():
    rule = {"modes": [{"when": ["u0019.setting_0 == 7777"], "critical": (1000, 2000)}]}
    live = with_value(LargeSpacecraft(1000, 1.0).fly(30), "u0019.setting_0", 7777, DEFAULT_START + 20)
    _, (event,) = run([live], config=Config(detectors="limits", channels={"u0000.temp_0": rule}))
    assert (event.channels[0], event.time.timestamp()) == ("u0000.temp_0", DEFAULT_START + 21)


def test_it_is_retrained_and_clustered_in_its_sections():
    history, model, _ = flight()
    spacecraft, said = LargeSpacecraft(1000, 60.0), []
    spacecraft.fly(HISTORY_ROUNDS)
    config = CONFIG.with_changes(training={"retrain_days": 1.1})
    start = Start(replace(model, profile=replace(model.profile, data=model.profile.data | {"seconds": 9e5})), history)
    blocks = (("SAT", spacecraft.fly(400)) for _ in range(4))
    outcomes = [outcome for _, outcome in replay_blocks(blocks, config, lambda _: start, said.append)]
    versions = [outcome.activated for outcome in outcomes if outcome.activated]
    assert [own.origin for own in versions] == ["train", "clustering", "retrain"], said
    assert [own.section.own for own in versions[-1].sections] == [own.section.own for own in model.sections]
    assert not [event for outcome in outcomes for event in (*outcome.events, *outcome.failures)]


def test_its_frames_go_through_json_and_the_history_whole(tmp_path):
    live = with_value(flight()[0][-16_000:], "u0001.temp_0", np.nan, LIVE - HOUR)
    messages = [*encode_frames("SAT", live), b'{"spacecraft": "SAT", "time": %d, "values": {"x": null}}' % LIVE]
    decoded, archive = decode_messages(messages, CONFIG.input).blocks["SAT"], Archive(tmp_path, "SAT")
    assert isinstance(decoded, SparseBlock) and decoded.size == live.size
    archive.append(decoded)
    archive.append(decoded[500:900], is_stored=True)
    whole = Block.concatenate(list(archive.read_days(0, LIVE)))
    assert sorted(map(sorted, encode_frames("SAT", whole))) == sorted(map(sorted, encode_frames("SAT", decoded)))
    names = ["u0007.mode_0", "u0001.temp_0"]
    some = Block.concatenate(list(archive.read_days(0, LIVE, names)))
    np.testing.assert_array_equal(some[some.rows_with(names)].take(names), live[live.rows_with(names)].take(names))
    update_summaries(archive, CONFIG, {})
    days, first = archive.days(), live[live.times < DEFAULT_START + 86_400].take(["u0007.temp_0"])
    assert days.figures[0, days.channels.index("u0007.temp_0"), 2] == np.float32(np.nanmax(first))


def test_from_a_cold_start_no_section_is_judged_before_the_whole_has_shown_its_cycles():
    spacecraft, config = LargeSpacecraft(600, 1.0), CONFIG.with_changes(training={"enabled": True})
    outcomes = [outcome for _, outcome in replay_blocks([("SAT", spacecraft.fly(320))], config, lambda _: Start())]
    versions = [outcome.activated for outcome in outcomes if outcome.activated]
    assert len(versions) > 2 and all(own.is_learning and own.is_sectioned for own in versions)
    assert not [event for outcome in outcomes for event in (*outcome.events, *outcome.failures)]
    assert not train_model("SAT", LargeSpacecraft(600, 600.0).fly(450), config, is_vouched_for=False).is_learning
