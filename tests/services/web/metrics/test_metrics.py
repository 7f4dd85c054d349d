import asyncio
import re
import sqlite3
import threading
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import httpx
import numpy as np
import pytest
from fastapi import FastAPI
from prometheus_client.parser import text_string_to_metric_families

from groundwatch.alarms.event import AlarmEvent
from groundwatch.config.current import CurrentConfig
from groundwatch.config.root import Config
from groundwatch.config.unmatched_rules import UnmatchedRule
from groundwatch.log.backend import Health
from groundwatch.log.counts import FrameCounts
from groundwatch.log.snapshot import Snapshot
from groundwatch.log.view import ALARM_TABLES, FleetView, index_event
from groundwatch.monitor.outcome import Status
from groundwatch.store.models.versions import ModelStore, Progress
from groundwatch.training.fit import train_model
from groundwatch.web.metrics import models
from groundwatch.web.metrics.alarms import OpenAlarms
from groundwatch.web.metrics.route import metrics_routes
from groundwatch.web.metrics.rules import rule_metrics
from groundwatch.web.notices import KnownDamage
from groundwatch_models.telemetry.block import Block
from tests.services.web.serving import frames, raise_alarm, serving

CONFIG = Config.model_validate({"detectors": ["limits", "subspace"], "channels": {"v": {"subsystem": "power"}}})
LISTED = "alarm_start_timestamp_seconds"

pytestmark = pytest.mark.anyio


class Scrape:
    def __init__(self, response):
        self.text = response.raise_for_status().text
        self.samples = [sample for family in text_string_to_metric_families(self.text) for sample in family.samples]
        # Prometheus refuses a series that comes twice.
        assert len({(sample.name, *sample.labels.items()) for sample in self.samples}) == len(self.samples)

    def __call__(self, name, *labels):
        """The values of a metric, by these labels."""
        own = [sample for sample in self.samples if sample.name == f"groundwatch_{name}"]
        keys = [tuple(s.labels[label] for label in labels) if len(labels) != 1 else s.labels[labels[0]] for s in own]
        return {key: sample.value for key, sample in zip(keys, own, strict=True)}


class StillFleet:
    """A backend that shows what the test puts in it."""

    def __init__(self, store):
        self._database = sqlite3.connect(":memory:")
        self._database.executescript(ALARM_TABLES)
        self.view, self.totals = FleetView(self._database), {}
        self._app = FastAPI()
        self._app.include_router(
            metrics_routes(self, CurrentConfig(CONFIG), store, KnownDamage(store.damage, self.view))
        )

    def frame_counts(self):
        return self.totals

    def health(self):
        return Health()

    def hear(self, spacecraft="A", received=1.0, version=None, **more):
        self.view.update(
            [Status(spacecraft, 0, received, version, {"limits": None, "subspace": "learning"}, None, **more)]
        )

    def tell(self, alarm, state="ringing", severity="warning", **changes):
        event = {
            **{"id": alarm, "seq": self.view.cursor() + 1, "event": "updated", "spacecraft": "A", "state": state},
            **{"severity": severity, "channels": ["v"], "detectors": ["limits"], "start": 60, "end": None, "time": 60},
            **{"summary": "v is 9", "evidence": {}, "subsystems": ["power", "thermal"]},
        }
        index_event(self._database, AlarmEvent.model_validate(event | changes))

    async def scrape(self):
        async with httpx.AsyncClient(transport=httpx.ASGITransport(self._app), base_url="http://127.0.0.1") as client:
            return Scrape(await client.get("/metrics"))

    async def scrape_until(self, condition):
        async with asyncio.timeout(60):
            while not condition(scrape := await self.scrape()):
                await asyncio.sleep(0.05)
        return scrape


@pytest.fixture
def store(tmp_path):
    return ModelStore(tmp_path)


@pytest.fixture
def fleet(store):
    return StillFleet(store)


def trained(store):
    values = np.random.default_rng(0).normal(size=(200, 1))
    model = train_model("A", Block(np.arange(200.0), values, ("v",)), CONFIG.with_changes(detectors=["limits"]))
    store.save(model)
    return model


