"""A real Yamcs on loopback, and the stations that feed it packets."""

import socket
import struct
import time
from datetime import UTC, datetime

from yamcs.client import YamcsClient

from tests.integration.servers import ROOT, Process, eventually, free_ports

LINK = """packetInputStreamClassName: org.yamcs.tctm.GenericPacketInputStream
packetInputStreamArgs:
  {maxPacketLength: 9999, lengthFieldOffset: 0, lengthFieldLength: 2, lengthAdjustment: 2, initialBytesToStrip: 2}
packetPreprocessorArgs: """
BY_ARRIVAL = "{timestampOffset: -1, seqCountOffset: -1, useLocalGenerationTime: true}"
BY_OWN_TIME = "{timestampOffset: 6, seqCountOffset: 0}"
"""Eight bytes of Unix milliseconds, after the primary header."""


class Yamcs(Process):
    def __init__(self, folder, dictionaries, timing=BY_ARRIVAL):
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
        self.client = YamcsClient(self.url)

    def start(self):
        """Also after it has ended, on the same ports and data."""
        super().__init__(self._command, self.log, self._env)
        self.await_output("Yamcs started", 280)
        for listener in self._listeners:
            listener.settimeout(30)
        self._links = [listener.accept()[0] for listener in self._listeners]

    def send(self, packets, instance=0, pause=0.0):
        for packet in packets:
            self._links[instance].sendall(struct.pack(">H", len(packet)) + packet)
            time.sleep(pause)

    def archive(self, timed_packets):
        """As a link of dumps would: past the realtime processor."""
        for number, (seconds, packet) in enumerate(timed_packets):
            times = (f"'{datetime.fromtimestamp(at, UTC):%FT%T.%f}"[:-3] + "Z'" for at in (seconds, time.time()))
            row = "{}, {}, ".format(*times) + f"{number}, unhex('{packet.hex()}'), '/Sat/P'"
            list(
                self.client.get_archive("sat").execute_sql(
                    f"insert into tm(gentime, rectime, seqNum, packet, pname) values({row})"
                )
            )

    def await_archive(self, count):
        archive = self.client.get_archive("sat")
        eventually(lambda: next(iter(archive.execute_sql("select count(*) from tm")), [0])[0] >= count)

    def close(self):
        self.kill()
        for own in (*self._listeners, *self._links):
            own.close()
