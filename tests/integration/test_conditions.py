"""Conditions, further pages and resolving, on real services: in Chromium, from a terminal, and on Kafka."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from groundwatch.ingest.messages.frames import encode_frames
from groundwatch_models.base.errors import GroundwatchError
from tests.integration.servers import eventually, volts
from tests.integration.test_console import ODD_CHANNEL, ODD_TEXT, act
from tests.integration.test_console_api import run
from tests.telemetry import START, block_of, change, orbit, write_csv


def trained(tmp_path, history, detectors):
    options = f"--data-dir {tmp_path / 'data'} --detectors {detectors}"
    run(f"train {write_csv(tmp_path / 'history.csv', history)} --spacecraft SAT {options}")
    return options.split()


def broken_voltage():
    return encode_frames("SAT", change(orbit(300, first=1500, seed=1), "voltage", slice(200, None), 11.0))


def off(service):
    answer = service.http.get("/api/v1/conditions", params={"spacecraft": "SAT", "condition": "off"})
    return {own["channel"]: own for own in answer.json()} if answer.is_success else {}


def test_a_channel_that_is_off_is_shown_in_the_console_and_on_a_terminal(page, serve, tmp_path):
    service = serve(*trained(tmp_path, orbit(1500), "subspace"), "--roles", "intake,monitor,web").ready()
    service.post(broken_voltage())
    page.goto(service.url)
    page.get_by_role("link", name=re.compile(r"^\d off")).click()
    expect(page.locator("tbody tr", has_text="voltage").first).to_contain_text(re.compile("Off.*since 2023-11-15"))
    expect(page.locator("tbody")).not_to_contain_text("Normal")
    page.get_by_role("button", name="All").click()
    expect(page.locator("tbody tr", has_text="noise")).to_contain_text("Normal")

    page.goto(f"{service.url}/#/alarms/{service.alarms()[0]['id']}")
    expect(page.locator("section", has_text="Its channels now")).to_contain_text("voltage Off")
    figure = page.locator("figure", has=page.get_by_role("link", name="voltage", exact=True))
    expect(figure).to_contain_text("expected, given current")
    expect(figure.locator(".key.worst")).to_have_text(re.compile(r"worst: 11, expected 7\.[56]\d*, at 2023-11-15"))
    expect(figure.locator(".key.latest")).to_have_text(re.compile(r"latest: 11, expected [78]\.\d+, at .* 03:13:10"))

    listed = run(f"conditions SAT --condition off --channel VOLT --url {service.url}")
    assert re.search(r"voltage .*off", listed) and listed.endswith("1 channel\n")
    assert "noise" in [own["channel"] for own in json.loads(run(f"conditions SAT --json --url {service.url}"))]
    with pytest.raises(GroundwatchError, match=r"^spacecraft: "):
        run(f"conditions OTHER --url {service.url}")


def test_thousands_of_channels_are_paged_searched_and_sorted(page, serve, tmp_path):
    def noise(first, frames):
        random = np.random.default_rng(first)
        columns = {f"c{number:04}": random.normal(size=frames).round(2) for number in range(2000)}
        return block_of(START + np.arange(first, first + frames), **columns)

    service = serve(*trained(tmp_path, noise(0, 300), "stuck"), "--roles", "intake,monitor,web").ready()
    service.post(encode_frames("SAT", noise(300, 20)))
    page.goto(f"{service.url}/#/conditions?order=name")
    expect(page.get_by_role("button", name="All 2,000")).to_be_visible()
    expect(page.locator("tbody tr")).to_have_count(100)
    page.get_by_role("button", name="Next").click()
    expect(page.locator("tbody tr").first).to_contain_text("c0100")
    page.keyboard.press("/")
    page.keyboard.type("C199")
    expect(page.locator("tbody tr")).to_have_count(10)
    page.get_by_role("link", name="c1999").click()
    expect(page).to_have_url(f"{service.url}/#/channels?spacecraft=SAT&channel=c1999")


def test_what_is_not_judged_is_counted_for_the_fleet_and_explained_as_text(page, serve, limited):
    service = serve(*limited).ready()
    service.post(volts("SAT", 0, [4] * 5))
    (entry,) = eventually(lambda: service.http.get("/api/v1/fleet").json())
    blank = dict.fromkeys(("time", "value", "expected", "low", "high", "since", "direction", "strength"))
    narrow = {"value": 1000.0042, "expected": 1000.0001, "low": 999.9991, "high": 1000.0011, "direction": "high"}
    conditions = [
        blank | {"channel": "heat", "condition": "normal", "unit": "°C", "value": -8.3125, "reason": ""},
        blank | narrow | {"channel": "clock", "condition": "off", "unit": "Hz", "reason": ""},
        blank | {"channel": ODD_CHANNEL, "condition": "not_judged", "unit": "", "value": ODD_TEXT, "reason": ODD_TEXT},
    ]
    fleet = [
        entry | {"spacecraft": name, "conditions": {"off": 1, "not_judged": count, "normal": 0}}
        for name, count in (("A", 3), ("B", 9))
    ]
    page.route("**/api/v1/fleet", lambda route: route.fulfill(json=fleet))
    page.route("**/api/v1/conditions?*", lambda route: route.fulfill(json=conditions, headers={"X-Total-Count": "3"}))
    page.goto(service.url)
    expect(page.locator("tbody tr").first).to_contain_text("1 off3 not judged0 normal")
    page.get_by_role("link", name="12 channels not judged").click()
    expect(page).to_have_url(f"{service.url}/#/conditions?spacecraft=B&condition=not_judged")
    expect(page.locator("tbody tr")).to_have_text(
        [
            "heatNormal-8.312 °C",
            "clockOff, high ↑1000.0042 Hz1000.0001999.9991 to 1000.0011",
            f"{ODD_CHANNEL}Not judged{ODD_TEXT}{ODD_TEXT}",
        ]
    )


def test_a_further_page_is_marked_and_counted_and_the_alarm_is_resolved(page, serve, limited):
    service = serve(*limited).ready()
    service.post(volts("SAT", 0, [4] * 20 + [9] * 5))
    (alarm,) = eventually(service.alarms)
    at = f"{alarm['id']} --url {service.url}"
    assert "Paged" not in run(f"alarms list --url {service.url}")
    for verb in ("shelve", "unshelve"):
        run(f"alarms {verb} {at}")
    assert "Paged 2 times, last at 20" in run(f"alarms list --url {service.url}")
    for address in ("", "alarms", f"alarms/{alarm['id']}"):
        page.goto(f"{service.url}/#/{address}")
        expect(page.get_by_text("Paged 2 times")).to_be_visible()
    expect(page.locator("ol li .tag")).to_have_text(["Paged again", "Paged"])

    with pytest.raises(GroundwatchError, match="while its limit is broken"):
        run(f"alarms resolve {at}")
    service.post(volts("SAT", 25, [4]))
    expect(page.locator(".state")).to_have_text("Recovered")
    act(page, "Resolve", who="Ada")
    expect(page.locator(".state")).to_have_text("Cleared")
    expect(page.locator("ol li").first).to_contain_text("Resolved as a fault that is over by Ada")
    assert "a fault, and over" in run(f"alarms verdicts --url {service.url}")
    page.get_by_role("link", name="Verdicts").click()
    expect(page.locator("tbody tr")).to_contain_text("Fault, and over")
    act(page, "Undo")
    expect(page.get_by_text("No verdicts are in force")).to_be_visible()


def test_on_kafka_a_web_process_that_starts_later_has_the_conditions(serve, tmp_path, broker, prefix):
    options = [*trained(tmp_path, orbit(1500), "subspace"), "--kafka", broker.address]
    worker, first = (serve(*options, "--roles", roles) for roles in ("intake,monitor", "web"))
    worker.ready()
    first.ready().post(broken_voltage())
    eventually(lambda: "voltage" in off(first))
    worker.kill()
    later = serve(*options, "--roles", "web").ready()
    eventually(lambda: off(later) == off(first))
    assert re.search(r'groundwatch_channel_off\{channel="voltage",.*\} 1', later.http.get("/metrics").text)
    assert "skipped" not in later.log.read_text()
