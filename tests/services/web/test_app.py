"""The routes, on the embedded driver in this process."""

import json
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from groundwatch.web.server import listen
from groundwatch_models.base.errors import GroundwatchError
from tests.services.web.serving import frames, mend_limit, raise_alarm, serving

pytestmark = pytest.mark.anyio


async def test_actions_answer_with_their_effect(tmp_path):
    async with serving(tmp_path) as (client, driver):
        alarm = await raise_alarm(client, driver)
        shelved = (await client.post(f"{alarm}/shelve", content=b'{"seconds": 60, "why": "<b>\\"known\\""}')).json()
        assert (shelved["schema"], shelved["state"], shelved["actions"][0]["why"]) == (1, "shelved", '<b>"known"')
        assert (await client.post(f"{alarm}/ack", json={})).json()["state"] == "acknowledged"
        refused = await client.post(f"{alarm}/dismiss")
        assert refused.status_code == 409 and "while its limit is broken" in refused.json()["detail"]
        await client.post(f"{alarm}/shelve")
        await mend_limit(client, driver)
        assert (await client.post(f"{alarm}/dismiss")).json()["state"] == "dismissed"
        assert (await client.post(f"{alarm}/ack")).status_code == 409
        assert (await client.get("/api/v1/alarms")).json() == []
        assert len((await client.get("/api/v1/alarms?state=all")).json()) == 1


async def test_a_bad_request_names_its_cause(tmp_path):
    async with serving(tmp_path) as (client, driver):
        alarm = await raise_alarm(client, driver)
        for path, body, status, cause in [
            ("/api/v1/alarms/nothing/ack", b"", 404, "no alarm"),
            (f"{alarm}/explode", b"", 422, "verb"),
            (f"{alarm}/shelve", b'{"seconds": -1}', 422, "seconds"),
            (f"{alarm}/shelve", b'{"seconds": NaN}', 422, "seconds"),
            (f"{alarm}/ack", b'{"whom": "Ada"}', 422, "whom"),
            (f"{alarm}/ack", b'{"who": "\\ud800"}', 422, "body"),
            (f"{alarm}/ack", b'{"fault": "x"}', 422, "fault"),
            (f"{alarm}/undo", b"", 409, "no dismissal"),
            ("/api/v1/models/rollback", b"{}", 422, "spacecraft"),
            ("/api/v1/models/rollback", b'{"spacecraft": "B"}', 404, "spacecraft"),
            ("/api/v1/models/rollback", b'{"spacecraft": "A"}', 409, "no model"),
            ("/api/v1/frames", b"\xff not JSON", 422, "JSON"),
            ("/api/v1/frames", b'{"spacecraft": "\\ud800", "time": 1, "values": {"v": 1}}', 422, "rejections"),
            ("/api/v1/frames", b'{"spacecraft": "\\ud800", "time": "\\ud800"}', 422, "rejections"),
            ("/api/v1/frames", b" " * 100_001, 413, "100,000 bytes"),
        ]:
            response = await client.post(path, content=body)
            assert (response.status_code, cause in response.text) == (status, True), response.text


async def test_a_bad_query_names_its_field(tmp_path):
    async with serving(tmp_path) as (client, driver):
        await raise_alarm(client, driver)
        for query, status, field in [
            ("alarms?state=open&state=shut", 422, "state"),
            ("alarms?severity=mild", 422, "severity"),
            ("alarms?limit=0", 422, "limit"),
            (f"alarms?offset={2**64}", 422, "offset"),
            ("events?after=-1", 422, "after"),
            ("channels", 422, "spacecraft"),
            ("channels?spacecraft=../A", 404, "spacecraft"),
            ("models?spacecraft=%00%ff", 404, "spacecraft"),
            ("history?spacecraft=A&channel=w", 404, "channel"),
            ("history?spacecraft=A&channel=v&start=soon", 422, "start"),
            ("history?spacecraft=A&channel=v&start=9&end=8", 422, "start"),
            ("history?spacecraft=A&channel=v&points=1", 422, "points"),
        ]:
            response = await client.get(f"/api/v1/{query}")
            assert (response.status_code, response.json()["detail"].split(":")[0]) == (status, field), query
        assert (await client.get("/console/static/..%2Fapp.py")).status_code == 404


