"""From frames to pages and dashboards, through real Prometheus and Alertmanager."""

import json
import re
import subprocess
import sys
import time

import pytest

from tests.deploy.dashboards import DASHBOARDS, DEPLOY, interpolate, queries, variables
from tests.deploy.tools import check
from tests.integration.monitoring import TOKEN, TOKENS, monitoring
from tests.integration.servers import GROUNDWATCH, Process, Service, eventually

ODD = "<b>\"a\\b\"</b> `{x='1'}` $y ü 衛星 +&#%/\n.*"
QUICK = TOKENS | {
    "GROUNDWATCH_DETECTORS": "limits,stale,subspace",
    "GROUNDWATCH_CLEANING__REORDER_WAIT_SECONDS": "0.25",
}
CONFIG = ["--config", DEPLOY / "groundwatch.toml"]
FAULT, NOMINAL = [20.0] * 20, [15.0] * 400


def signed_in(service):
    service.http.headers["Authorization"] = f"Bearer {TOKEN}"
    return service.ready()


def send(service, spacecraft, volts, end=None):
    """Frames a second apart that end now, unless told. The deployed limits are 14 to 16.8 V."""
    frames = (
        {"spacecraft": spacecraft, "time": second, "values": {"Battery Voltage": value}}
        for second, value in enumerate(volts, (end or int(time.time())) - len(volts))
    )
    service.post([json.dumps(frame).encode() for frame in frames])


def rung(service, spacecraft):
    """The events that should page."""
    ids = [alarm["id"] for alarm in service.alarms() if alarm["spacecraft"] == spacecraft]
    return [event for own in ids for event in service.http.get(f"/api/v1/alarms/{own}/events").json() if event["rings"]]


def act(service, page, verb):
    service.http.post(f"/api/v1/alarms/{page['labels']['alarm']}/{verb}", json={}).raise_for_status()


def panel(watch, dashboard, title, **chosen):
    return watch.query(interpolate(DASHBOARDS[dashboard], queries(DASHBOARDS[dashboard])[title, "A"], **chosen))


def values(series):
    return [value for _, value in series]


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """The service and the demo's feed as docker compose runs them, but embedded."""
    folder = tmp_path_factory.mktemp("stack")
    env = QUICK | {"GROUNDWATCH_DATA_DIR": str(folder / "data"), "no_proxy": "127.0.0.1"}
    started = [service := Service(CONFIG, folder / "service.log", env)]
    try:
        with monitoring(folder, [service.listening().url]) as watch:
            started.append(demo := Process([*GROUNDWATCH, "demo", "--to", service.url], folder / "demo.log", env))
            yield signed_in(service), watch, demo
    finally:
        for process in started:
            process.kill()
        service.http.close()


def test_a_fault_pages_until_it_is_acknowledged_or_shelved(stack):
    service, watch, _ = stack
    verbs = {"SEEN": "ack", "KNOWN": "shelve"}
    for spacecraft in verbs:
        send(service, spacecraft, NOMINAL + FAULT)
    for spacecraft, verb in verbs.items():
        page = watch.await_page("firing", alertname="SpacecraftAlarm", spacecraft=spacecraft)
        (alarm,) = [alarm for alarm in service.alarms() if alarm["spacecraft"] == spacecraft]
        assert page["labels"]["severity"] == "warning"
        told = [event["summary"] for event in service.http.get(f"/api/v1/alarms/{alarm['id']}/events").json()]
        assert page["annotations"]["summary"] == f"{spacecraft}: {told[-1]}"
        assert page["annotations"]["description"].startswith("Battery Voltage (power), from 20")
        assert page["annotations"]["console"] == f"http://127.0.0.1:8686/#/alarms/{alarm['id']}"
        act(service, page, verb)
    for spacecraft in verbs:
        watch.await_page("resolved", alertname="SpacecraftAlarm", spacecraft=spacecraft)
    assert not watch.query('ALERTS{alertname="SpacecraftAlarm", spacecraft=~"SEEN|KNOWN"}')


