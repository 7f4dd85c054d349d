"""A real Yamcs on loopback, and the stations that feed it packets."""

import json
import socket
import struct
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime

from yamcs.client import Credentials, YamcsClient

from tests.integration.servers import PASSWORD, ROOT, Process, eventually, free_ports

LINK = """packetInputStreamClassName: org.yamcs.tctm.GenericPacketInputStream
packetInputStreamArgs:
  {maxPacketLength: 9999, lengthFieldOffset: 0, lengthFieldLength: 2, lengthAdjustment: 2, initialBytesToStrip: 2}
packetPreprocessorArgs: """
BY_ARRIVAL = "{timestampOffset: -1, seqCountOffset: -1, useLocalGenerationTime: true}"
BY_OWN_TIME = "{timestampOffset: 6, seqCountOffset: 0}"
"""Eight bytes of Unix milliseconds, after the primary header."""


class Yamcs(Process):
    def __init__(self, folder, dictionaries, timing=BY_ARRIVAL, roles=None):
        """With `roles`, clients must sign in with `PASSWORD`: as `root`, or under the name of a role."""
        self._listeners = [socket.create_server(("127.0.0.1", 0)) for _ in dictionaries]
        self.instances = ["sat", *(f"sat{number}" for number in range(2, len(dictionaries) + 1))]
        (port,) = free_ports(1)
        self.url, self._command = f"http://127.0.0.1:{port}", [ROOT / "deploy/yamcs/run", *dictionaries]
        self._env = {
            "YAMCS_PORT": str(port),
            "YAMCS_PACKET_PORTS": " ".join(str(own.getsockname()[1]) for own in self._listeners),
            "YAMCS_DATA": str(folder / "yamcs"),
            "YAMCS_LINK": LINK + timing,
        }
        self.log, self._links = folder / "yamcs.log", []
        self._credentials = roles and Credentials("root", PASSWORD)
        if roles:
            users = {name: {"password": PASSWORD, "roles": [name]} for name in roles}
            users["root"] = {"password": PASSWORD, "superuser": True}
            security = {"enabled": True, "authModules": [{"class": "org.yamcs.security.YamlAuthModule"}]}
            (etc := folder / "yamcs/etc").mkdir(parents=True)
            for name, content in {"security": security, "users": users, "roles": roles}.items():
                (etc / f"{name}.yaml").write_text(json.dumps(content))

    def start(self):
        """Also after it has ended, on the same ports and data."""
        super().__init__(self._command, self.log, self._env)
        self.await_output("Yamcs started", 280)
        for listener in self._listeners:
            listener.settimeout(30)
        self._links = [listener.accept()[0] for listener in self._listeners]
        self.client = YamcsClient(self.url, credentials=self._credentials)

    def restart_instance(self, instance):
        self.client.restart_instance(self.instances[instance])
        self._links[instance].close()
        self._links[instance] = self._listeners[instance].accept()[0]
        eventually(lambda: all(own.state == "RUNNING" for own in self.client.list_instances()))

    def send(self, packets, instance=0, pause=0.0):
        for packet in packets:
            self._links[instance].sendall(struct.pack(">H", len(packet)) + packet)
            time.sleep(pause)

    def archive(self, timed_packets, instance=0):
        """As a link of dumps would: past the realtime processor."""
        for number, (seconds, packet) in enumerate(timed_packets):
            times = (f"'{datetime.fromtimestamp(at, UTC):%FT%T.%f}"[:-3] + "Z'" for at in (seconds, time.time()))
            row = "{}, {}, ".format(*times) + f"{number}, unhex('{packet.hex()}'), '/Sat/P'"
            list(
                self.client.get_archive(self.instances[instance]).execute_sql(
                    f"insert into tm(gentime, rectime, seqNum, packet, pname) values({row})"
                )
            )

    def await_archive(self, count, instance=0):
        archive = self.client.get_archive(self.instances[instance])
        eventually(lambda: next(iter(archive.execute_sql("select count(*) from tm")), [0])[0] >= count)

    def close(self):
        self.kill()
        for own in (*self._listeners, *self._links):
            own.close()


class Relay:
    """Stands between a client and a Yamcs, and fails when it is told to."""

    def __init__(self, yamcs):
        self._listener, self._port = socket.create_server(("127.0.0.1", 0)), int(yamcs.url.rpartition(":")[2])
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        self.swallows_values = self.refuses_replays = False
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, server = self._listener.accept()[0], socket.create_connection(("127.0.0.1", self._port))
                for ends in ((client, server), (server, client)):
                    threading.Thread(target=self._copy, args=ends, daemon=True).start()

    def _copy(self, source, sink):
        is_mute = False
        with suppress(OSError), source:
            while (data := source.recv(1 << 16)) and not (self.refuses_replays and b":streamParameterV" in data):
                # Only the answer to a subscription has names, so that connecting still succeeds.
                is_mute |= self.swallows_values and b"SubscribeParametersData" in data and b"/Sat/" not in data
                if not is_mute:
                    sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    def close(self):
        self._listener.close()
