"""Each kind of stored data of the spacecraft A is damaged in turn."""

import asyncio
import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from groundwatch.cli.backup import backup, restore, verify
from groundwatch.config.root import Config
from groundwatch.ingest.messages.frames import encode_frames
from groundwatch.log.embedded.log import SqliteLog
from groundwatch.log.entries import Entry, encode_entry
from groundwatch.monitor.records import Telemetry
from groundwatch.store.bookmarks import Bookmarks, FrameBookmark
from groundwatch.store.models.versions import ModelStore, Progress
from groundwatch.training.fit import train_model
from groundwatch.training.trainer import Trainer
from groundwatch_models.base.errors import GroundwatchError
from tests.services.web.serving import serving
from tests.telemetry import change, orbit

pytestmark = pytest.mark.slow

CONFIG = Config(
    detectors=("limits", "subspace"),
    channels={"voltage": {"critical": (7, 9)}, "heat": {"warning": (0, 50)}},
    cleaning={"reorder_wait_seconds": 0},
    service={"checkpoint_seconds": 0.05},
    training={"enabled": False},
)
FILES = {
    "about": "history/A-*/about.json",
    "frames": "history/A-*/2*/*.parquet",
    "frames set aside": "history/A-*/aside/*/*.parquet",
    "range": "history/A-*/marks/*.json",
    "summaries": "history/A-*/summaries/*.days",
    "drifts": "history/A-*/summaries/drifts.json",
    "live version": "models/A-*/live.json",
    "version": "models/A-*/versions/*.json",
    "part": "models/A-*/parts/*",
    "progress": "models/A-*/trainer.json",
    "bookmark": "yamcs/A-*/frames.json",
}
ROWS = {
    "checkpoint": ("checkpoints", "state", "spacecraft = 'A'"),
    "entry": ("log", "entry", "1"),
    "event": ("events", "json", "id LIKE 'A-%'"),
    "report": ("passes", "json", "spacecraft = 'A'"),
}
DAMAGE = {
    "flipped": lambda whole: whole[: (at := len(whole) * 3 // 5)] + bytes([whole[at] ^ 1]) + whole[at + 1 :],
    "cut": lambda whole: whole[: len(whole) // 2],
    "emptied": lambda _: b"",
}
QUESTIONS = (
    "history?channel=noise&start=0&end=1700130000",
    "history.csv?channel=noise&end=1700130000",
    "passes?",
    "trends?",
    "models?",
)


def flight(count, first, **faults):
    block = orbit(count, first=first, step_seconds=60)
    for name, rows in faults.items():
        change(block, name, rows, 99.0)
    return block


async def fly(client, driver, *blocks):
    for block in blocks:
        for name in "AB":
            await client.post("/api/v1/frames", content=b"\n".join(encode_frames(name, block)))
    async with asyncio.timeout(60):
        while {status.last_frame for status in driver.view.statuses.values()} != {blocks[-1].times[-1]}:
            await asyncio.sleep(0.02)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Each spacecraft has an alarm that is over, and a limit that stays broken."""
    folder = tmp_path_factory.mktemp("stored")
    store = ModelStore(folder)
    for name in "AB":
        store.save(model := train_model(name, flight(2000, -2000), CONFIG))
        store.activate(name, model.version)
        store.save_progress(name, Progress(refusals=1))
        Bookmarks(folder, name).save_frames(FrameBookmark(1_700_000_000_000, 1_700_000_000_000))

    async def run():
        async with serving(folder, config=CONFIG) as (client, driver):
            late = flight(1, 1999.5)
            await fly(client, driver, flight(2001, 0, heat=slice(100, 110)))
            await fly(client, driver, late, flight(200, 2001, voltage=slice(150, None)))

    asyncio.run(run())
    Trainer(CONFIG, folder).run_round()
    with closing(SqliteLog(folder)) as log:
        log.append([encode_entry(Entry(Telemetry("A", flight(1, 2201, voltage=0), 1.0)))])
    return folder


def carry_on(folder):
    """The answers about A before its next frames, all alarms after them, and what the service tells of damage."""

    async def run():
        async with serving(folder, config=CONFIG) as (client, driver):
            answers = [await client.get(f"/api/v1/{question}&spacecraft=A") for question in QUESTIONS]
            Bookmarks(folder, "A").frames()
            await fly(client, driver, flight(1500, 2202, voltage=slice(20), heat=slice(1400, None)))
            await asyncio.to_thread(Trainer(CONFIG.with_changes(training={"retrain_days": 999}), folder).run_round)
        async with serving(folder, config=CONFIG) as (client, driver):
            events = [event for _, event in await driver.view.events_after(0)]
            notices, metrics = (await client.get("/api/v1/notices")).json(), (await client.get("/metrics")).text
            assert (await client.get("/readyz")).is_success
            return [(answer.status_code, answer.text) for answer in answers], events, notices, metrics

    return asyncio.run(run())


@pytest.fixture(scope="module")
def undamaged(stored, tmp_path_factory):
    folder = shutil.copytree(stored, tmp_path_factory.mktemp("undamaged") / "data")
    verify(data_dir=folder)
    answers, events, notices, _ = carry_on(folder)
    assert not notices and {status for status, _ in answers} == {200}
    return answers, events


def damage(folder, kind, how):
    if kind in FILES:
        path = max(folder.glob(FILES[kind]), key=lambda path: (path.stat().st_size, path))
        path.write_bytes(DAMAGE[how](path.read_bytes()))
        return
    table, column, where = ROWS[kind]
    with closing(sqlite3.connect(folder / "service.sqlite")) as database, database:
        query = f"SELECT rowid, CAST({column} AS BLOB) FROM {table} WHERE {where} ORDER BY rowid LIMIT 1"
        row, whole = database.execute(query).fetchone()
        database.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", (DAMAGE[how](whole), row))


def is_part_of(answer, whole):
    """A list may lack what was damaged, or show it as not known, but must say nothing else."""
    return answer == whole or all(
        entry in json.loads(whole) or "damaged" in (entry.get("trouble") or "") for entry in json.loads(answer)
    )


@pytest.mark.parametrize("how", DAMAGE)
@pytest.mark.parametrize("kind", [*FILES, *ROWS])
def test_damage_stays_with_its_spacecraft_and_is_told(stored, undamaged, tmp_path, caplog, kind, how):
    damage(folder := shutil.copytree(stored, tmp_path / "data"), kind, how)
    for command in (lambda: verify(data_dir=folder), lambda: backup(tmp_path / "backup.zip", data_dir=folder)):
        with pytest.raises(GroundwatchError, match="damage in 1 place"):
            command()
    restore(tmp_path / "backup.zip", data_dir=tmp_path / "restored")

    answers, events, notices, metrics = carry_on(folder)
    for (status, text), (_, whole) in zip(answers, undamaged[0], strict=True):
        assert ("damaged" in text) if status == 500 else is_part_of(text, whole)
    assert [e for e in events if e.spacecraft == "B"] == [e for e in undamaged[1] if e.spacecraft == "B"]
    of_limits = {
        e.id: (e.channels[0], e.end is None) for e in events if e.spacecraft == "A" and "limits" in e.detectors
    }
    assert list(of_limits.values()) == [("heat", False), ("voltage", False), ("heat", True)]
    owner = "" if (kind, how) == ("entry", "emptied") else "A"
    assert {(notice["spacecraft"], notice["kind"]) for notice in notices} == {(owner, "damage")}
    assert (
        "damaged" in caplog.text
        and f'spacecraft="{owner}"}}' in metrics.partition("groundwatch_damaged_items{")[2].partition("\n")[0]
    )
    assert ModelStore(folder).load_live("A")


def test_a_history_that_cannot_be_written_holds_up_no_one(stored, undamaged, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "data")
    (about,) = folder.glob(FILES["about"])
    about.write_text(newer := '{"format": 99}')
    _, events, notices, _ = carry_on(folder)
    assert [(e.id, e.seq) for e in events] == [(e.id, e.seq) for e in undamaged[1]] and about.read_text() == newer
    assert "kept under unfiled/" in notices[0]["text"] and list(folder.glob("unfiled/A-*/*/*.parquet"))
