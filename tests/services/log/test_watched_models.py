import asyncio

import pytest

from groundwatch.config.root import Config
from groundwatch.log.watched_models import WatchedModels
from groundwatch.store.folder import Folder
from groundwatch.store.models.versions import ModelStore
from groundwatch.training.fit import train_model
from tests.telemetry import orbit

CONFIG = Config(detectors=("limits",))


@pytest.fixture
def version(tmp_path):
    model = train_model("A", orbit(200), CONFIG)
    ModelStore(tmp_path).save(model)
    ModelStore(tmp_path).activate("A", model.version)
    return model.version


def fail_reads(monkeypatch, count):
    read, left = Folder.read, list(range(count))

    def failing(folder, name):
        if left:
            raise ConnectionError(f"attempt {left.pop()}")
        return read(folder, name)

    monkeypatch.setattr(Folder, "read", failing)
    return left


def test_a_version_is_waited_for_while_the_store_is_away(tmp_path, version, monkeypatch):
    monkeypatch.setattr("groundwatch.log.watched_models._RETRY_SECONDS", 0)
    fail_reads(monkeypatch, 3)
    assert WatchedModels(CONFIG, tmp_path).load("A", version).version == version


def test_a_store_that_is_away_is_asked_once_and_then_only_by_the_watch(tmp_path, version, monkeypatch):
    models, left = WatchedModels(CONFIG, tmp_path), fail_reads(monkeypatch, 2)
    assert [models.live(name) for name in "ABCA"] == [None] * 4 and len(left) == 1

    async def run():
        watching = asyncio.create_task(models.watch(stop := asyncio.Event()))
        while not models.live("A"):
            await asyncio.sleep(0.02)
        stop.set()
        await watching

    asyncio.run(asyncio.wait_for(run(), 60))
    assert models.live("A") == version
