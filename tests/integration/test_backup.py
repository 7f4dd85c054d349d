"""A backup of a running service goes from embedded to Kafka, to other partitions, and back."""

import os
import subprocess
import zipfile

import pytest

from groundwatch.ingest.messages.frames import encode_frames
from groundwatch.store.history.archive import Archive
from tests.integration.servers import GROUNDWATCH, eventually, groundwatch
from tests.telemetry import change, orbit, write_csv

CONFIG = """
detectors = ["limits", "subspace"]
channels.voltage.warning = [7, 9]
cleaning.reorder_wait_seconds = 0.25
training = { enabled = false, sisters = { "*" = "A" } }
service.checkpoint_seconds = 3600
"""


@pytest.mark.timeout(600)
def test_nothing_is_lost_on_the_way(serve, broker, prefix, tmp_path, monkeypatch):
    (config := tmp_path / "config.toml").write_text(CONFIG)
    homes = [[], ["--kafka", broker.address], ["--kafka", broker.address], []]
    options = [["--config", config, "--data-dir", tmp_path / f"data-{n}", *home] for n, home in enumerate(homes)]
    groundwatch("train", write_csv(tmp_path / "history.csv", orbit(2000)), "--spacecraft", "A", *options[0])

    def seen(service):
        fleet = [
            (own["spacecraft"], own["model_version"], own["last_frame"])
            for own in service.http.get("/api/v1/fleet").json()
        ]
        return service.latest_events(), service.http.get("/api/v1/verdicts").json(), service.frames(), fleet

    def start(step):
        return serve(*options[step], "--roles", "intake,monitor,web").ready()

    before = None
    for step in range(4):
        monkeypatch.setenv("GROUNDWATCH_KAFKA__PREFIX", f"{prefix}{step}.")
        monkeypatch.setenv("GROUNDWATCH_KAFKA__PARTITIONS", str(step + 1))
        if step:
            groundwatch("restore", tmp_path / f"{step - 1}.zip", *options[step])
        service = start(step)
        eventually(lambda: before in (None, seen(service)), 30)  # noqa: B023
        for place, name in enumerate("ABC"):
            block = orbit(600, first=2000 + 600 * step)
            service.post(encode_frames(name, change(block, "voltage", slice(100, 160), 12.0)))
            service.await_frames(1800 * step + 600 * (place + 1))
            # So that the backup has checkpoints, and a log beyond them.
            if place == 1:
                assert service.terminate() == 0
                service = start(step)
        eventually(lambda: len(service.alarms("recovered")) == 3)  # noqa: B023
        for alarm, verb in zip(service.alarms("recovered"), ("dismiss", "dismiss", "confirm"), strict=True):
            service.http.post(f"/api/v1/alarms/{alarm['id']}/{verb}").raise_for_status()
        eventually(lambda: len({last for *_, last in seen(service)[3]}) == 1)  # noqa: B023
        before = seen(service)
        assert (len(before[0]), len(before[1])) == (3 * step + 3, 3 * step + 3)
        groundwatch("backup", tmp_path / f"{step}.zip", *options[step])
        assert service.terminate() == 0
    kept = [sum(map(len, Archive(tmp_path / "data-3", name).read_days(0, 4e9))) for name in "ABC"]
    assert kept == [4400, 2400, 2400]
    assert "is in use" in refusal(
        "restore", tmp_path / "0.zip", *homes[1], "--data-dir", tmp_path / "new", prefix=f"{prefix}1."
    )


def refusal(*arguments, prefix=""):
    env = os.environ | {"GROUNDWATCH_KAFKA__PREFIX": prefix, "GROUNDWATCH_KAFKA__PARTITIONS": "2"}
    done = subprocess.run([*GROUNDWATCH, *arguments], capture_output=True, text=True, check=False, env=env)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    return line


def test_a_wrong_call_or_a_damaged_backup_changes_nothing(tmp_path):
    def made(name, members):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for member, content in members.items():
                archive.writestr(member, content)
        return tmp_path / name

    new, manifest = ["--data-dir", tmp_path / "new"], {"backup.json": '{"format": 1}'}
    (flipped := tmp_path / "flipped.zip").write_bytes(
        made("good.zip", manifest | {"data/models/a": "whole"}).read_bytes().replace(b"whole", b"holey")
    )
    assert "no embedded service" in refusal("backup", tmp_path / "b.zip", *new)
    assert "not empty" in refusal("restore", tmp_path / "good.zip", "--data-dir", tmp_path)
    assert "damaged" in refusal("restore", flipped, *new)
    assert "damaged" in refusal("restore", made("out.zip", manifest | {"data/models/../../x": ""}), *new)
    assert "upgrade" in refusal("restore", made("later.zip", {"backup.json": '{"format": 9}'}), *new)
    assert not (tmp_path / "new").exists()
