"""`train --yamcs` and `serve --yamcs`, against a real Yamcs with a feed of packets."""

import struct
import subprocess
import time

import numpy as np
import pytest

from groundwatch.store.history.archive import Archive
from groundwatch_models.telemetry import Block
from tests import xtce
from tests.integration.servers import GROUNDWATCH, eventually, free_ports, groundwatch, recipe
from tests.integration.yamcs import BY_OWN_TIME
from tests.telemetry import change, orbit

pytestmark = pytest.mark.timeout(600)
HISTORY = 2000
CONFIG = """
detectors = ["limits", "subspace"]
training.enabled = false
cleaning.reorder_wait_seconds = 0.5
stored.wait_seconds = 0.5
service.checkpoint_seconds = 1
yamcs.stored_check_seconds = 2
"""


def dictionary(highest):
    limits = xtce.tag(
        "DefaultAlarm", xtce.tag("StaticAlarmRanges", xtce.tag("CriticalRange", maxInclusive=highest)), minViolations=2
    )
    unit, double = xtce.tag("UnitSet", xtce.tag("Unit", "V")), xtce.tag("FloatDataEncoding", sizeInBits=64)
    types = xtce.kind("Float", "volts", unit, double, limits, sizeInBits=64) + xtce.kind(
        "Float", "f", double, sizeInBits=64
    )
    types += xtce.kind("Binary", "clock", xtce.tag("BinaryDataEncoding", xtce.fixed("SizeInBits", 64)))
    unfed = xtce.tag(
        "Parameter", xtce.tag("ParameterProperties", dataSource="derived"), name="Unfed", parameterTypeRef="f"
    )
    entries = xtce.container("P", *map(xtce.entry, ("Clock", "voltage", "Load")), apid=1)
    types += xtce.aggregate("load", current="f")
    return xtce.dictionary(types, entries, Clock="clock", voltage="volts", Load="load", Unfed=unfed)


def test_it_learns_finds_a_fault_and_loses_no_frame_when_either_side_restarts(start_yamcs, serve, tmp_path):
    flight = orbit(HISTORY + 1500)
    times = np.round(flight.times - flight.times[-1] + time.time() - 600, 3)
    change(flight, "current", slice(HISTORY + 100, HISTORY + 160), 9.0)
    change(flight, "voltage", slice(HISTORY + 1100, HISTORY + 1102), 12.0)
    columns = flight.values[:, [flight.channels.index(name) for name in ("voltage", "current")]]
    packets = [xtce.packet(struct.pack(">Qdd", round(t * 1000), *columns[n]), count=n) for n, t in enumerate(times)]
    (path := tmp_path / "mission.xml").write_text(dictionary(20))
    (config := tmp_path / "config.toml").write_text(CONFIG)
    yamcs = start_yamcs([path], BY_OWN_TIME)
    options = ["--yamcs", yamcs.url, "--config", config, "--data-dir", tmp_path / "data"]

    def send(first, end):
        yamcs.send(packets[first:end])
        yamcs.await_archive(end)

    def await_accepted(count):
        eventually(lambda: service.frames()["sat", "accepted"] >= count)

    def events():
        return list(yamcs.client.get_archive("sat").list_events(source="groundwatch"))

    send(0, HISTORY)
    commands, env = recipe("Yamcs")
    env |= {"YAMCS": yamcs.url, "INSTANCE": "sat", "GROUNDWATCH_DETECTORS": "limits"}
    subprocess.run(" && ".join(commands), shell=True, cwd=tmp_path, env=env, check=True)
    (exported,) = Archive(tmp_path / "groundwatch-data", "sat").read_days(0, times[0] + 1)
    assert (exported.channels, exported.times[0], exported.values[0, 0]) == (("voltage",), times[0], columns[0, 0])
    assert "learned 2 channels from 2,000 of 2,000 frames" in groundwatch("train", *options).stderr
    send(HISTORY, HISTORY + 50)
    service = serve(*options).ready()
    service.await_output("following the Yamcs instance 'sat'")
    send(HISTORY + 50, HISTORY + 400)
    (raised,) = eventually(lambda: [event for event in events() if event.event_type == "raised"])
    assert raised.extra["channels"] == "Load.current" and raised.extra["alarm"] == service.alarms()[0]["id"]

    service.kill()
    send(HISTORY + 400, HISTORY + 700)
    service = serve(*options).ready()
    await_accepted(700)

    # Yamcs comes back with a tighter limit, and has packets before the service has noticed.
    yamcs.terminate()
    path.write_text(dictionary(11))
    service.await_output("will keep trying")
    assert 'groundwatch_yamcs_connected{url="' + yamcs.url + '"} 0' in service.http.get("/metrics").text
    yamcs.start()
    yamcs.send(packets[HISTORY + 700 : HISTORY + 1200])
    critical, *later = eventually(lambda: [event for event in events() if event.severity == "CRITICAL"])
    assert all(event.extra["alarm"] == critical.extra["alarm"] for event in later)
    assert "voltage is 12, above its critical limit of 11" in critical.message

    # A dump goes into the archive alone.
    yamcs.send(packets[HISTORY + 1400 :])
    await_accepted(1300)
    yamcs.archive(zip(times[HISTORY + 1200 : HISTORY + 1400], packets[HISTORY + 1200 :], strict=False))

    def kept():
        return Block.concatenate(list(Archive(tmp_path / "data", "sat").read_days(0, 4e9)))

    eventually(lambda: len(kept()) >= len(times))
    assert (kept().times.tolist(), kept().units) == (times.tolist(), {"voltage": "V"})
    told = [(event.extra["alarm"], event.extra["seq"]) for event in events()]
    assert len(told) == len(set(told)) >= 3


@pytest.mark.parametrize(("url", "cause"), [("http://127.0.0.1:{}", "refused"), ("127.0.0.1:{}", "such as http://")])
def test_a_server_that_is_not_there_gets_one_line(url, cause, tmp_path):
    command = [*GROUNDWATCH, "train", "--yamcs", url.format(*free_ports(1)), "--data-dir", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2 and cause in line
