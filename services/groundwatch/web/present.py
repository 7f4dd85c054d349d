"""An alarm as it is now: its latest event, with the sentence as of the latest frame."""

import msgspec
from pydantic import AwareDatetime

from groundwatch.alarms.event import AlarmEvent
from groundwatch.log.view import FleetView


class PresentAlarm(AlarmEvent):
    """An alarm's latest event. While the alarm lasts, its `summary` is as of the latest frame."""

    pages: int | None = None
    """How many of its events have paged. Only if it was asked for."""
    last_page: AwareDatetime | None = None
    """The `time` of the latest of them."""


class _Key(msgspec.Struct):
    spacecraft: str
    id: str
    seq: int


def present_alarm(view: FleetView, event: str, *, with_pages: bool) -> str:
    """From JSON to JSON. A list may have thousands, so little of each is parsed."""
    key = msgspec.json.decode(event, type=_Key)
    changes: dict[str, object] = {}
    if (snapshot := view.snapshots.get(key.spacecraft)) and (sentence := snapshot.sentence(key.id, key.seq)):
        changes["summary"] = sentence
    if with_pages:
        pages = view.pages(key.id, key.seq)
        last = view.event(key.id, pages[-1])
        changes |= {"pages": len(pages), "last_page": last and last.time}
    if not changes:
        return event
    return msgspec.json.encode(msgspec.json.decode(event, type=dict[str, msgspec.Raw]) | changes).decode()
