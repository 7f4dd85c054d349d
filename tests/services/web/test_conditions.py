"""Conditions and present sentences, from a monitor that says what the test wants to the API and the metrics."""

import math

import numpy as np
import pytest

from groundwatch.conditions.report import ChannelCondition
from groundwatch.log import snapshot_schedule
from groundwatch.monitor.monitor import Monitor
from tests.services.web.metrics.test_metrics import Scrape
from tests.services.web.serving import frames, mend_limit, once, raise_alarm, serving

pytestmark = pytest.mark.anyio

ODD = 'a"b\\n\n} 1 <b>'
CONDITIONS = [
    ChannelCondition("Zeta", "normal", "V", 60.0, np.float64(4.5), 4.0, 3.0, 5.0, strength=0.9),
    ChannelCondition("alpha", "normal", value="safe", expected="safe"),
    ChannelCondition("new", "not_judged", value=math.inf, expected=math.nan, reason="not in the model"),
    ChannelCondition("v", "off", "V", 60.0, 9.0, 4.0, 3.0, 5.0, 30.0, "high", 2.0, "higher than expected"),
    ChannelCondition(ODD, "off", since=10.0, strength=7.0),
]


@pytest.fixture(autouse=True)
def says(monkeypatch):
    """Sets what the monitors give as their conditions."""

    def says(conditions):
        monkeypatch.setattr(Monitor, "conditions", lambda _: conditions() if callable(conditions) else conditions)

    monkeypatch.setattr(snapshot_schedule, "_PACE_SECONDS", 0.05)
    says(CONDITIONS)
    return says


async def test_conditions_are_listed_ordered_filtered_and_counted(tmp_path):
    async with serving(tmp_path) as (client, driver):
        alarm = await raise_alarm(client, driver)
        odd, off, new, alpha, zeta = await once(client, "/api/v1/conditions?spacecraft=A")
        assert off == {
            **{"channel": "v", "condition": "off", "unit": "V", "time": "1970-01-01T00:01:00Z", "value": 9},
            **{"expected": 4, "low": 3, "high": 5, "since": "1970-01-01T00:00:30Z", "direction": "high"},
            **{"strength": 2, "reason": "higher than expected", "planned": None},
        }
        assert (odd["channel"], alpha["value"], zeta["value"]) == (ODD, "safe", 4.5)
        assert (new["value"], new["expected"], new["reason"]) == (None, None, "not in the model")

        for query, names in [
            ("order=name", [ODD, "alpha", "new", "v", "Zeta"]),
            ("order=since&limit=3", ["v", ODD, "new"]),
            ("condition=normal&condition=not_judged&offset=1", ["alpha", "Zeta"]),
            ("channel=zE", ["Zeta"]),
        ]:
            found = await client.get(f"/api/v1/conditions?spacecraft=A&{query}")
            assert [own["channel"] for own in found.json()] == names, query
        assert (await client.get("/api/v1/conditions?spacecraft=A&limit=1")).headers["X-Total-Count"] == "5"
        assert (await client.get(f"{alarm}/conditions")).json() == [off]
        assert (await client.get("/api/v1/fleet")).json()[0]["conditions"] == {"off": 2, "not_judged": 1, "normal": 2}
        for query, status in [("", 422), ("spacecraft=B", 404), ("spacecraft=A&condition=odd", 422)]:
            assert (await client.get(f"/api/v1/conditions?{query}")).status_code == status


async def test_all_channels_are_counted_in_the_metrics_but_only_the_furthest_off_are_named(tmp_path, says):
    says(
        [*CONDITIONS, *(ChannelCondition(f"c{n}", "off", direction="low", strength=1 + n / 5000) for n in range(3000))]
    )
    async with serving(tmp_path) as (client, driver):
        await raise_alarm(client, driver)
        await once(client, "/api/v1/conditions?spacecraft=A&limit=1")
        scrape = Scrape(await client.get("/metrics"))
    assert scrape("channels", "condition") == {"off": 3002, "not_judged": 1, "normal": 2}
    named = {(ODD, "other"), ("v", "high"), *((f"c{n}", "low") for n in range(2982, 3000))}
    assert scrape("channel_off", "channel", "direction") == dict.fromkeys(named, 1)


async def test_a_lasting_alarm_has_its_present_sentence_and_its_events_keep_theirs(tmp_path, monkeypatch):
    def summaries(monitor):
        second = monitor.status().last_frame - 1_700_000_000
        return {alarm.id: f"as of {second:.0f}" for alarm in monitor.alarms() if alarm.end is None}

    monkeypatch.setattr(Monitor, "summaries", summaries)
    async with serving(tmp_path) as (client, driver):
        alarm = await raise_alarm(client, driver)
        await once(client, alarm, lambda now: now["summary"] == "as of 199")
        await client.post("/api/v1/frames", json=frames(count=5, first=200))
        now = await once(client, alarm, lambda now: now["summary"] == "as of 204")
        latest = (await client.get(f"{alarm}/events")).json()[-1]
        assert "9" in latest["summary"] and now == latest | {"summary": "as of 204"}
        assert (await client.get("/api/v1/alarms")).json() == [now]
        assert (await client.get("/api/v1/fleet")).json()[0]["worst_alarm"]["summary"] == "as of 204"

        # The snapshot is now older than the recovery, and stays so.
        monkeypatch.setattr(snapshot_schedule.SnapshotSchedule, "next_due", lambda *_: None)
        await client.post("/api/v1/frames", json=frames(value=4, first=205))
        ended = await once(client, alarm, lambda now: now["end"])
        assert ended == (await client.get(f"{alarm}/events")).json()[-1]


async def test_conditions_are_back_after_a_restart_with_no_new_frame(tmp_path):
    async with serving(tmp_path) as (client, driver):
        await raise_alarm(client, driver)
    async with serving(tmp_path) as (client, _):
        await once(client, "/api/v1/fleet", lambda fleet: fleet and fleet[0]["conditions"])


async def test_a_monitor_that_cannot_tell_shows_nothing_old_and_alarms_go_on(tmp_path, says):
    async with serving(tmp_path) as (client, driver):
        alarm = await raise_alarm(client, driver)
        await once(client, "/api/v1/conditions?spacecraft=A")
        says(lambda: 1 / 0)
        await mend_limit(client, driver)
        await once(client, "/api/v1/fleet", lambda fleet: fleet[0]["conditions"] is None)
        assert (await client.get("/api/v1/conditions?spacecraft=A")).json() == []
        assert (await client.post(f"{alarm}/ack")).json()["state"] == "cleared"
