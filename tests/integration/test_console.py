"""The console and the report, in Chromium, on a real service."""

import json
import re
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import quote

from playwright.sync_api import expect

from tests.integration.servers import eventually, groundwatch, volts
from tests.telemetry import change, orbit, write_csv

ODD_SPACECRAFT = "<img src=x onerror=alert(1)>/\"a'?#&%2F星"
ODD_CHANNEL = '</script><a href="//x">V</a>/%{y}'
ODD_TEXT = "<b>bold</b> &amp;"


def act(page, button, **fields):
    page.get_by_role("button", name=button, exact=True).click()
    dialog = page.get_by_role("dialog")
    for name, text in fields.items():
        dialog.locator(f"[name={name}]").fill(text)
    dialog.locator("button.primary").click()
    expect(dialog).to_have_count(0)


def drawn_values(page):
    expect(page.locator(".chart .scatterlayer .trace").first).to_be_attached()
    return {value for trace in page.locator(".chart").first.evaluate("e => e.data") for value in trace["y"]} - {None}


def test_from_frames_to_an_acknowledgement_that_survives_a_kill(page, serve, limited):
    service = serve(*limited).ready()
    page.goto(f"{service.url}/#/alarms")
    expect(page.get_by_text("No telemetry has come yet")).to_be_visible()
    page.evaluate("window.isFirstLoad = true")

    service.post(volts("SAT", 0, [4] * 100 + [9] * 20))
    expect(page.locator("tbody tr")).to_contain_text(re.compile("Warning.*SAT.*Volts.*2023-11-14 22:15:00.*Ringing"))
    page.get_by_role("link", name="Volts").click()
    expect(page).to_have_url(f"{service.url}/#/alarms/{service.alarms()[0]['id']}")
    assert drawn_values(page) == {4, 9}
    expect(page.locator(".chart")).to_contain_text("warning limit 5")
    expect(page.locator("g.xtick").first).to_contain_text("22:1")

    page.locator(".nsewdrag").drag_to(
        page.locator(".nsewdrag"),
        source_position={"x": 99, "y": 20},
        target_position={"x": 400, "y": 99},
        force=True,
        steps=4,
    )
    page.get_by_role("button", name="Reset zoom").click()

    act(page, "Acknowledge", who="Ada", why="known")
    expect(page.locator(".state")).to_have_text("Acknowledged")
    service.kill()
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    service = serve(*limited, "--port", service.url.rpartition(":")[2]).ready()
    expect(page.locator("#link")).to_have_text("Live")
    assert page.evaluate("window.isFirstLoad")
    page.reload()
    expect(page.locator(".state")).to_have_text("Acknowledged")
    expect(page.locator("ol li").first).to_contain_text("Acknowledged by Adaknown")


def test_filters_keys_and_many_at_once(page, serve, limited):
    service = serve(*limited).ready()
    service.post([frame for number in range(53) for frame in volts(f"S{number:02}", number, [9] * 5)])
    page.goto(service.url)
    expect(page.locator("tbody tr").filter(has_text="Ringing")).to_have_count(53)
    page.get_by_role("link", name="S07", exact=True).click()
    expect(page).to_have_url(f"{service.url}/#/alarms?spacecraft=S07")
    expect(page.locator("tbody tr")).to_have_count(1)

    page.keyboard.press("j")
    page.keyboard.press("d")
    page.keyboard.type("a test")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("cannot dismiss an alarm while its limit is broken")
    service.post(volts("S07", 12, [4]))
    eventually(lambda: service.alarms("recovered"))
    page.get_by_role("dialog").locator("button.primary").click()
    expect(page.get_by_text("No alarm matches")).to_be_visible()

    page.get_by_label("Spacecraft", exact=True).select_option("")
    page.get_by_role("button", name="Next").click()
    expect(page.locator("tbody tr")).to_have_count(2)
    page.get_by_label("Select all on this page").check()
    act(page, "Shelve")
    eventually(lambda: [alarm["spacecraft"] for alarm in service.alarms("shelved")] == ["S00", "S01"])
    page.get_by_label("State", exact=True).select_option("shelved")
    page.get_by_role("searchbox").fill("amps")
    expect(page.get_by_text("No alarm matches")).to_be_visible()
    page.get_by_role("searchbox").fill("OLT")
    expect(page.locator("tbody tr")).to_have_count(2)

    page.get_by_role("link", name="Verdicts").click()
    expect(page.locator("tbody tr")).to_have_text([re.compile("Nominal.*S07.*a test")])
    act(page, "Undo")
    expect(page.get_by_text("No verdicts are in force")).to_be_visible()


