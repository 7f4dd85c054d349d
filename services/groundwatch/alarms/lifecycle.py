"""The life of an alarm, as a transition table. An input that the table lacks changes nothing."""

from enum import StrEnum

from groundwatch.alarms.event import EventKind, State


class Input(StrEnum):
    RECOVER = "recover"
    RELAPSE = "relapse"
    ESCALATE = "escalate"
    ACK = "ack"
    SHELVE = "shelve"
    UNSHELVE = "unshelve"
    DISMISS = "dismiss"
    CONFIRM = "confirm"
    RESOLVE = "resolve"


TRANSITIONS: dict[tuple[State, Input], tuple[State, tuple[EventKind, ...]]] = {
    (State.RINGING, Input.RECOVER): (State.RECOVERED, (EventKind.RECOVERED,)),
    (State.RINGING, Input.ESCALATE): (State.RINGING, (EventKind.UPDATED,)),
    (State.RINGING, Input.ACK): (State.ACKNOWLEDGED, (EventKind.ACKNOWLEDGED,)),
    (State.RINGING, Input.SHELVE): (State.SHELVED, (EventKind.SHELVED,)),
    (State.ACKNOWLEDGED, Input.RECOVER): (State.CLEARED, (EventKind.RECOVERED, EventKind.CLEARED)),
    (State.ACKNOWLEDGED, Input.ESCALATE): (State.RINGING, (EventKind.UPDATED,)),
    (State.ACKNOWLEDGED, Input.SHELVE): (State.SHELVED, (EventKind.SHELVED,)),
    (State.RECOVERED, Input.RELAPSE): (State.RINGING, (EventKind.UPDATED,)),
    (State.RECOVERED, Input.ACK): (State.CLEARED, (EventKind.ACKNOWLEDGED, EventKind.CLEARED)),
    (State.RECOVERED, Input.SHELVE): (State.SHELVED_RECOVERED, (EventKind.SHELVED,)),
    (State.SHELVED, Input.RECOVER): (State.SHELVED_RECOVERED, (EventKind.RECOVERED,)),
    (State.SHELVED, Input.ESCALATE): (State.RINGING, (EventKind.UNSHELVED,)),
    (State.SHELVED, Input.ACK): (State.ACKNOWLEDGED, (EventKind.ACKNOWLEDGED,)),
    (State.SHELVED, Input.SHELVE): (State.SHELVED, (EventKind.SHELVED,)),
    (State.SHELVED, Input.UNSHELVE): (State.RINGING, (EventKind.UNSHELVED,)),
    (State.SHELVED_RECOVERED, Input.RELAPSE): (State.SHELVED, (EventKind.UPDATED,)),
    (State.SHELVED_RECOVERED, Input.ACK): (State.CLEARED, (EventKind.ACKNOWLEDGED, EventKind.CLEARED)),
    (State.SHELVED_RECOVERED, Input.SHELVE): (State.SHELVED_RECOVERED, (EventKind.SHELVED,)),
    (State.SHELVED_RECOVERED, Input.UNSHELVE): (State.RECOVERED, (EventKind.UNSHELVED,)),
    (State.ACKNOWLEDGED, Input.CONFIRM): (State.ACKNOWLEDGED, (EventKind.UPDATED,)),
    **{(state, Input.DISMISS): (State.DISMISSED, (EventKind.DISMISSED,)) for state in State if not state.is_final},
    **{(state, Input.RESOLVE): (State.CLEARED, (EventKind.CLEARED,)) for state in State if not state.is_final},
}
# Confirming a fault acknowledges it too.
TRANSITIONS |= {(state, Input.CONFIRM): result for (state, cause), result in TRANSITIONS.items() if cause is Input.ACK}


def allows(state: State, verb: str) -> bool:
    """Whether an operator's action applies to an alarm in this state."""
    return (state, verb) in TRANSITIONS
