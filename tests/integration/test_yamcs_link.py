"""The ways in which a link to a real Yamcs can fail. The tests share one server, and each has an instance of it."""

import math
import re
import shutil
import struct
import subprocess
import time
from contextlib import closing

import numpy as np
import pytest

from benchmarks.speed import yamcs_mission as large
from groundwatch.cli.yamcs_history import YamcsHistory
from groundwatch.config.root import Config
from groundwatch.ingest.xtce.dictionary import Dictionary
from groundwatch.ingest.xtce.documents import parse_document
from groundwatch.ingest.yamcs.server import Yamcs as Connection
from groundwatch.store.bookmarks import Bookmarks
from groundwatch_models.telemetry import Block
from tests import xtce
from tests.integration.servers import GROUNDWATCH, PASSWORD, eventually, free_ports, groundwatch
from tests.integration.yamcs import BY_OWN_TIME, Relay, Yamcs

pytestmark = pytest.mark.timeout(600)
LARGE, RESTARTED, BEHIND, DATED = range(4)
YEAR = 365 * 86_400
ROLES = {
    "documented": {
        "System": ["GetMissionDatabase", "WriteEvents", "ControlArchiving"],
        "ReadParameter": ["(?!/Sat/Secret).*"],
        "ReadPacket": [".*"],
    },
    "blind": {"System": ["GetMissionDatabase"]},
}
CONFIG = """
detectors = ["limits"]
training.enabled = false
cleaning.reorder_wait_seconds = 0.25
stored.wait_seconds = 0.5
"""


def dictionary():
    """Two subsystems each have a type `level`."""
    tag = xtce.tag

    def ranges(highest):
        return tag("StaticAlarmRanges", tag("CriticalRange", maxInclusive=highest))

    def level(unit, *alarms):
        return xtce.kind("Float", "level", tag("UnitSet", tag("Unit", unit)), xtce.integer(8), *alarms)

    def system(name, *types):
        return tag("SpaceSystem", tag("TelemetryMetaData", tag("ParameterTypeSet", *types)), name=name)

    def states(label, level, **attributes):
        listed = tag("EnumerationAlarmList", tag("EnumerationAlarm", enumerationLabel=label, alarmLevel=level))
        return tag("DefaultAlarm", listed, **attributes)

    context = tag("ContextAlarm", ranges(50), tag("ContextMatch", xtce.compare("/Sat/Lock", "OPEN")), minViolations=4)
    systems = system("Heat", level("°C", tag("DefaultAlarm", ranges(100)), tag("ContextAlarmList", context)))
    systems += system("Power", level("V"))
    only_shut = states("SHUT", "normal", defaultAlarmLevel="warning", minViolations=3)
    epoch = tag("ReferenceTime", tag("Epoch", "UNIX"))
    types = [
        xtce.kind("Binary", "clock", tag("BinaryDataEncoding", xtce.fixed("SizeInBits", 64))),
        xtce.kind("AbsoluteTime", "date", tag("Encoding", xtce.integer(48)), epoch),
        xtce.kind("Enumerated", "mode", xtce.integer(), xtce.labels("BON", "DÉFAUT"), states("DÉFAUT", "critical")),
        xtce.kind("Enumerated", "lock", xtce.integer(), xtce.labels("SHUT", "OPEN"), only_shut),
        xtce.aggregate("pack", heat="Heat/level", volts="Power/level"),
    ]
    parameters = {"Clock": "clock", "Date": "date", "Mode": "mode", "Lock": "lock", "Pack": "pack", "Secret": "u8"}
    containers = [xtce.container("P", *map(xtce.entry, parameters), apid=1)]
    containers += [xtce.container("Other", xtce.entry("Clock"), xtce.entry("Spare"), apid=2)]
    return xtce.dictionary("".join(types), *containers, systems=systems, Spare="u8", **parameters)


def packet(at=None, *, mode=0, date=0, apid=1):
    milliseconds = round((at or time.time()) * 1000)
    return xtce.packet(struct.pack(">Q", milliseconds) + date.to_bytes(6) + bytes([mode, 0, 20, 28, 7]), apid)


def flow(count, **options):
    """Each is made as it is sent."""
    return (packet(**options) for _ in range(count))


@pytest.fixture(scope="module")
def yamcs(tmp_path_factory):
    if not (shutil.which("java") and shutil.which("mvn")):
        pytest.skip("Yamcs needs java and mvn")
    folder = tmp_path_factory.mktemp("yamcs")
    (small := folder / "small.xml").write_text(dictionary(), "utf-8")
    dictionaries = [large.write_dictionary(folder / "large.xml"), small, small, small]
    with closing(Yamcs(folder, dictionaries, BY_OWN_TIME, ROLES)) as server:
        server.start()
        yield server


