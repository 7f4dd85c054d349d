"""An orbit, a plan and a formula in a running service: the API, the commands, a reload, Kafka and Chromium."""

import json
import os
from pathlib import Path

import pytest
from playwright.sync_api import expect

from benchmarks.flights.flight import day
from groundwatch.formats.timescales import to_datetime
from groundwatch.ingest.knowledge.elements import read_elements
from groundwatch.ingest.messages.frames import encode_frames
from groundwatch.simulator.operations import Operation, OperationKind
from groundwatch.simulator.spacecraft import SimulatedSpacecraft
from tests.integration.servers import eventually, groundwatch
from tests.orbits import ISS_OMM
from tests.telemetry import write_csv

ODD = "<img src=x onerror=alert(1)>"
OMM = json.dumps(ISS_OMM | {"EPOCH": "2026-01-01T00:00:00"})
BURNS = [Operation(OperationKind.BURN, day(at), day(at) + 600) for at in (2.1, 2.4)]
CONFIG = """detectors = ["limits", "subspace", "orbit"]
training.enabled = false
service.checkpoint_seconds = 0.5
stations.Weilheim = { latitude = 47.9, longitude = 11.1 }
[channels.Power]
formula = "`Battery Voltage` * `Valve Current`"
unit = "W"
"""


@pytest.fixture
def mission(tmp_path):
    elements = read_elements(OMM.encode())[0]
    satellite = SimulatedSpacecraft("SAT", channels=17, cadence_seconds=60, elements=elements, operations=BURNS)
    (config := tmp_path / "config.toml").write_text(CONFIG)
    (orbit := tmp_path / "orbit.json").write_text(OMM)
    options = ["--config", config, "--data-dir", tmp_path / "data"]
    history = write_csv(tmp_path / "history.csv", satellite.fly_until(day(2), gapless=True))
    groundwatch("train", history, "--spacecraft", "SAT", "--orbit", orbit, *options)
    return satellite.fly_until(day(2.45), gapless=True), options, orbit


def get(service, route, **parameters):
    return service.http.get(f"/api/v1/{route}", params={"spacecraft": "SAT", **parameters}).json()


def iso(time):
    return to_datetime(time).isoformat()


@pytest.mark.usefixtures("prefix")
@pytest.mark.parametrize("log", ["embedded", "Kafka"])
def test_what_the_api_is_told_gives_the_alarms_of_a_replay_also_after_a_crash(log, mission, serve, tmp_path, request):
    live, options, orbit = mission
    (plan := tmp_path / "plan.csv").write_text(f"start,end,activity\n{iso(BURNS[0].start)},{iso(BURNS[0].end)},burn\n")
    told, out = ["--orbit", orbit, "--plan", plan], tmp_path / "alarms.jsonl"
    groundwatch(
        "replay", write_csv(tmp_path / "live.csv", live), "--spacecraft", "SAT", "--alarms", out, *told, *options
    )
    (wanted,) = [event for event in map(json.loads, out.read_text().splitlines()) if event["event"] == "raised"]
    assert wanted["time"].startswith("2026-01-03T09:3")

    kafka = ["--kafka", request.getfixturevalue("broker").address] if log == "Kafka" else []
    service = serve(*options, *kafka).ready()
    assert groundwatch("plan", "send", "SAT", *told, "--url", service.url).stdout == "orbit: 1 added\nplan: 1 added\n"
    service.post(encode_frames("SAT", live[:150]))
    service.await_frames(150)
    service.kill()
    service = serve(*options, *kafka).ready()
    service.post(encode_frames("SAT", live[150:]))
    (alarm,) = eventually(service.alarms)
    assert (alarm["id"], alarm["start"]) == (wanted["id"], wanted["start"])
    assert "burn" in groundwatch("plan", "list", "SAT", "--url", service.url).stdout