def test_signing_in_keeps_the_link_and_odd_names_stay_text(page, serve, tmp_path):
    config = tmp_path / "odd.toml"
    config.write_text(
        'detectors = ["limits"]\n[channels."*V*"]\nwarning = [3, 5]\n[cleaning]\nreorder_wait_seconds = 0'
    )
    tokens = {"GROUNDWATCH_TOKEN": "sésame", "GROUNDWATCH_READ_TOKEN": "wall-display"}
    service = serve("--config", config, "--data-dir", tmp_path / "data", env=tokens).ready()
    service.http.headers = {b"Authorization": "Bearer sésame".encode()}
    frame = {"spacecraft": ODD_SPACECRAFT, "values": {ODD_CHANNEL: 9, "mode": "<b>on</b>"}}
    service.post([json.dumps(frame | {"time": 1_700_000_000 + second}).encode() for second in range(20)])
    (alarm,) = eventually(service.alarms)

    def sign_in(token):
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")

    def shows_as_text(*texts):
        for text in texts:
            expect(page.locator("main")).to_contain_text(text)
        expect(page.locator("main img, main td b, main li b, main svg a")).to_have_count(0)

    page.goto(f"{service.url}/#/alarms/{alarm['id']}")
    sign_in("wrong")
    expect(page.get_by_role("alert")).to_contain_text("not this service's token")
    sign_in("sésame")
    assert drawn_values(page) == {9}
    page.locator(".scatterlayer .point").nth(9).hover(force=True)
    expect(page.locator(".hovertext")).to_contain_text(ODD_CHANNEL)
    act(page, "Confirm fault", fault=ODD_TEXT, who=ODD_TEXT, why=ODD_TEXT)
    shows_as_text(ODD_SPACECRAFT, ODD_CHANNEL, f"{ODD_TEXT} by {ODD_TEXT} (GROUNDWATCH_TOKEN){ODD_TEXT}")
    page.locator("figcaption a").click()
    expect(page.locator(".chart.tall .scatterlayer .trace")).to_be_attached()
    page.get_by_role("link", name="mode", exact=True).click()
    expect(page.locator("g.ytick")).to_have_text(["<b>on</b>"])
    for address in ("", f"alarms?spacecraft={quote(ODD_SPACECRAFT)}", "verdicts"):
        page.goto(f"{service.url}/#/{address}")
        shows_as_text(ODD_SPACECRAFT, ODD_CHANNEL)

    page.get_by_role("button", name="Sign out").click()
    sign_in("wall-display")
    expect(page.get_by_text("Read only")).to_be_visible()
    shows_as_text(ODD_CHANNEL)
    expect(page.locator("main button")).to_have_count(0)
    assert not any(token in service.log.read_text() for token in tokens.values())


def test_a_page_of_another_site_cannot_post(page, serve, limited, tmp_path):
    service = serve(*limited).ready()
    (tmp_path / "index.html").write_text("<form>")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as site:
        Thread(target=site.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{site.server_port}/")
        site.shutdown()
    with page.expect_response(f"{service.url}/api/v1/frames") as posted:
        form = {"action": f"{service.url}/api/v1/frames", "method": "post", "enctype": "text/plain"}
        page.evaluate("form => Object.assign(document.forms[0], form).submit()", form)
    assert posted.value.status == 403


def test_rolling_back_reaches_the_monitor(page, serve, tmp_path):
    options = ("--data-dir", tmp_path / "data", "--detectors", "limits,stuck")
    for frames in (400, 500):
        write_csv(tmp_path / "history.csv", orbit(frames))
        groundwatch("train", tmp_path / "history.csv", "--spacecraft", "SAT", *options)
    service = serve(*options, env={"GROUNDWATCH_TRAINING__ENABLED": "false"}).ready()
    service.post(volts("SAT", 0, [4] * 5))
    older = service.http.get("/api/v1/models").json()[0]["previous"]
    page.goto(f"{service.url}/#/models")
    expect(page.locator("tbody tr").first).to_contain_text(re.compile("500 frames.*Live"))
    act(page, "Roll back to this")
    expect(page.locator("main")).to_contain_text(f"{older} is live, and its monitor runs it")


def test_the_report_stands_alone(page, tmp_path):
    history, live = orbit(1500), change(orbit(600, first=1500, seed=1), "voltage", slice(300, 360), 11.0)
    for name, block in (("history.csv", history), ("live.csv", live)):
        write_csv(tmp_path / name, block)
        (tmp_path / name).write_text((tmp_path / name).read_text().replace("voltage", "</script><b>V</b>", 1))
    lines = (tmp_path / "live.csv").read_text().splitlines()
    (tmp_path / "live.csv").write_text("\n".join([*lines, *lines[-7:]]))
    report = tmp_path / "report.html"
    options = ("--spacecraft", ODD_SPACECRAFT, "--detectors", "subspace", "--report", report)
    groundwatch("replay", tmp_path / "live.csv", "--train", tmp_path / "history.csv", *options)
    page.goto(report.as_uri())
    expect(page.locator("main")).to_contain_text("7 duplicates were dropped")
    expect(page.locator(".chart").first.locator("g.ytick")).to_have_text("</script><b>V</b>")
    page.locator("td a").click()
    expect(page.locator("article h1")).to_contain_text(f"{ODD_SPACECRAFT} · </script><b>V</b>")
    expect(page.locator("article .chart .scatterlayer .trace").first).to_be_attached()


def test_a_replay_and_its_report_count_an_alarms_pages(page, limited, tmp_path):
    (tmp_path / "live.jsonl").write_bytes(b"\n".join(volts("SAT", 0, ([4] * 100 + [9] * 20) * 2)))
    done = groundwatch("replay", tmp_path / "live.jsonl", *limited[:2], "--report", tmp_path / "report.html")
    assert "2 pages" in done.stdout
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.get_by_text("Paged 2 times")).to_have_count(2)


def test_the_fleet_page_shows_an_unmatched_rule_as_text_until_its_channel_comes(page, serve, limited):
    service = serve(*limited, env={"GROUNDWATCH_CHANNELS": json.dumps({ODD_TEXT: {}})}).ready()

    def send(second, channel):
        frame = {"spacecraft": "A", "time": 1_700_000_000 + second, "values": {"Volts": 4, channel: 1}}
        service.post([json.dumps(frame).encode()])

    send(0, ODD_TEXT.upper())
    page.goto(service.url)
    caution = page.locator(".caution:visible")
    expect(caution).to_contain_text("1 rule matches no channel")
    expect(caution.locator("code")).to_have_text([ODD_TEXT, ODD_TEXT.upper()])
    send(1, ODD_TEXT)
    expect(caution).to_be_hidden()