async def test_series_start_at_zero_and_follow_the_frames(tmp_path):
    async with serving(tmp_path) as (client, driver):
        before = Scrape(await client.get("/metrics"))
        assert before("frames_total", "spacecraft", "outcome")["", "rejected"] == 0
        assert before("lag_messages", "stage").keys() == {"intake", "monitor"} and before("spacecraft") == {(): 0}
        await raise_alarm(client, driver)
        after = Scrape(await client.get("/metrics"))
    outcomes = {outcome: n for (name, outcome), n in after("frames_total", "spacecraft", "outcome").items() if name}
    assert +Counter(outcomes) == {"accepted": len(frames())} and len(outcomes) == 7
    assert after("detector_errors_total", "detector") == {"limits": 0, "model": 0, "monitor": 0}
    assert after("latency_seconds_count")[()] == before("latency_seconds_count")[()] + 1
    assert after("score", "detector")["limits"] == 1
    assert after("last_contact_timestamp_seconds")[()] == pytest.approx(time.time(), abs=120)


async def test_each_alarm_counts_once_and_leaves_when_it_is_final(fleet):
    fleet.hear()
    empty = await fleet.scrape()
    assert list(empty("active_alarms", "severity", "subsystem").values()) == [0] * 5 * 2
    for state in ("ringing", "recovered", "acknowledged", "shelved", "shelved_recovered", "cleared", "dismissed"):
        fleet.tell(state, state)
    fleet.tell("bare", severity="severe", subsystems=[])
    scrape = await fleet.scrape()
    active = +Counter(scrape("active_alarms", "severity", "subsystem"))
    assert active == {("warning", "power"): 3, ("severe", "other"): 1}
    assert scrape("open_alarms", "state") == dict.fromkeys(empty("open_alarms", "state"), 1) | {"ringing": 2}
    fleet.tell("ringing", "acknowledged")
    fleet.tell("recovered", "cleared")
    listed = (await fleet.scrape())(LISTED, "alarm", "state")
    assert [alarm for alarm, state in listed if state in ("ringing", "recovered")] == ["bare"]
    assert set(listed.values()) == {60}


async def test_only_an_event_that_rings_changes_an_alarms_page_and_a_restart_does_not(fleet):
    pages = []
    for rings in (True, False, True, False, True):
        fleet.tell("a", rings=rings)
        pages += (await fleet.scrape())(LISTED, "page")
    assert pages == ["", "", "3", "3", "5"]
    fleet.tell("a", "recovered")
    assert [alarm.page for alarm in await OpenAlarms(fleet.view).latest()] == ["5"]


async def test_a_flood_hides_neither_the_worst_alarm_nor_the_newest(fleet):
    await fleet.scrape()
    fleet.tell("worst", severity="severe", summary="x" * 5000)
    for number in range(1200):
        fleet.tell(f"old-{number}", "recovered", "critical")
    fleet.tell("newest", "recovered", "watch")
    scrape = await fleet.scrape()
    assert len(scrape(LISTED, "alarm")) == 20 and {"worst", "newest"} <= scrape(LISTED, "alarm").keys()
    assert max(map(len, scrape(LISTED, "summary"))) == 300
    assert scrape("open_alarms", "state") == {"ringing": 1, "recovered": 1201}


async def test_a_huge_fleet_keeps_its_alarms_and_totals_but_not_its_zeros(fleet):
    for number in range(600):
        fleet.hear(f"S{number}", received=number + 1)
        fleet.totals[f"S{number}"] = FrameCounts(Counter(accepted=2))
    fleet.tell("first", spacecraft="S0")
    scrape = await fleet.scrape()
    assert scrape("score", "spacecraft").keys() == {f"S{number}" for number in range(100, 600)}
    assert list(scrape("frames_total", "spacecraft", "outcome").values()) == [2] * 600
    assert len(scrape("last_contact_timestamp_seconds", "spacecraft")) == 600
    assert scrape(LISTED, "spacecraft") == {"S0": 60}


async def test_a_view_that_is_catching_up_shows_no_alarms(fleet):
    fleet.tell("acknowledged-further-on")
    fleet.view.is_current = False
    scrape = await fleet.scrape()
    assert not scrape(LISTED) and not scrape("spacecraft") and scrape("ready")