def test_bad_additions_and_a_bad_reload_change_nothing(mission, serve, tmp_path):
    live, options, orbit = mission
    (plan := tmp_path / "plan.csv").write_text("start,end,activity\n2026-02-01,2026-02-02,first\n")
    service = serve(*options, "--orbit", orbit, "--plan", plan).ready()
    service.post(encode_frames("SAT", live[:20]))
    eventually(lambda: get(service, "plan"))
    for route, body, cause in (
        ("orbit", "hello", "holds no orbital elements"),
        ("plan", '{"activity": "b", "start": 5, "end": 4}', "it ends before it starts"),
        ("commands", '[{"time": "noon", "name": "X"}]', "time: "),
    ):
        answer = service.http.post(f"/api/v1/{route}?spacecraft=SAT", content=body)
        assert answer.status_code == 422 and cause in answer.json()["detail"]
    plan.write_text("start,end,activity\n2026-02-03,2026-02-02,backwards\n")
    service.await_output("stay as they were.*plan.csv: line 2")
    assert [own["activity"] for own in get(service, "plan")] == ["first"]
    plan.write_text("start,end,activity\n2026-02-03,2026-02-04,second\n")
    eventually(lambda: [own["activity"] for own in get(service, "plan")] == ["second"])
    assert len(get(service, "orbit")) == 1


def test_the_console_takes_a_plan_and_draws_it_and_the_eclipses_behind_its_plots(page, mission, serve):
    live, options, orbit = mission
    service = serve(*options, "--orbit", orbit).ready()
    service.post(encode_frames("SAT", live[:20]))
    page.goto(f"{service.url}/#/plan")
    expect(page.get_by_text("Inclined by 51.6°")).to_be_visible()
    page.get_by_role("button", name="Add an activity").click()
    for label, text in (("Activity", ODD), ("Start (UTC)", "2026-01-03 02:24"), ("End (UTC)", "2026-01-03 02:14")):
        page.get_by_label(label, exact=True).fill(text)
    page.get_by_role("button", name="Add", exact=True).click()
    expect(page.get_by_role("alert").last).to_contain_text("it ends before it starts")
    page.get_by_label("End (UTC)").fill("2026-01-03 02:34")
    page.get_by_role("button", name="Add", exact=True).click()
    expect(page.locator("tbody tr")).to_contain_text(ODD)
    look_at(page, "plan")

    service.post(encode_frames("SAT", live[20:165]))
    page.goto(f"{service.url}/#/conditions")
    expect(page.locator("tbody tr", has_text="Thruster Temp").first).to_contain_text(f"Planned ({ODD})", timeout=20_000)
    assert not service.alarms()
    look_at(page, "conditions")

    service.post(encode_frames("SAT", live[165:]))
    (alarm,) = eventually(service.alarms)
    eventually(lambda: get(service, "history", channel="Power")["times"][-1] == live.times[-1])
    page.goto(f"{service.url}/#/channels?spacecraft=SAT&channel=Power")
    expect(page.locator(".key.eclipse, .key.activity")).to_have_text(["eclipse", "planned"])
    expect(page.locator(".annotation-text")).to_contain_text("<img src=x")
    shapes = page.locator(".chart").evaluate("e => e.layout.shapes.map((shape) => shape.name)")
    assert shapes.count("activity") == 1 and shapes.count("eclipse") in (16, 17)
    assert 11 < max(filter(None, page.locator(".chart").evaluate("e => e.data[0].y"))) < 14
    look_at(page, "channel")
    page.goto(f"{service.url}/#/alarms/{alarm['id']}")
    expect(page.locator(".key.eclipse")).to_be_visible()
    expect(page.locator(".scatterlayer .trace").first).to_be_attached()
    look_at(page, "alarm")
    page.goto(f"{service.url}/#/")
    expect(page.get_by_role("link", name="Next pass")).to_be_visible()
    look_at(page, "fleet")

    page.goto(f"{service.url}/#/plan")
    page.get_by_role("button", name="Remove").click()
    expect(page.get_by_text("Nothing is planned")).to_be_visible()


def look_at(page, name):
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png")
