import asyncio
import sqlite3

from groundwatch.alarms.event import AlarmEvent
from groundwatch.log.view import ALARM_TABLES, FleetView, index_event


def event(alarm_id, seq, state="ringing"):
    fields = {"event": "updated", "spacecraft": "A", "severity": "warning", "channels": [], "detectors": []}
    times = {"start": 0, "end": None, "time": 0}
    return AlarmEvent.model_validate(
        {"id": alarm_id, "seq": seq, "state": state, "summary": "", "evidence": {}} | fields | times
    )


def test_repeats_and_stragglers_never_turn_an_alarm_back():
    database = sqlite3.connect(":memory:")
    database.executescript(ALARM_TABLES)
    view = FleetView(database)
    arrivals = [event("a", 1), event("a", 3, "cleared"), event("a", 1), event("a", 2), event("b", 1)]
    for cursor, arrival in enumerate(arrivals, 1):
        index_event(database, arrival, cursor)
    assert view.alarms() == [event("b", 1)]
    assert view.alarm("a") == event("a", 3, "cleared")
    assert [found.seq for found in view.history("a")] == [1, 2, 3]

    async def follow():
        assert [cursor for cursor, _ in await view.events_after(1)] == [2, 4, 5]
        waiting = asyncio.create_task(view.events_after(view.cursor(), wait=600))
        await asyncio.sleep(0)
        index_event(database, event("b", 2))
        view.grew()
        assert await waiting == [(6, event("b", 2))]

    asyncio.run(follow())


def test_an_alarm_of_an_earlier_release_has_paged_once():
    database = sqlite3.connect(":memory:")
    database.executescript(ALARM_TABLES)
    for seq in (1, 2):
        text = event("a", seq).model_dump_json(exclude={"rings"})
        database.execute("INSERT INTO events VALUES (NULL, 'a', ?, ?, NULL)", (seq, text))
    index_event(database, event("a", 3).model_copy(update={"rings": True}))
    assert (FleetView(database).pages("a", 2), FleetView(database).pages("a", 3)) == ([1], [1, 3])