def test_a_fault_between_two_scrapes_pages(stack):
    service, watch, _ = stack
    # With frames to spare after it, so that the monitor sees the recovery in the same step as the fault.
    send(service, "BLIP", NOMINAL + FAULT + NOMINAL)
    page = watch.await_page("firing", alertname="SpacecraftAlarm", spacecraft="BLIP")
    assert page["annotations"]["description"].endswith("now recovered.")
    assert values(watch.query('max_over_time(groundwatch_open_alarms{spacecraft="BLIP", state="ringing"}[1h])')) == [0]
    act(service, page, "ack")
    watch.await_page("resolved", alertname="SpacecraftAlarm", spacecraft="BLIP")


def test_each_event_that_rings_pages_though_the_alarm_was_never_acknowledged(stack):
    service, watch, _ = stack
    start = int(time.time()) - 3000
    for number in range(3):
        # Far enough apart not to count as one limit that flaps.
        send(service, "AGAIN", 2 * NOMINAL + FAULT, start + 820 * (number + 1))
        eventually(lambda: len(rung(service, "AGAIN")) > number)  # noqa: B023
        latest = rung(service, "AGAIN")[-1]
        again = {"page": str(latest["seq"])} if number else {}
        watch.await_page("firing", alertname="SpacecraftAlarm", alarm=latest["id"], severity="warning", **again)
    firing = [page for page in watch.pages if page["status"] == "firing" and page["labels"]["spacecraft"] == "AGAIN"]
    assert len({page["fingerprint"] for page in firing}) == len(rung(service, "AGAIN")) == 3


def test_an_odd_name_stays_text_in_pages_and_dashboards(stack):
    service, watch, _ = stack
    send(service, ODD, NOMINAL + FAULT)
    page = watch.await_page("firing", alertname="SpacecraftAlarm", spacecraft=ODD)
    assert page["annotations"]["summary"].startswith(f"{ODD}: Battery Voltage is 20")
    assert [labels["spacecraft"] for labels, _ in panel(watch, "spacecraft", "Open alarms", spacecraft=ODD)] == [ODD]
    assert values(panel(watch, "spacecraft", "Unacknowledged", spacecraft=ODD)) == [1]
    eventually(lambda: values(panel(watch, "spacecraft", "Exported channels", spacecraft=ODD)) == [20])
    check("promtool", "check", "metrics", text=service.http.get("/metrics").raise_for_status().text)


def test_the_images_health_check_passes(stack):
    service, *_ = stack
    (command,) = re.findall(r"^ +CMD (.+)", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    _, *arguments = json.loads(command.replace("8686", service.url.rpartition(":")[2]))
    subprocess.run([sys.executable, *arguments], check=True)


def test_every_query_of_every_dashboard_has_data_in_the_demo(stack):
    _, watch, demo = stack
    demo.await_output(r"DEMO-1 +raised", 240)
    watch.await_page("firing", alertname="SpacecraftAlarm", spacecraft="DEMO-1")
    for name, dashboard in DASHBOARDS.items():
        for variable in variables(dashboard).values():
            if variable["type"] == "query":
                series, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
                options = watch.ask(f"label/{label}/values", **{"match[]": series})
                assert "DEMO-1" in options if label == "spacecraft" else options, (name, label)

    waiting = {
        (name, *title): interpolate(dashboard, query, spacecraft="DEMO-5" if "time_to_limit" in query else "DEMO-1")
        for name, dashboard in DASHBOARDS.items()
        for title, query in queries(dashboard).items()
    }
    deadline = time.monotonic() + 120
    while waiting := {title: query for title, query in waiting.items() if not watch.query(query)}:
        assert time.monotonic() < deadline, waiting
        time.sleep(0.5)
    assert {rule["health"] for group in watch.ask("rules")["groups"] for rule in group["rules"]} == {"ok"}
    assert {page["labels"]["alertname"] for page in watch.pages} == {"SpacecraftAlarm"}
