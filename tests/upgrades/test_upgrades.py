"""What earlier releases stored still opens, whole."""

import json
import shutil
import tarfile

import pytest

from groundwatch.store.bookmarks import Bookmarks, FrameBookmark
from groundwatch.store.history.archive import Archive
from tests.integration.servers import Service, eventually, groundwatch
from tests.upgrades.scenario import FIXTURES


@pytest.mark.parametrize(("name", "from_backup"), [("format-1", False), ("format-2", False), ("format-2", True)])
def test_the_service_carries_on_from_an_old_data_directory(name, from_backup, tmp_path):
    with tarfile.open(FIXTURES / f"{name}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    if from_backup:
        shutil.rmtree(tmp_path / "data")
        groundwatch("restore", tmp_path / "backup.zip", "--data-dir", tmp_path / "data")
        assert Bookmarks(tmp_path / "data", "SAT").frames() == FrameBookmark(5, 6, [[4, 5]])
    stored = json.loads((tmp_path / "alarms.json").read_text())
    (versions,) = (tmp_path / "data" / "models").glob("*/versions")
    before = set(versions.iterdir())
    service = Service(["--config", tmp_path / "config.toml", "--data-dir", tmp_path / "data"], tmp_path / "log")
    try:
        service.ready()
        assert [(a["id"], a["state"]) for a in service.alarms()] == [(a["id"], a["state"]) for a in stored]
        verdicts = service.http.get("/api/v1/verdicts").json()
        assert sorted(verdict["judgement"] for verdict in verdicts) == ["fault", "nominal"]
        # Format 1 is trained again from the stored history, though the fixture's training is frozen.
        # Format 2 runs as it is, so the detectors that came after it wait for a retrain.
        waiting = {"gross", "counters", "drift", "orbit"} if name == "format-2" else set()
        eventually(
            lambda: {n for n, why in service.http.get("/api/v1/fleet").json()[0]["detectors"].items() if why} == waiting
        )
        assert before <= set(versions.iterdir())
        service.post((tmp_path / "next.jsonl").read_bytes().splitlines())
        (new,) = eventually(lambda: service.alarms()[len(stored) :])
        assert new["channels"][0] == stored[1]["channels"][0]
        assert service.terminate() == 0
    finally:
        service.kill()
        service.http.close()
    assert "ERROR" not in (tmp_path / "log").read_text()
    assert sum(map(len, Archive(tmp_path / "data", "SAT").read_days(0, 4e9))) >= 3900