async def test_alarms_are_filtered_ordered_and_paged(tmp_path):
    async with serving(tmp_path) as (client, driver):
        paths = {
            name: await raise_alarm(client, driver, name, value) for name, value in [("A", 99), ("B", 9), ("C", 99)]
        }
        await client.post(f"{paths['A']}/ack")

        async def names(query):
            return "".join(alarm["spacecraft"] for alarm in (await client.get(f"/api/v1/alarms?{query}")).json())

        assert await names("") == await names("channel=V") == await names("state=all") == "ABC"
        assert await names("order=urgency") == "CBA"
        assert await names("state=ringing&severity=critical&severity=severe") == "C"
        assert await names("channel=%25") == await names("spacecraft=a") == ""
        first = await client.get("/api/v1/alarms?order=urgency&limit=2")
        last = await client.get(first.url.join(first.links["next"]["url"]))
        assert [alarm["spacecraft"] for alarm in first.json() + last.json()] == list("CBA")
        assert (last.headers["X-Total-Count"], last.links) == ("3", {})
        assert [event["event"] for event in (await client.get(f"{paths['A']}/events")).json()][-1] == "acknowledged"
        fleet = (await client.get("/api/v1/fleet")).json()
        assert [(e["open_alarms"], e["worst_alarm"]["severity"], e["detectors"]) for e in fleet] == [
            ({"acknowledged": 1}, "critical", {"limits": None}),
            ({"ringing": 1}, "warning", {"limits": None}),
            ({"ringing": 1}, "critical", {"limits": None}),
        ]


async def test_a_verdict_is_listed_until_it_is_undone(tmp_path):
    async with serving(tmp_path) as (client, driver):
        alarm = await raise_alarm(client, driver)
        assert (await client.post(f"{alarm}/confirm", json={"fault": "short", "who": "Ada"})).status_code == 200
        (verdict,) = (await client.get("/api/v1/verdicts")).json()
        assert [verdict[key] for key in ("spacecraft", "judgement", "fault", "who")] == ["A", "fault", "short", "Ada"]
        assert (await client.get("/api/v1/verdicts?spacecraft=B")).json() == []
        assert (await client.post(f"{alarm}/undo")).status_code == 200
        assert (await client.get("/api/v1/verdicts")).json() == []


async def test_history_and_its_export_say_how_each_frame_came_and_bad_values_are_counted(tmp_path):
    sent = [frame | {"station": "=A", "received": frame["time"] + 2} for frame in frames(count=30, value=4)]
    sent[20] |= {"time": 5, "values": {"v": 9}}
    sent[25]["values"]["v"], sent[26]["values"]["v"] = {"value": 0, "quality": "Bad"}, "inf"
    query = {"spacecraft": "A", "channel": "v", "arrival": True}
    async with serving(tmp_path) as (client, driver):
        await client.post("/api/v1/frames", json=sent)
        await driver.view.events_after(0, wait=60)
        assert 'repair="bad_quality",spacecraft="A"} 1.0' in (await client.get("/metrics")).text
        (notice,) = (await client.get("/api/v1/notices")).json()
        assert (notice["spacecraft"], notice["kind"]) == ("A", "clock") and "not set" in notice["text"]
    async with serving(tmp_path) as (client, _):
        history = (await client.get("/api/v1/history", params=query)).json()
        lines = (await client.get("/api/v1/history.csv", params=query)).text.splitlines()
    assert (history["times"][20], history["values"][20]) == (1_700_000_020, 9)
    assert history["arrivals"][20] == {"received": 1_700_000_022, "station": "=A", "stamped": 5}
    assert lines[21] == '"2023-11-14T22:13:40Z","A","2023-11-14T22:13:42Z","\'=A","1970-01-01T00:00:05Z",9.0'
    assert len(lines) == 30 and lines[26].endswith('"",inf')


