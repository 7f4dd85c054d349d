from unittest.mock import MagicMock

import pytest

from groundwatch.alarms.event import AlarmEvent, State
from groundwatch.service.yamcs.events import _send

TIME = "2024-01-01T00:00:00Z"


def sent_to_yamcs(kind, state, end=None, **changes):
    fields = {"id": "a", "seq": 1, "spacecraft": "A", "detectors": [], "channels": ["volts"], "evidence": {}}
    fields |= changes
    event = AlarmEvent(
        **fields, event=kind, state=state, severity="critical", start=TIME, end=end, time=TIME, summary="x"
    )
    _send(server := MagicMock(), event)
    return server.send_event.call_args


def severity_in_yamcs(kind, state, end=None):
    return sent_to_yamcs(kind, state, end).kwargs["severity"]


def test_each_page_is_an_event_of_its_own_with_the_alarms_severity():
    first = sent_to_yamcs("raised", State.RINGING)
    quiet, again = (sent_to_yamcs("updated", State.RINGING, TIME, seq=seq, rings=seq == 3) for seq in (2, 3))
    assert [
        (call.args[0], call.kwargs["severity"], call.kwargs["extra"]["rings"]) for call in (first, quiet, again)
    ] == [
        ("x", "critical", "true"),
        ("x", "info", "false"),
        ("Paging again: x", "critical", "true"),
    ]
    assert first.kwargs["sequence_number"] != again.kwargs["sequence_number"]


@pytest.mark.parametrize("state", State)
def test_an_update_keeps_its_severity_only_while_the_alarm_rings(state):
    assert severity_in_yamcs("updated", state) == ("critical" if state is State.RINGING else "info")


def test_an_alarm_that_has_ended_keeps_its_severity_only_when_it_is_raised():
    assert severity_in_yamcs("raised", State.RINGING, end=TIME) == "critical"
    assert severity_in_yamcs("updated", State.RINGING, end=TIME) == "info"
