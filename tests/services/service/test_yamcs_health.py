"""When a link counts as behind, and when its alarm rings and ends."""

import pytest

from groundwatch.alarms.silence import LINK, LinkChange, SilenceChange
from groundwatch.config.root import Config
from groundwatch.ingest.yamcs.mission import TimedFrame
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.records import Found, decode_record, encode_record
from groundwatch.service.yamcs.health import LinkHealth

KINDS = {f"P{number}": [f"c{number}"] for number in range(300)}


def fly(delay_of, seconds=1000, *, kinds=KINDS, has_ever_come=True, is_rejected=False):
    """Each kind comes each second, and arrives after its delay, or never. Gives when the alarm rings and ends."""
    health, told, arriving = LinkHealth(60, 0, is_connected=True), [], {}
    health.lag.expect(kinds, has_ever_come=has_ever_come)
    for now in range(seconds):
        health.lag.note_received(dict.fromkeys(KINDS, now * 1000), now)
        for kind, (channel,) in KINDS.items():
            if (delay := delay_of(kind, now)) is not None:
                arriving.setdefault(now + delay, []).append(TimedFrame(0, now * 1000, {channel: 1}))
        frames = arriving.pop(now, [])
        health.lag.note_taken(frames, range(len(frames) * is_rejected))
        for change in health.changes(now, now):
            health.told(change, now)
            told += [(now, change.is_over)] if told or not change.is_over else []
    return told


def test_a_short_delay_is_no_alarm():
    assert fly(lambda kind, now: 25, 300) == []


def test_one_kind_of_hundreds_that_stops_is_an_alarm_until_it_is_back():
    assert fly(lambda kind, now: None if kind == "P7" and 100 <= now < 300 else 0, 400) == [(161, False), (300, True)]


def test_a_steady_lag_is_one_alarm():
    assert fly(lambda kind, now: 70, 400) == [(62, False)]


def test_a_link_that_fails_again_and_again_pages_twice():
    told = fly(lambda kind, now: None if now % 100 else 0, 600)
    assert told == [(62, False), (100, True), (162, False)]


def test_frames_that_intake_rejects_have_not_arrived():
    assert fly(lambda kind, now: 0, 100, is_rejected=True) == [(62, False)]


@pytest.mark.parametrize(("has_ever_come", "told"), [(True, []), (False, [(62, False)])])
def test_packets_with_no_followed_parameter_ring_only_if_nothing_has_ever_come(has_ever_come, told):
    assert fly(lambda kind, now: None, 100, kinds={}, has_ever_come=has_ever_come) == told


def test_the_alarm_is_apart_from_that_for_silence_and_outlives_a_checkpoint():
    def tell(monitor, change):
        events = monitor.apply(decode_record(encode_record(Found("A", change)))).events
        return [(event.channels, event.event.value, event.severity.value, event.rings) for event in events]

    first, second = (Monitor("A", Config(), None) for _ in range(2))
    down, up = LinkChange(10, 70, False, "down"), LinkChange(90, 90, True, "up")
    assert tell(first, up) == []
    assert tell(first, down) == [([LINK], "raised", "critical", True)]
    assert tell(first, SilenceChange(0, 80, False)) == [(["(contact)"], "raised", "warning", True)]
    second.restore(first.save())
    assert tell(second, down) == []
    assert tell(second, up) == [([LINK], "recovered", "critical", False)]
    assert [alarm.channels for alarm in second.alarms() if not alarm.end] == [["(contact)"]]