async def test_a_detector_that_is_not_ready_has_no_score(fleet):
    fleet.hear()
    scrape = await fleet.scrape()
    assert scrape("detector_ready", "detector") == {"limits": 1, "subspace": 0}
    assert scrape("score", "detector") == {"limits": 0}


async def test_odd_texts_come_back_whole(fleet):
    odd = 'a"b\\n/../ü} 1\n# TYPE x gauge <b>'
    fleet.hear(odd, readings={odd: -1.5})
    fleet.tell("odd", spacecraft=odd, channels=[odd], summary=odd, subsystems=[odd])
    scrape = await fleet.scrape()
    assert scrape("channel_value", "spacecraft", "channel") == {(odd, odd): -1.5}
    assert scrape(LISTED, "spacecraft", "channels", "summary", "subsystem") == {(odd,) * 4: 60}
    assert re.fullmatch(r"[\w.%~-]+", *scrape("spacecraft_info", "encoded"), re.ASCII)


async def test_clustering_does_not_make_a_model_younger(fleet, store):
    model = trained(store)
    clustered = replace(model, origin="clustering", clustered_from=model.version, end=model.end + 60)
    store.save(clustered)
    store.save_progress("A", Progress(outcomes={"refused": 2}, training_seconds=7.5))
    fleet.hear(version=clustered.version)
    scrape = await fleet.scrape_until(lambda scrape: scrape("model_trained_timestamp_seconds"))
    assert clustered.version != model.version and scrape("model_info", "version") == {clustered.version: 1}
    assert scrape("model_trained_timestamp_seconds") == {(): store.manifest("A", model.version).created}
    assert scrape("model_candidates_total", "outcome") == {"accepted": 0, "refused": 2, "failed": 0}
    assert scrape("training_duration_seconds") == {(): 7.5}


async def test_a_store_that_hangs_is_asked_once_and_holds_up_no_scrape(fleet, store, monkeypatch):
    asked, answer = [], threading.Event()
    monkeypatch.setattr(store, "progress", lambda name: asked.append(name) or (answer.wait(120) and Progress()))
    fleet.hear()
    try:
        for _ in range(3):
            assert (await fleet.scrape())("model_info", "version") == {"none": 1}
    finally:
        answer.set()
    await fleet.scrape_until(lambda scrape: scrape("training_duration_seconds"))
    assert asked == ["A"]


async def test_a_damaged_store_is_logged_once_and_counted(fleet, store, monkeypatch, caplog, tmp_path):
    monkeypatch.setattr(models, "_FRESH_SECONDS", 0.0)
    store.save_progress("A", Progress())
    next(tmp_path.rglob("trainer.json")).write_text("{")
    fleet.hear()
    await fleet.scrape_until(lambda _: caplog.messages)
    await fleet.scrape_until(lambda scrape: sum(scrape("damaged_items").values()) == 1)
    assert len(caplog.messages) == 1 and "trainer.json" in caplog.messages[0]


async def test_the_reference_lists_every_metric(fleet):
    exported = set(re.findall(r"^# TYPE groundwatch_(?!process_)(\w+)", (await fleet.scrape()).text, re.MULTILINE))
    reference = (Path(__file__).resolve().parents[4] / "docs/metrics.md").read_text()
    assert set(re.findall(r"^\| `groundwatch_(?!process_)(\w+)", reference, re.MULTILINE)) == exported


async def test_a_spacecraft_has_as_many_series_as_the_reference_says(fleet, store):
    fleet.view.update([Status("A", 0, 1, trained(store).version, dict.fromkeys(CONFIG.detectors), None)])
    fleet.totals["A"] = FrameCounts()
    fleet.view.show([Snapshot.of("A", [], {}, [])])
    scrape = await fleet.scrape_until(lambda scrape: scrape("model_trained_timestamp_seconds"))
    detectors, subsystems = 2, 1
    assert sum("spacecraft" in sample.labels for sample in scrape.samples) == 3 * detectors + 5 * subsystems + 36


def test_unmatched_rules_are_all_counted_but_few_are_named():
    rules = ["x" * 400, "x" * 500, *map(str, range(100))]
    count, named = rule_metrics([UnmatchedRule(rule, None) for rule in rules])
    assert count.samples[0].value == 102
    assert [sample.labels["rule"] for sample in named.samples] == ["x" * 300, *map(str, range(18))]
