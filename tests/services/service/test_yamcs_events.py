from unittest.mock import MagicMock

import pytest

from groundwatch.alarms.event import AlarmEvent, State
from groundwatch.service.yamcs.events import _send

TIME = "2024-01-01T00:00:00Z"


def severity_in_yamcs(kind, state, end=None):
    fields = {"id": "a", "seq": 1, "spacecraft": "A", "detectors": [], "channels": ["volts"], "evidence": {}}
    event = AlarmEvent(
        **fields, event=kind, state=state, severity="critical", start=TIME, end=end, time=TIME, summary="x"
    )
    _send(server := MagicMock(), event)
    return server.send_event.call_args.kwargs["severity"]


@pytest.mark.parametrize("state", State)
def test_an_update_keeps_its_severity_only_while_the_alarm_rings(state):
    assert severity_in_yamcs("updated", state) == ("critical" if state is State.RINGING else "info")


def test_an_alarm_that_has_ended_keeps_its_severity_only_when_it_is_raised():
    assert severity_in_yamcs("raised", State.RINGING, end=TIME) == "critical"
    assert severity_in_yamcs("updated", State.RINGING, end=TIME) == "info"
