"""What must hold under either driver: nothing is lost to bad input or to `kill -9`."""

import resource
import sqlite3
from contextlib import closing

import pytest

from tests.integration.servers import eventually, volts


@pytest.fixture(params=["embedded", "kafka"])
def options(request, limited, monkeypatch):
    if request.param == "embedded":
        return limited
    request.getfixturevalue("prefix")
    monkeypatch.setenv("GROUNDWATCH_KAFKA__INSTANCE_ID", "one")
    return [*limited, "--kafka", request.getfixturevalue("broker").address]


def test_state_actions_and_counts_survive_kills(options, serve):
    # The first run leaves a checkpoint; the second leaves only the log.
    first = serve(*options).ready()
    first.post(volts("A", 0, [4] * 20 + [9] * 20))
    (alarm,) = eventually(first.alarms)
    assert first.terminate() == 0

    second = serve(*options, env={"GROUNDWATCH_SERVICE__CHECKPOINT_SECONDS": "3600"}).ready()
    assert second.http.post(f"/api/v1/alarms/{alarm['id']}/ack", json={"who": "Ada"}).is_success
    assert second.post([*volts("A", 39, [9] * 11), b"{broken}"])["rejected"] == 1
    second.kill()

    third = serve(*options).ready()
    assert third.await_frames(52) == {("A", "accepted"): 50, ("A", "duplicate"): 1, ("", "rejected"): 1}
    eventually(lambda: [(a["id"], a["state"]) for a in third.alarms()] == [(alarm["id"], "acknowledged")])
    # Only a monitor that remembers the acknowledgement clears the alarm when it recovers.
    third.post(volts("A", 50, [4] * 1000))
    eventually(lambda: third.alarms("open") == [])
    (cleared,) = third.alarms()
    assert (cleared["id"], cleared["state"], cleared["actions"][0]["who"]) == (alarm["id"], "cleared", "Ada")


def test_a_shelving_expires_with_no_frames_coming(options, serve):
    service = serve(*options).ready()
    service.post(volts("A", 0, [9] * 20))
    (alarm,) = eventually(service.alarms)
    assert service.http.post(f"/api/v1/alarms/{alarm['id']}/shelve", json={"seconds": 0.5}).is_success
    eventually(lambda: service.alarms()[0]["event"] == "unshelved")


def test_the_embedded_service_keeps_rejected_frames(limited, serve, tmp_path):
    service = serve(*limited).ready()
    bad = b'{"spacecraft": "A", "time": "soon", "values": {"Volts": 4}}'
    receipt = service.post([*volts("A", 0, [4]), bad, *volts("A", 1, [4])])
    assert service.await_frames(3) == {("A", "accepted"): 2, ("A", "rejected"): 1}
    service.kill()
    with closing(sqlite3.connect(tmp_path / "data/service.sqlite")) as database:
        ((content, reason),) = database.execute("SELECT content, reason FROM rejected")
    assert content == bad
    assert "soon" in reason
    assert receipt == {"accepted": 2, "rejected": 1, "rejections": [{"position": 1, "reason": reason}]}


def test_a_full_disk_and_a_second_process_are_refused_and_nothing_is_lost(limited, serve):
    service = serve(*limited).ready()
    service.post(volts("A", 0, [9] * 20))
    # From now on no file of the service can grow.
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
    refused = service.http.post("/api/v1/frames", content=b"\n".join(volts("A", 20, [9] * 20)))
    assert (refused.status_code, refused.headers["Retry-After"]) == (503, "1")
    assert "cannot write" in service.http.get("/readyz").json()["detail"]
    assert service.http.get("/healthz").is_success
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    service.ready().post(volts("A", 20, [9] * 20))
    assert service.await_frames(40) == {("A", "accepted"): 40}
    eventually(service.alarms)

    second = serve(*limited)
    assert second.process.wait(60) == 2
    assert second.log.read_text().endswith("another groundwatch is serving this data directory\n")
