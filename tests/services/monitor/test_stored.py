"""Dumps through a monitor. Minutes count from a midnight; a pass is the first ten of each hundred."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from groundwatch.config.root import Config
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.records import Action, Activation, End, Telemetry, Tick
from groundwatch.simulator.recorder import Recorder
from groundwatch.training.fit import train_model
from groundwatch_models.telemetry import Block
from tests.monitors import monitor_of
from tests.telemetry import block_of, change, cut, orbit

MIDNIGHT = 19_700 * 86_400.0
CONFIG = Config(detectors=("limits", "stale"), channels={"volts": {"warning": (7, 9), "critical": (5, 11)}})


def flight(first, end, *faults, step=10, channel="volts"):
    """Each fault is its first minute, its end, and perhaps its value."""
    minutes = np.arange(60 * first, 60 * end, step) / 60
    values = 8 + np.sin(minutes) / 10
    for on, off, *value in faults:
        values[(minutes >= on) & (minutes < off)] = value[0] if value else 6
    return block_of(MIDNIGHT + np.rint(60 * minutes), **{channel: values})


def stored(block):
    return replace(block, stored=np.ones(len(block), bool))


def delivered(whole, **recorder):
    return Recorder(**recorder).send(whole, (whole.times - MIDNIGHT) % 6000 < 600)


class Run:
    def __init__(self, config=CONFIG, *, restarts=False):
        self.events, self.kept, self.ranges = [], [], {}
        self._config, self._restarts = config, restarts
        self.monitor = monitor_of("SAT", config, None)

    def apply(self, *records):
        for record in records:
            outcome = self.monitor.apply(Telemetry("SAT", record) if isinstance(record, Block) else record)
            assert not outcome.failures
            self.events += outcome.events
            self.kept += [outcome.monitored, *outcome.stored]
            self.ranges |= {span.alarm: span for span in outcome.ranges}
            if self._restarts:
                state, self.monitor = self.monitor.save(), monitor_of("SAT", self._config, None)
                self.monitor.restore(state)
        return self

    def through(self, *blocks):
        return self.apply(*blocks, End("SAT"))

    def act(self, verb):
        return self.apply(Action("SAT", self.events[-1].id, verb, 0.0))

    @property
    def alarms(self):
        """The first and the last minute of each, and whether it was found in stored data."""
        latest = {event.id: event for event in self.events}.values()
        return [(minute(event.start), event.end and minute(event.end), event.stored) for event in latest]


def minute(time):
    return round((time.timestamp() - MIDNIGHT) / 60)


@pytest.mark.parametrize("order", ["oldest", "newest", "pieces"])
def test_a_fault_out_of_contact_has_its_own_start_and_end_and_the_history_has_each_frame_once(order):
    whole = flight(0, 710, (130, 170))
    run = Run().through(delivered(whole, order=order))
    assert run.alarms == [(130, 170, True)]
    assert run.events[-1].summary.startswith("Out of contact, and over: volts was 6")
    times = np.sort(Block.concatenate(run.kept).times)
    assert times[times < MIDNIGHT + 400 * 60].tolist() == whole.times[: 400 * 6].tolist()
    assert [round((span.end - span.start) / 60) for span in run.ranges.values()] == [40]


@pytest.mark.parametrize("order", ["oldest", "newest", "pieces"])
@pytest.mark.parametrize("fault", [(150, 205), (150, 250), (105, 150), (20, 420), (102, 106)], ids=str)
def test_an_incident_that_both_show_is_one_alarm(fault, order):
    ((start, end, _),) = Run().through(delivered(flight(0, 910, fault), order=order)).alarms
    assert (start, end) == fault


def test_a_fault_that_outlasts_its_dump_stands_until_newer_values_end_it_and_the_next_dump_tells_when():
    run = Run().through(flight(0, 10), stored(flight(10, 60, (40, 200))))
    assert run.alarms == [(40, None, True)]
    assert "not over when the record ends" in run.events[-1].summary
    assert run.through(flight(100, 110, (40, 200))).alarms == [(40, None, True)]
    assert run.events[-1].summary.endswith("It began out of contact")
    assert run.through(flight(300, 310)).alarms == [(40, 110, True)]
    assert run.through(stored(flight(60, 310, (40, 200))), flight(400, 410)).alarms == [(40, 200, True)]


@pytest.mark.parametrize("is_marked", [True, False])
def test_a_playback_of_what_was_monitored_raises_nothing_and_is_not_kept_again(is_marked):
    run = Run().through(flight(0, 1500, (30, 40))).act("ack")
    events, playback = len(run.events), flight(0, 600, (30, 40))
    run.through(flight(1500, 1510), stored(playback) if is_marked else playback, flight(1510, 1530))
    assert len(run.events) == events
    assert len(Block.concatenate(run.kept)) == 1530 * 6


def test_a_dump_that_comes_twice_raises_once_and_a_finer_one_is_kept():
    dump = stored(flight(10, 100, (40, 50)))
    run = Run().through(flight(0, 10), flight(100, 110), dump).act("ack")
    kept = len(Block.concatenate(run.through(flight(200, 210), dump).kept))
    assert (run.alarms, kept) == ([(40, 50, True)], 120 * 6)
    run.through(stored(flight(35, 55, (40, 50), step=1)))
    assert (run.alarms, len(Block.concatenate(run.kept))) == ([(40, 50, True)], kept + 1200 - 120)


def test_an_alarm_that_was_cleared_is_not_raised_again_by_its_dump_but_another_excursion_is():
    faults = (90, 103), (140, 150)
    run = Run().through(flight(0, 10), flight(100, 110, *faults)).act("ack")
    assert run.through(stored(flight(10, 110, *faults))).alarms == [(90, 103, False)]
    assert min(span.start for span in run.ranges.values()) == MIDNIGHT + 90 * 60
    assert run.through(flight(200, 210), stored(flight(110, 200, *faults))).alarms[1:] == [(140, 150, True)]


def test_a_worse_limit_out_of_contact_rings_an_acknowledged_alarm():
    faults = (105, 300), (140, 150, 4)
    run = Run().through(flight(100, 110, *faults)).act("ack").through(flight(200, 210, *faults))
    run.through(stored(flight(110, 200, *faults)))
    assert (len(run.alarms), run.events[-1].state, run.events[-1].severity) == (1, "ringing", "critical")


def test_a_limit_that_a_dump_leaves_broken_cannot_be_dismissed_and_rings_no_more_once_acknowledged():
    run = Run().through(flight(0, 10), stored(flight(10, 60, (40, 500)))).act("dismiss").act("ack")
    run.through(stored(flight(60, 600, (40, 500))))
    assert [event.event for event in run.events] == ["raised", "acknowledged", "recovered", "cleared"]


def test_kinds_of_packet_that_are_dumped_apart_are_each_monitored():
    amps = [stored(flight(first, first + 90, channel="amps")) for first in (10, 110)]
    run = Run().through(flight(100, 110), amps[0]).through(stored(flight(10, 100, (40, 50)))).through(amps[1])
    assert run.alarms == [(40, 50, True)]


def test_frames_that_are_older_than_all_that_is_settled_are_monitored_apart():
    run = Run().through(flight(9000, 9010), stored(flight(1000, 9000, step=60)))
    assert run.through(stored(flight(0, 100, (80, 200)))).alarms == [(80, 100, True)]


@pytest.mark.parametrize(("mode", "frames"), [("keep", 110 * 6), ("drop", 20 * 6)])
def test_a_setting_only_keeps_or_drops_them(mode, frames):
    run = Run(CONFIG.with_changes(stored={"mode": mode})).through(delivered(flight(0, 110, (40, 50))))
    assert (run.alarms, len(Block.concatenate(run.kept))) == ([], frames)


def test_in_the_service_a_dump_is_worked_off_tick_by_tick_once_it_has_stopped_coming():
    run = Run(restarts=True).apply(Telemetry("SAT", flight(100, 110), 50), Tick("SAT", 53))
    run.apply(Telemetry("SAT", stored(flight(10, 100, (40, 50))), 54))
    assert run.monitor.status().next_tick == 64
    for step in range(4):
        run.apply(Tick("SAT", 64 + step / 16))
    assert run.alarms == [(40, 50, True)]


@pytest.mark.parametrize("order", [1, -1])
def test_a_dump_that_is_larger_than_may_wait_is_monitored_in_parts(order, monkeypatch):
    monkeypatch.setattr("groundwatch.monitor.stored.dumps.MOST_DUMP_VALUES", 32 * 1000)
    monkeypatch.setattr("groundwatch.monitor.stored.ordering._MOST_KEPT_VALUES", 1000)
    run, sizes = Run().apply(flight(9000, 9010)), []
    for first in range(0, 9000, 100)[::order]:
        sizes.append(len(run.apply(stored(flight(first, first + 100, (4010, 4020))[::order])).monitor.save()))
    assert run.through().alarms == [(4010, 4020, True)]
    assert len(Block.concatenate(run.kept)) == 9010 * 6 and max(sizes) < 100_000


faults = st.lists(st.tuples(st.integers(0, 500), st.integers(1, 150), st.sampled_from([4, 6])), max_size=3)


@settings(max_examples=25)
@given(faults, st.sampled_from(["oldest", "newest", "pieces"]), st.integers(0, 99))
def test_no_limit_goes_untold_and_cuts_and_restarts_change_nothing(planned, order, seed):
    faults = [(on, on + minutes, value) for on, minutes, value in planned]
    frames = delivered(flight(0, 1110, *faults), order=order)
    whole = Run().through(frames)
    for on, off, _ in faults:
        assert any(start <= on and off <= end for start, end, _ in whole.alarms)
    assert Run(restarts=True).through(*cut(frames, seed, pieces=20)).events == whole.events


def test_under_a_model_of_passes_alone_only_a_gross_change_rings_out_of_contact():
    config, rows = Config(detectors=("subspace",)), np.arange(30_000)

    def alarms(history, offset):
        model = train_model("SAT", history, config)
        dump = stored(change(orbit(600, first=30_100, seed=1), "noise", slice(300, 400), offset))
        records = Activation("SAT", model.version), Telemetry("SAT", dump), End("SAT")
        return len({event.id for event in Monitor("SAT", config, lambda *_: model).apply(*records).events})

    passes = orbit(30_000)[rows % 610 < 60]
    assert [alarms(orbit(3000), 5.25), alarms(passes, 5.25), alarms(passes, 40.0)] == [1, 0, 1]


@pytest.mark.parametrize("restarts", [False, True])
def test_a_fault_out_of_contact_is_no_relapse_of_a_live_one_that_was_cleared(restarts):
    faults = (110, 115), (230, 240)
    run = Run(restarts=restarts).through(
        flight(0, 10), flight(100, 105), stored(flight(10, 100)), flight(105, 200, *faults)
    )
    run.act("ack").through(flight(300, 305), stored(flight(200, 300, *faults)), flight(305, 320))
    assert run.alarms == [(110, 115, False), (230, 240, True)]
