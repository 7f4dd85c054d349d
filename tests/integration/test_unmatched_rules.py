"""A rule that matches no channel, in the API and the metrics of real services."""

import json

import pytest

from tests.integration.servers import eventually, volts


def unmatched(service):
    return service.http.get("/api/v1/unmatched-rules").raise_for_status().json()


@pytest.mark.parametrize("log", ["embedded", "kafka"])
def test_a_rule_is_reported_until_some_spacecraft_sends_its_channel(log, limited, serve, request, monkeypatch):
    monkeypatch.setenv("GROUNDWATCH_CHANNELS", '{"bus_amps": {"warning": [0, 1]}}')
    if log == "kafka":
        request.getfixturevalue("prefix")
        options = [*limited, "--kafka", request.getfixturevalue("broker").address]
        worker, web = (serve(*options, "--roles", roles) for roles in ("intake,monitor", "web"))
    else:
        worker = web = serve(*limited)
    worker.ready()
    assert unmatched(web.ready()) == []

    web.post([json.dumps({"spacecraft": "A", "time": 1_700_000_000, "values": {"Bus Amps": 9}}).encode()])
    typo = {"rule": "bus_amps", "nearest": "Bus Amps"}
    assert eventually(lambda: unmatched(web)) == [{"rule": "Volts", "nearest": None}, typo]
    web.post(volts("B", 0, [4]))
    eventually(lambda: unmatched(web) == [typo])
    metrics = web.http.get("/metrics").text
    assert "groundwatch_unmatched_rules 1.0\n" in metrics
    assert 'groundwatch_unmatched_rule_info{nearest="Bus Amps",rule="bus_amps"} 1.0\n' in metrics
