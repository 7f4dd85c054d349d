"""One service takes the packets of two dictionaries by every route, and takes up limits as they change."""

import socket

import pytest

from tests import xtce
from tests.integration.servers import eventually, free_ports, volts

CONFIG = """
detectors = ["limits"]
training.enabled = false
cleaning.reorder_wait_seconds = 0.25
limits.violations = 1
channels.Volts.warning = [3, {highest}]
[spacecraft."DOVE-*"]
input.xtce = "{folder}/dove.xml"
[spacecraft.DOVE-3]
udp_port = {port}
channels.Volts.warning = [0, 99]
[spacecraft.HAWK]
input.xtce = "{folder}/hawk.xml"
"""


@pytest.mark.parametrize("on_kafka", [False, True])
def test_a_mixed_fleet(serve, tmp_path, request, on_kafka):
    (tmp_path / "dove.xml").write_text(xtce.dictionary(Volts="u8"))
    (tmp_path / "hawk.xml").write_text(xtce.dictionary("", xtce.container("P", xtce.entry("Amps"), apid=7), Amps="u16"))
    (port,), config = free_ports(1), tmp_path / "config.toml"
    config.write_text(CONFIG.format(highest=9, folder=tmp_path, port=port))
    options = ["--config", config, "--data-dir", tmp_path / "data", "--roles", "intake,monitor,web"]
    if on_kafka:
        broker, prefix = map(request.getfixturevalue, ("broker", "prefix"))
        options += ["--kafka", broker.address]
    service = serve(*options).ready()

    def post(content, **query):
        return service.http.post("/api/v1/frames", content=content, params=query).json()

    def ringing():
        return {alarm["spacecraft"] for alarm in service.alarms("open")}

    assert post(xtce.packet([12]), spacecraft="DOVE-1")["accepted"] == post(xtce.packet([1, 0], 7))["accepted"] == 1
    assert "fits the dictionaries of no spacecraft" in post(xtce.packet([1], 9))["rejections"][0]["reason"]
    with socket.socket(type=socket.SOCK_DGRAM) as station:
        station.sendto(xtce.packet([12]), ("127.0.0.1", port))
    if on_kafka:
        broker.produce(f"{prefix}telemetry.raw", [xtce.packet([8])], key=b"DOVE-2")
    else:
        post(xtce.packet([8]), spacecraft="DOVE-2")
    counts = service.await_frames(5)
    assert {name for name, outcome in counts if outcome == "accepted"} == {"DOVE-1", "DOVE-2", "DOVE-3", "HAWK"}
    assert eventually(ringing) == {"DOVE-1"}

    service.post(volts("A", 0, [8]))
    service.await_frames(6)
    config.write_text("channels.Volts.warning = [")
    service.await_output("the limits stay as they were")
    config.write_text(CONFIG.format(highest=7, folder=tmp_path, port=port))
    service.await_output("the limits have been read again")
    seconds = iter(range(1, 1000))
    eventually(lambda: service.post(volts("A", next(seconds), [8])) and "A" in ringing())
    assert "other than limits" not in service.log.read_text()

    # And while the service is down.
    assert service.terminate() == 0
    config.write_text(CONFIG.format(highest=7, folder=tmp_path, port=port).replace("[0, 99]", "[0, 5]"))
    service = serve(*options).ready()
    eventually(lambda: post(xtce.packet([6]), spacecraft="DOVE-3") and "DOVE-3" in ringing())
