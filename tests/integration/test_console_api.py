"""The stream of events and the operators' commands, on real services."""

import json
import shlex
from contextlib import contextmanager
from datetime import datetime

import pytest
from typer.testing import CliRunner

from groundwatch.cli.app import app
from groundwatch_models.base.errors import GroundwatchError
from tests.integration.servers import eventually, volts
from tests.telemetry import orbit, write_csv


def run(command):
    return CliRunner().invoke(app, shlex.split(command), catch_exceptions=False).stdout


@contextmanager
def following(service, **request):
    """Pairs of id and event. The first has no event."""

    def messages(lines):
        fields = {}
        for line in lines:
            if line:
                fields.update([line.split(": ", 1)])
            elif "id" in fields:
                yield fields.pop("id"), json.loads(fields.pop("data", "null"))

    with service.http.stream("GET", "/api/v1/events", **request) as response:
        assert response.headers["Content-Type"].startswith("text/event-stream")
        yield messages(response.iter_lines())


def test_the_stream_resumes_after_a_restart_and_ends_with_the_service(serve, limited):
    service = serve(*limited).ready()
    with following(service) as stream:
        assert next(stream) == ("0", None)
        service.post(volts("A", 0, [9] * 5))
        last, raised = next(stream)
        assert service.terminate() == 0
        assert list(stream) == []
    assert "ERROR" not in service.log.read_text()
    service = serve(*limited).ready()
    acknowledged = service.http.post(f"/api/v1/alarms/{raised['id']}/ack", json={"why": "a\nb\u2028c"}).json()
    with following(service, params={"after": 0}, headers={"Last-Event-ID": last}) as stream:
        assert [next(stream)[1], next(stream)[1]] == [None, acknowledged]


def test_the_alarms_commands(serve, limited, monkeypatch):
    service = serve(*limited, env={"GROUNDWATCH_TOKEN": "secret"}).ready()
    service.http.headers["Authorization"] = "Bearer secret"
    service.post(volts("[bold]A/1", 0, [9] * 5) + volts("B", 1, [9] * 5))
    a, b = eventually(lambda: len(alarms := service.alarms()) == 2 and [alarm["id"] for alarm in alarms])
    at = f"--url {service.url}"
    with pytest.raises(GroundwatchError, match="GROUNDWATCH_TOKEN"):
        run(f"alarms list {at}")
    monkeypatch.setenv("GROUNDWATCH_TOKEN", "secret")

    port = service.url.rpartition(":")[2]
    eventually(lambda: json.loads(run(f"alarms list --json --port {port}")) == service.alarms())
    listed = run(f"alarms list --spacecraft '[bold]A/1' {at}")
    assert a in listed and "[bold]A/1: Volts" in listed and listed.endswith("1 alarm\n")
    assert run(f"alarms shelve {a} --for 90m {at}") == f"{a}: shelved\n"
    shelved = service.http.get(f"/api/v1/alarms/{a}").json()
    assert (
        round(
            (datetime.fromisoformat(shelved["shelved_until"]) - datetime.fromisoformat(shelved["time"])).total_seconds()
        )
        == 5400
    )
    with pytest.raises(GroundwatchError, match=r"^nothing: there is no alarm.*\.\./x: this is not"):
        run(f"alarms ack nothing {a} ../x {b} {at}")
    assert len(json.loads(run(f"alarms list --state acknowledged,shelved --json {at}"))) == 2
    assert json.loads(run(f"alarms confirm {a} --fault short --json {at}"))["actions"][-1]["fault"] == "short"
    with pytest.raises(GroundwatchError, match="while its limit is broken"):
        run(f"alarms dismiss {b} {at}")
    run(f"alarms shelve {b} {at}")
    service.post(volts("B", 6, [4]))
    eventually(lambda: service.alarms("shelved_recovered"))
    run(f"alarms dismiss {b} --who Ada --why '\x1b[2J' {at}")
    verdicts = run(f"alarms verdicts {at}")
    assert "a fault: short" in verdicts and "Ada: \\x1b[2J" in verdicts and "\x1b" not in verdicts
    run(f"alarms undo {a} {b} {at}")
    assert run(f"alarms verdicts --json {at}") == "[]\n"
    for command, cause in [("list --state shut", "^state: "), (f"shelve {a} --for soon", "--for")]:
        with pytest.raises(GroundwatchError, match=cause):
            run(f"alarms {command} {at}")


def test_the_models_commands_with_and_without_a_service(serve, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for frames in (400, 500):
        write_csv(tmp_path / "history.csv", orbit(frames))
        run("train history.csv --spacecraft A/1 --detectors limits,stuck")
    (summary,) = json.loads(run("models list --json"))
    newer, older = (version["version"] for version in summary["versions"])
    assert (summary["live"], summary["previous"]) == (newer, older)
    shown = run("models list --data-dir groundwatch-data")
    assert older in shown and "(no limits are configured): " in shown and "voltage" in shown
    assert run("models rollback") == f"A/1: model version {older} is live\n"

    run("train history.csv --spacecraft B --detectors limits")
    for command, cause in [
        ("rollback A/1", "no model version before"),
        ("rollback", "name the spacecraft: 'A/1', 'B'"),
        ("rollback A/1 --to ../x", "not the name of a model version"),
        ("list C", "no model of 'C'"),
        ("list --data-dir nowhere", "no such data directory"),
    ]:
        with pytest.raises(GroundwatchError, match=cause):
            run(f"models {command}")

    service = serve("--detectors", "limits,stuck").ready()
    run(f"models rollback --spacecraft A/1 --to {newer} --url {service.url}")
    assert json.loads(run(f"models list A/1 --json --url {service.url}")) == [summary]

    next(tmp_path.glob(f"groundwatch-data/models/A*/versions/{newer}.json")).write_text("{")
    assert "damaged" in run("models list A/1")
    assert run(f"models rollback A/1 --to {older}") == f"A/1: model version {older} is live\n"


def test_on_kafka_a_web_process_shows_and_acts_on_what_another_monitors(serve, limited, broker, prefix):
    worker = serve(*limited, "--kafka", broker.address, "--roles", "intake,monitor")
    web = serve(*limited, "--kafka", broker.address, "--roles", "web").ready()
    worker.ready()
    with following(web, params={"after": 0}) as stream:
        web.post(volts("A", 0, [4] * 20 + [9] * 5))
        next(stream)
        alarm = next(stream)[1]["id"]
    eventually(lambda: web.http.get("/api/v1/fleet").json()[0]["detectors"] == {"limits": None})
    eventually(lambda: web.http.get(f"/console/plots/{alarm}").json()["channels"][0]["values"] == [4] * 20 + [9] * 5)
    web.post(volts("A", 25, [4]))
    eventually(lambda: web.alarms("recovered"))
    for verb, verdicts in [("dismiss", 1), ("undo", 0)]:
        run(f"alarms {verb} {alarm} --url {web.url}")
        eventually(lambda verdicts=verdicts: len(web.http.get("/api/v1/verdicts").json()) == verdicts)
