"""The pages of passes and trends, and overlaid channels, in Chromium."""

import csv
import json
import re
from dataclasses import replace

import numpy as np
from playwright.sync_api import expect

from groundwatch.ingest.messages.frames import encode_frames
from tests.integration.servers import eventually, groundwatch
from tests.services.monitor.test_trends import tank
from tests.telemetry import START, block_of, change, orbit, write_csv

ODD = "=cmd|<img src=x onerror=alert(1)>"


def traces(page, chart=0):
    expect(page.locator(".chart").nth(chart).locator(".scatterlayer .trace").first).to_be_attached()
    return page.locator(".chart").nth(chart).evaluate("e => e.data")


def test_the_trends_page_ranks_a_leak_first_and_draws_its_forecast(page, serve, tmp_path):
    (config := tmp_path / "config.toml").write_text('detectors = ["limits"]\nchannels.Tank.warning = [19.5, 21]\n')
    options = ["--config", config, "--data-dir", tmp_path / "data"]
    leak, young = tank(0, 100), tank(95, 100)
    steady = replace(leak, values=np.column_stack([leak.values, np.sin(leak.times)]), channels=("Tank", ODD))
    for name, history in (("OLD", steady), ("YOUNG", young)):
        groundwatch("train", write_csv(tmp_path / "history.csv", history), "--spacecraft", name, *options)
    service = serve(*options, "--roles", "intake,monitor,web").ready()
    service.post(encode_frames("OLD", tank(100, 101)))
    (alarm,) = eventually(service.alarms)
    page.goto(f"{service.url}/#/alarms/{alarm['id']}")
    page.get_by_role("link", name="See its trend").click()
    expect(page.locator("tbody tr").first).to_contain_text(re.compile(r"TankOLD1[89].*reaches its warning limit in"))
    _, means, band, _ = traces(page)
    assert len(means["y"]) == 99 and band["y"][1:] == [19.5, 19.5]
    page.get_by_label("Spacecraft").select_option("")
    expect(page.locator("tbody tr").last).to_contain_text("too short a record for a trend: 4 of 14 days")
    page.get_by_role("link", name=ODD).click()
    expect(page.locator("figure")).to_contain_text(f"{ODD} is steady")
    assert re.search(r"OLD +Tank +1[89] ", groundwatch("trends", "--url", service.url).stdout)
    left = r'time_to_limit_seconds\{channel="Tank",severity="warning",spacecraft="OLD"\} (.+)'
    assert 17 <= float(re.search(left, service.http.get("/metrics").text)[1]) / 86400 < 20


def test_a_pass_report_pictures_its_new_cluster(page, serve, tmp_path):
    options = ["--detectors", "subspace", "--data-dir", tmp_path / "data"]
    groundwatch("train", write_csv(tmp_path / "history.csv", orbit(3000)), "--spacecraft", "SAT", *options)
    service = serve(*options, "--roles", "intake,monitor,web").ready()
    faulty = replace(change(orbit(90, first=3300), "noise", slice(30, 60), 20.0), stations=np.full(90, ODD))
    service.post(encode_frames("SAT", faulty) + encode_frames("SAT", orbit(90, first=4200)))
    page.goto(f"{service.url}/#/passes")
    page.locator("tbody tr", has_text="90 accepted").click()
    expect(page.locator("figure")).to_contain_text(re.compile(r"A new cluster: noise near (19|20).*30 samples"))
    expect(page.get_by_text(f"{ODD}: 90 accepted")).to_be_visible()
    cells, points = traces(page)
    assert set(points["x"]) == {20} and max(filter(None, cells["x"])) < 5
    page.get_by_role("link", name="An alarm covers it.").click()
    expect(page.locator("h1")).to_contain_text("noise")


def test_channels_and_sisters_are_overlaid_and_exported_with_text_as_text(page, serve, limited):
    service = serve(*limited, env={"GROUNDWATCH_SERVICE__CHECKPOINT_SECONDS": "0.3"}).ready()
    for name, level in (("A", 3.5), ("B", 4.5)):
        columns = {"Amps": [level + 10] * 10, "Volts": [level] * 10, "note": [ODD] * 10}
        service.post(encode_frames(name, block_of(START + np.arange(10), **columns)))
        eventually(
            lambda name=name: service.http.get("/api/v1/channels", params={"spacecraft": name}).text.count("name") == 3
        )
    page.goto(f"{service.url}/#/channels?spacecraft=A&channel=Volts")
    page.get_by_label("Across spacecraft").check()
    expect(page.locator(".key.series")).to_have_text(["A", "B"])
    assert [trace["y"][0] for trace in traces(page)] == [3.5, 4.5]
    page.goto(f"{service.url}/#/channels?spacecraft=A&channel=Volts&also={json.dumps(['note'])}")
    page.get_by_label("Overlay Amps").check()
    expect(page.locator(".key.series")).to_have_text(["Volts", "Amps"])
    with page.expect_download() as download:
        page.get_by_role("link", name="Export CSV").click()
    header, first, *others = csv.reader(download.value.path().read_text("utf-8-sig").splitlines())
    assert (header, len(others)) == (["time", "spacecraft", "Volts", "note", "Amps"], 9)
    assert first == ["2023-11-14T22:13:20Z", "A", "3.5", f"'{ODD}", "13.5"]