async def test_history_is_read_by_any_name_and_any_notation_of_time(tmp_path):
    name = "a/b?c#d &ü"
    async with serving(tmp_path) as (client, driver):
        await raise_alarm(client, driver, name)
        (channel,) = (await client.get("/api/v1/channels", params={"spacecraft": name})).json()
        for start, end in [(1_700_000_001, 1_700_000_003_000), ("2023-11-14T22:13:21", "2023-11-14T23:13:23+01:00")]:
            query = {"spacecraft": name, "channel": channel["name"], "start": start, "end": end}
            history = (await client.get("/api/v1/history", params=query)).json()
            assert (history["times"], history["values"]) == ([1_700_000_001, 1_700_000_002, 1_700_000_003], [9] * 3)
        query |= {"start": "0001-01-01T00:00:00Z", "end": "9999-12-31T00:00:00Z", "points": 10}
        assert (await client.get("/api/v1/history", params=query)).json()["thinned"]


async def test_the_reference_lists_every_route(tmp_path):
    reference = (Path(__file__).parents[3] / "docs/api.md").read_text()
    async with serving(tmp_path) as (client, _):
        paths = (await client.get("/openapi.json")).json()["paths"]
    routes = [f"{method.upper()} {path.replace('alarm_id', 'id')}" for path in paths for method in paths[path]]
    assert len(routes) > 10 and [route for route in routes if f"`{route}`" not in reference] == []


async def test_an_odd_name_stays_text_in_the_metrics(tmp_path):
    name = 'a"b\\c/../ü} 1'
    async with serving(tmp_path) as (client, driver):
        await raise_alarm(client, driver, name)
        families = text_string_to_metric_families((await client.get("/metrics")).text)
        assert {s.labels.get("spacecraft", "") for family in families for s in family.samples} == {name, ""}


async def test_a_full_disk_refuses_frames_and_then_takes_them(tmp_path):
    async with serving(tmp_path) as (client, driver):
        database, body = driver._log._database, json.dumps(frames(count=1000))
        database.execute("PRAGMA max_page_count = 1")
        refused = await client.post("/api/v1/frames", content=body)
        assert (refused.status_code, refused.headers["Retry-After"], "full" in refused.text) == (503, "1", True)
        database.execute("PRAGMA max_page_count = 100000")
        assert (await client.post("/api/v1/frames", content=body)).json()["accepted"] == 1000


def test_listening_beyond_loopback_needs_a_token():
    with pytest.raises(GroundwatchError, match="GROUNDWATCH_TOKEN"):
        listen("0.0.0.0", 0, has_token=False)
    with listen("127.0.0.1", 0, has_token=False) as taken, pytest.raises(GroundwatchError, match="in use"):
        listen("127.0.0.1", taken.getsockname()[1], has_token=False)


async def test_resolving_closes_an_alarm_as_a_fault_but_not_while_its_limit_is_broken(tmp_path):
    async with serving(tmp_path) as (client, driver):
        alarm = await raise_alarm(client, driver)
        refused = await client.post(f"{alarm}/resolve")
        assert refused.status_code == 409 and "cannot resolve an alarm while its limit" in refused.json()["detail"]
        await mend_limit(client, driver)
        resolved = (await client.post(f"{alarm}/resolve", json={"who": "Ada"})).json()
        assert (resolved["state"], resolved["rings"], resolved["actions"][-1]["action"]) == (
            "cleared",
            False,
            "resolve",
        )
        (verdict,) = (await client.get("/api/v1/verdicts")).json()
        assert [verdict[key] for key in ("judgement", "action", "who")] == ["fault", "resolve", "Ada"]
        assert (await client.post(f"{alarm}/resolve")).status_code == 409
        assert (await client.post(f"{alarm}/undo")).status_code == 200
        assert (await client.get("/api/v1/verdicts")).json() == []


async def test_an_alarms_pages_are_counted_on_request(tmp_path):
    async with serving(tmp_path) as (client, driver):
        alarm = await raise_alarm(client, driver)
        await client.post(f"{alarm}/shelve")
        again = (await client.post(f"{alarm}/unshelve")).json()
        acknowledged = (await client.post(f"{alarm}/ack", json={"why": '"rings":true'})).json()
        counted = (await client.get(f"{alarm}?pages=true")).json()
        assert (counted["seq"], counted["pages"], counted["last_page"]) == (acknowledged["seq"], 2, again["time"])
        assert [own["pages"] for own in (await client.get("/api/v1/alarms?pages=true")).json()] == [2]
        assert (await client.get("/api/v1/fleet")).json()[0]["worst_alarm"]["pages"] == 2
        assert "pages" not in (await client.get(alarm)).json()
