import json
from types import SimpleNamespace

import numpy as np
import pytest

from groundwatch.config.current import CurrentConfig
from groundwatch.config.root import Config
from groundwatch.log import holding, shard
from groundwatch.log.entries import Entry, encode_entry
from groundwatch.log.shard import Checkpoint, Shard
from groundwatch.monitor.records import Telemetry, Tick
from groundwatch.store.models.versions import ModelStore
from tests.telemetry import START, block_of

RULES = {
    "v": {"warning": [3, 5], "modes": [{"when": "mode == TIGHT", "critical": [0, 3.5]}]},
    "radio": {"states": {"FAULT": "critical"}},
}
CONFIG = Config(detectors=["limits", "stale"], channels=RULES)
FLEET = [f"S{number}" for number in range(60)]
FAULTS = {"S3": ("v", 9), "S17": ("mode", "TIGHT"), "S40": ("radio", "FAULT")}


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=1000.0)
    for module in (holding, shard):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.now, time=lambda: clock.now))
    return clock


def budget_with(calls_left):
    budget = holding.CallBudget()
    budget.left = lambda _: calls_left
    return budget


def fly(folder, clock, *, may_hold, restarts_at=None):
    """A frame a second from each spacecraft. Returns each event with its second, and the calls of monitors."""
    monitors, events, calls = Shard(CurrentConfig(CONFIG), ModelStore(folder), Checkpoint()), [], 0
    for second in range(110):
        clock.now += 1
        records = [Tick(name, clock.now) for name in monitors.ticks_due(clock.now)] if second >= 75 else []
        for name in FLEET if second < 75 else ():
            values = {"v": 4, "mode": "LOOSE", "radio": "OK"} | dict(
                [FAULTS[name]] if name in FAULTS and second > 50 else []
            )
            block = block_of(START + np.array([second]), **{key: [value] for key, value in values.items()})
            records.append(Telemetry(name, block, clock.now))
        entries = [encode_entry(Entry(record)) for record in records]
        applied = monitors.apply(entries, monitors.position + len(entries), may_hold=may_hold)
        events += [(second, json.loads(event.model_dump_json())) for event in applied.events]
        calls += len(applied.statuses) * (20 <= second < 50)
        if second == restarts_at:
            assert any(map(monitors.held.of, monitors.frame_counts()))
            monitors = Shard(CurrentConfig(CONFIG), ModelStore(folder), monitors.checkpoint())
    assert {counts.frames["accepted"] for counts in monitors.frame_counts().values()} == {75}
    return sorted(events, key=lambda own: (own[0], own[1]["spacecraft"])), calls


def test_a_large_fleet_takes_few_calls_and_no_limit_rings_later(tmp_path, clock):
    events, calls = fly(tmp_path / "a", clock, may_hold=False)
    assert ({event["spacecraft"] for _, event in events}, calls) == (FAULTS.keys(), 1800)
    held_events, held_calls = fly(tmp_path / "b", clock, may_hold=True)
    assert held_events == events and held_calls < 250
    assert fly(tmp_path / "c", clock, may_hold=True, restarts_at=40)[0] == events


def test_a_limit_rings_with_its_frame_though_no_call_is_to_spare(tmp_path, clock):
    spent = budget_with(0)
    monitors = Shard(CurrentConfig(CONFIG), ModelStore(tmp_path), Checkpoint(), budget=spent)
    entries = [encode_entry(Entry(Telemetry("A", block_of([START + v], v=[v]), clock.now))) for v in (4, 9)]
    assert not monitors.apply(entries[:1], 1, may_hold=True).statuses
    assert [event.event for event in monitors.apply(entries[1:], 2, may_hold=True).events] == ["raised"]


def test_a_small_fleet_never_waits(tmp_path, clock):
    monitors = Shard(CurrentConfig(CONFIG), ModelStore(tmp_path), Checkpoint())
    for number in range(200):
        frame = Telemetry(FLEET[number % 8], block_of(START + np.array([number]), free=[4]), clock.now)
        assert monitors.apply([encode_entry(Entry(frame))], number + 1, may_hold=True).statuses


@pytest.mark.parametrize(("calls_left", "seconds"), [(50, 3), (0, 6)])
def test_a_tick_that_would_be_held_waits_for_the_next_frame(tmp_path, clock, calls_left, seconds):
    budget = budget_with(calls_left)
    monitors = Shard(CurrentConfig(CONFIG), ModelStore(tmp_path), Checkpoint(), budget=budget)
    earlier = Telemetry("A", block_of(START + np.arange(20), v=[4] * 20), clock.now - 60)
    usual = Telemetry("A", block_of(START + np.arange(20, 40), v=[4] * 20), clock.now - 50)
    between = Telemetry("A", block_of(START + np.arange(40, 42), v=[4] * 2), clock.now - 40)
    latest = Telemetry("A", block_of(START + np.arange(42, 45), v=[4] * 3), clock.now)
    monitors.apply([encode_entry(Entry(record)) for record in (earlier, usual, between, latest)], 4)
    assert not monitors.ticks_due(clock.now + seconds - 0.5)
    assert list(monitors.ticks_due(clock.now + seconds)) == ["A"]


def test_a_spacecraft_of_many_sections_waits_as_a_fleet_of_as_many_would(clock):
    budget = holding.CallBudget()
    budget.count("LARGE", 30)
    # 50 spare calls, and three more a second: 20 are left after the first, and 30 after 3.3 s.
    allowed = [budget.spend("LARGE", clock.now + seconds) for seconds in (0, 0, 3, 4)]
    assert allowed == [True, False, False, True]
    budget.forget_spacecraft()
    budget.count("SMALL", 1)
    assert all(budget.spend("SMALL", clock.now + 4) for _ in range(100))