def account(yamcs, instance, username="documented"):
    return {"instance": yamcs.instances[instance], "username": username, "password": PASSWORD}


@pytest.fixture
def options(yamcs, tmp_path):
    def made(instance, username="documented", url=None, **settings):
        lines = (f"yamcs.{key} = {own!r}\n" for key, own in (account(yamcs, instance, username) | settings).items())
        (config := tmp_path / "config.toml").write_text(CONFIG + "".join(lines))
        return ["--yamcs", url or yamcs.url, "--config", config, "--data-dir", tmp_path / "data", "--spacecraft", "A"]

    return made


def following(service):
    service.ready().await_output("following the Yamcs instance")
    return service


def gauge(service, name):
    return float(re.search(rf"\ngroundwatch_yamcs_{name}{{.*}} (.*)", service.http.get("/metrics").text)[1])


def alarms_on(service, channel):
    return [alarm for alarm in service.alarms() if channel in alarm["channels"]]


def await_accepted(service, count):
    eventually(lambda: service.frames()["A", "accepted"] >= count, 30)


def test_limits_units_and_aggregates_are_those_of_the_dictionary(yamcs):
    with closing(Connection(yamcs.url, Config(yamcs=account(yamcs, RESTARTED)).yamcs)) as server:
        mission = server.mission()
    assert mission.units == {"Mode": "", "Lock": "", "Pack.heat": "°C", "Pack.volts": "V", "Spare": ""}
    assert mission.rules == Dictionary([parse_document(dictionary().encode())]).rules
    assert mission.rules["Lock"] == {"violations": 3, "states": {"SHUT": "normal", "*": "warning"}}
    assert mission.rules["Pack.heat"]["modes"][0]["violations"] == 4
    assert mission.kinds == {"/Sat/P": ["Mode"], "/Sat/Other": ["Spare"]}


def test_it_goes_on_past_a_hidden_parameter_garbled_times_and_a_restart_of_the_instance(yamcs, serve, options):
    service = following(serve(*options(RESTARTED)))
    service.await_output("'/Sat/Secret': not monitored, as the account lacks the privilege ReadParameter")
    yamcs.send([packet(date=2**48 - 1), packet(20_000 * YEAR)], RESTARTED, 0.01)
    yamcs.send(flow(5), RESTARTED, 0.01)
    await_accepted(service, 6)
    assert "will keep trying" not in service.log.read_text()

    yamcs.restart_instance(RESTARTED)
    service.await_output("has stopped its processor 'realtime'", 10)
    yamcs.send(flow(3, mode=1), RESTARTED, 0.01)
    (alarm,) = eventually(lambda: alarms_on(service, "Mode"), 30)
    assert alarm["severity"] == "critical" and "DÉFAUT" in alarm["summary"]
    events = yamcs.client.get_archive(yamcs.instances[RESTARTED]).list_events
    eventually(lambda: [event for event in events(source="groundwatch") if event.severity == "CRITICAL"], 30)
    eventually(lambda: gauge(service, "connected") == 1, 10)
    yamcs.send(flow(3), RESTARTED, 0.01)
    await_accepted(service, 12)
    assert "not fetched" not in service.log.read_text()
    assert "learned 4 channels from 12 of 12" in groundwatch("train", *options(RESTARTED)).stderr


def test_an_account_that_may_read_nothing_is_told_so(options, yamcs):
    command = [*GROUNDWATCH, "train", *options(RESTARTED, "blind")]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2 and "ReadParameter for none" in line


