"""The first release runs, is stopped or killed, and is followed by this one on the same data and topics."""

import io
import subprocess
import tarfile
import time

import pytest

from groundwatch.formats.timescales import to_datetime
from groundwatch.ingest.messages.frames import encode_frames
from groundwatch.store.history.archive import Archive
from tests.integration.conftest import broker, prefix, serve  # noqa: F401
from tests.integration.servers import ROOT, eventually
from tests.telemetry import change, orbit

FIRST_RELEASE = "a221479"
CONFIG = """
detectors = ["limits"]
channels.voltage.warning = [7, 9]
cleaning.reorder_wait_seconds = 0.25
training.enabled = false
kafka.instance_id = "one"
"""


@pytest.fixture(scope="module")
def first_release(tmp_path_factory):
    """The environment in which `python -m groundwatch` is that release."""
    done = subprocess.run(
        ["git", "archive", FIRST_RELEASE, "models", "services"], cwd=ROOT, capture_output=True, check=False
    )
    if done.returncode:
        pytest.skip(f"this checkout lacks the commit {FIRST_RELEASE}")
    folder = tmp_path_factory.mktemp("first-release")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return {"PYTHONPATH": f"{folder}/models:{folder}/services"}


@pytest.mark.parametrize("ending", ["terminate", "kill"])
@pytest.mark.parametrize("on_kafka", [False, True])
def test_alarms_verdicts_and_history_carry_over(first_release, serve, tmp_path, request, on_kafka, ending):  # noqa: F811
    (tmp_path / "config.toml").write_text(CONFIG)
    options = ["--config", tmp_path / "config.toml", "--data-dir", tmp_path / "data", "--roles", "intake,monitor,web"]
    if on_kafka:
        options += ["--kafka", request.getfixturevalue("broker").address]
        request.getfixturevalue("prefix")
    old = serve(*options, env=first_release | {"GROUNDWATCH_SERVICE__CHECKPOINT_SECONDS": "1"}).ready()
    assert old.http.get("/api/v1/passes").status_code == 404
    for name, verb in {"A": "dismiss", "B": "confirm", "C": "ack"}.items():
        old.post(encode_frames(name, change(orbit(300), "voltage", slice(100, None), 12.0)))
        (alarm,) = eventually(lambda: old.alarms("ringing"))
        # The last spacecraft is only in the log, beyond the checkpoint.
        time.sleep(1.5 * (name != "C"))
        old.http.post(f"/api/v1/alarms/{alarm['id']}/{verb}", json={"who": "Ada"}).raise_for_status()
    before, verdicts = old.alarms(), old.http.get("/api/v1/verdicts").json()
    getattr(old, ending)()

    new = serve(*options).ready()
    assert [(a["id"], a["seq"], a["state"]) for a in new.alarms()] == [(a["id"], a["seq"], a["state"]) for a in before]
    assert [(v["alarm"], v["who"]) for v in new.http.get("/api/v1/verdicts").json()] == [
        (v["alarm"], "Ada") for v in verdicts
    ]
    # The fault goes on in B, and ends in C.
    new.post(encode_frames("B", change(orbit(600, first=300), "voltage", slice(None), 12.0)))
    new.post(encode_frames("C", orbit(600, first=300)))
    assert eventually(lambda: new.alarms("cleared"))[0]["id"] == alarm["id"]
    assert [(a["spacecraft"], a["end"]) for a in new.alarms("open")] == [("B", None)]
    eventually(
        lambda: {own["last_frame"] for own in new.http.get("/api/v1/fleet").json()[1:]} == {last_time(orbit(900))}
    )
    assert new.terminate() == 0 and "ERROR" not in new.log.read_text()
    assert [sum(map(len, Archive(tmp_path / "data", name).read_days(0, 4e9))) for name in "ABC"] == [300, 900, 900]


def last_time(block):
    return f"{to_datetime(block.times[-1]):%FT%T}Z"