def test_values_that_do_not_arrive_are_an_alarm_and_a_failed_catch_up_is_tried_again(yamcs, serve, options):
    with closing(Relay(yamcs)) as relay:
        service = following(serve(*options(BEHIND, url=relay.url, behind_seconds=4, parameters=["/Sat/Mode"])))
        yamcs.send(flow(5), BEHIND, 0.01)
        await_accepted(service, 5)
        # Packets with no followed parameter, and then none at all.
        yamcs.send(flow(10, apid=2), BEHIND, 0.2)
        time.sleep(4)
        assert (service.alarms(), gauge(service, "behind_seconds")) == ([], 0)

        relay.swallows_values = relay.refuses_replays = True
        yamcs.send(flow(5, mode=1), BEHIND, 0.01)
        (link,) = eventually(lambda: alarms_on(service, "(link)"), 30)
        assert (link["severity"], link["state"], link["rings"]) == ("critical", "ringing", True)
        (archive,) = eventually(lambda: alarms_on(service, "(archive)"), 30)
        assert "Archived packets are not monitored (5)" in archive["summary"]
        assert gauge(service, "behind_seconds") > 4 and gauge(service, "unfetched_packets") == 5
        assert alarms_on(service, "(link)")[0]["end"] is None

        # Live frames move the bookmark past what was missed.
        relay.swallows_values = False
        eventually(lambda: yamcs.send(flow(1), BEHIND, 0.3) or alarms_on(service, "(link)")[0]["end"], 30)
        assert not alarms_on(service, "Mode") and not alarms_on(service, "(archive)")[0]["end"]
        relay.refuses_replays = False
        eventually(lambda: alarms_on(service, "Mode") and alarms_on(service, "(archive)")[0]["end"], 30)
        assert len(service.alarms()) == 3


@pytest.mark.parametrize("home", ["embedded", "kafka"])
def test_a_yamcs_that_is_away_is_one_alarm_across_restarts(home, serve, limited, request):
    on_kafka = home == "kafka" and request.getfixturevalue("prefix")
    arguments = [*limited, "--yamcs", f"http://127.0.0.1:{free_ports(1)[0]}"]
    arguments += ["--kafka", request.getfixturevalue("broker").address] if on_kafka else []
    seen = []
    for _ in range(2):
        service = serve(*arguments, env={"GROUNDWATCH_YAMCS__BEHIND_SECONDS": "3"}).ready()
        service.await_output("Nothing is monitored, as the link to Yamcs is down: .*refused")
        time.sleep(1)
        seen.append([(own["id"], own["seq"], own["spacecraft"], own["state"]) for own in eventually(service.alarms)])
        for path in ("/metrics", "/api/v1/fleet", f"/api/v1/alarms/{seen[0][0][0]}/conditions"):
            service.http.get(path).raise_for_status()
        assert service.terminate() == 0
    assert seen[0] == seen[1] == [(seen[0][0][0], 1, "yamcs", "ringing")]


def test_a_packet_dated_a_year_ahead_spoils_neither_the_model_nor_the_bookmark(yamcs, serve, options, tmp_path):
    now = time.time()
    yamcs.send([*(packet(now - 9000 + n) for n in range(300)), packet(now + YEAR)], DATED)
    yamcs.await_archive(301, DATED)
    # The link takes the last two seconds again.
    time.sleep(2.5)
    said = groundwatch("train", *options(DATED)).stderr
    assert "left out 1 packet dated far ahead" in said and "from 300 of 300 frames" in said
    assert math.isclose(Bookmarks(tmp_path / "data", "A").frames().generated / 1000, now - 8701, abs_tol=0.01)
    service = following(serve(*options(DATED, stored_check_seconds=1)))
    # From before the history, so that no catching up finds it.
    yamcs.archive([(at, packet(at, mode=1)) for at in now - 20_000 + np.arange(5)], DATED)
    (alarm,) = eventually(lambda: alarms_on(service, "Mode"), 30)
    assert alarm["stored"]


def test_thousands_of_parameters_come_live_and_whole_to_a_slow_reader(yamcs, serve, options):
    archived = list(large.packets(400))
    yamcs.send(archived, LARGE)
    yamcs.await_archive(len(archived), LARGE)
    blocks = []
    for _, block in YamcsHistory(yamcs.url, Config(yamcs=account(yamcs, LARGE)), None, None, None).blocks():
        # Yamcs waits for 10 s at most.
        time.sleep(0 if blocks else 12)
        blocks.append(block)
    history = Block.concatenate(blocks)
    assert (len(history.channels), history.size) == (large.PARAMETERS, len(archived) * large.WIDTH)
    first, counts = zip(*(struct.unpack_from(">f96xH", own, 14) for own in archived[6 :: large.KINDS]), strict=True)
    read = history.take(["unit_006_housekeeping_00", "unit_006_housekeeping_25"])[6 :: large.KINDS]
    assert read.T.tolist() == [list(first), [count / 2 for count in counts]]

    service = following(serve(*options(LARGE, look_back_days=0)))
    now = round(time.time() * 1000)
    yamcs.send(
        [own[:6] + struct.pack(">Q", now + n) + own[14:] for n, own in enumerate(archived[: large.KINDS])], LARGE
    )
    await_accepted(service, large.KINDS)
    eventually(lambda: len(service.http.get("/api/v1/channels?spacecraft=A").json()) == large.PARAMETERS, 30)
