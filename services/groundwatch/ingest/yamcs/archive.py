"""Reads the archive of Yamcs, which decodes its packets again. Times are in milliseconds."""

import tempfile
from array import array
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import IO, Any

import numpy as np
from requests.exceptions import ChunkedEncodingError
from yamcs.protobuf.packets import packets_service_pb2
from yamcs.protobuf.pvalue import pvalue_service_pb2
from yamcs.protobuf.table import table_pb2

from groundwatch.formats.timescales import to_datetime
from groundwatch.ingest.yamcs import messages
from groundwatch.ingest.yamcs.background import in_background
from groundwatch.ingest.yamcs.columns import ColumnReader
from groundwatch.ingest.yamcs.mission import Mission, TimedFrame
from groundwatch.ingest.yamcs.packet_list import PacketList, Window
from groundwatch.ingest.yamcs.server import Yamcs
from groundwatch_models.telemetry import Ints

_CHUNK_BYTES = 1 << 20
_REPLAY_RETRIES = 4
_NEEDS_REPLAY = " (reading its archive needs its ReplayServer, and the processor type ArchiveRetrieval)"


class YamcsArchive:
    def __init__(self, server: Yamcs, mission: Mission) -> None:
        self._server, self._mission = server, mission
        self._columns = ColumnReader(mission.channels)
        names, *more = messages.in_parts(mission.channels, messages.REQUEST_BYTES)
        self._ids = [] if more else messages.named(names)
        """With none, Yamcs gives all that the account may read."""

    def packets(self, start: int, stop: int | None = None) -> PacketList:
        """Those generated from `start` until before `stop` that the account may read."""
        request = packets_service_pb2.StreamPacketsRequest(**_span(start, stop))
        rows, kinds = array("q"), dict[str, int]()
        with self._server.explained(), self._download("/stream-archive/{}:streamPackets", request) as file:
            for own in map(messages.TmPacketData.FromString, messages.each_in(file)):
                rows.extend(map(messages.milliseconds, (own.generationTime, own.receptionTime)))
                rows.extend((len(own.packet), kinds.setdefault(own.id.name, len(kinds))))
        generated, received, sizes, numbers = np.array(rows, np.int64).reshape(-1, 4).T
        has_values = np.array([name in self._mission.kinds for name in kinds], bool)
        return PacketList(generated, received, sizes, numbers, has_values[numbers])

    def latest_packet(self, before: int) -> int | None:
        query = {"limit": 1, "order": "desc", "stop": f"{to_datetime(before / 1000):%FT%T}Z"}
        with self._server.explained():
            answer = self._server.context.get_proto(f"/archive/{self._server.instance}/packets", params=query).content
            packets = messages.ListPacketsResponse.FromString(answer).packets
        return messages.milliseconds(packets[0].generationTime) if packets else None

    def frames(self, packets: PacketList, start: int, stop: int | None = None) -> Iterator[TimedFrame]:
        """From `start` until before `stop`, in time order. The next window is fetched while one is read."""
        windows = list(packets.windows(start, stop))
        coming = in_background(partial(self._replay, windows[0]))
        for place, window in enumerate(windows, 1):
            with self._server.explained(_NEEDS_REPLAY), coming.result() as file:
                if place < len(windows):
                    coming = in_background(partial(self._replay, windows[place]))
                for content in messages.each_in(file):
                    yield from (frame for frame in self._decode(content) if frame.generated >= window.start)

    def _decode(self, content: bytes) -> list[TimedFrame]:
        if frame := self._columns.frame(content):
            return [frame]
        return self._mission.frames(messages.ParameterData.FromString(content).parameter)

    def _replay(self, window: Window) -> IO[bytes]:
        request = pvalue_service_pb2.StreamParameterValuesRequest(ids=self._ids, **_span(window.lead_in, window.stop))
        download = partial(self._download, "/stream-archive/{}:streamParameterValues", request)
        # Yamcs breaks off its answer if a short replay ends before its processor has finished starting.
        for _ in range(_REPLAY_RETRIES):
            with suppress(ChunkedEncodingError):
                return download()
        return download()

    def times_received(self, since: int, generated_since: int) -> Ints:
        """The generation times, rising, of the packets that were archived since then."""
        bounds = (f"'{to_datetime(max(at, 0) / 1000):%FT%T}Z'" for at in (generated_since, since))
        statement = "select gentime from tm where gentime >= {} and rectime >= {}".format(*bounds)
        with (
            self._server.explained(" (finding stored data needs the privilege ControlArchiving)"),
            self._download("/archive/{}:executeStreamingSql", table_pb2.ExecuteSqlRequest(statement=statement)) as file,
        ):
            # The number counts leap seconds, and the text does not. A garbled time has no year of four digits.
            parts = map(messages.ResultSet.FromString, messages.each_in(file))
            texts = (row.values[0].stringValue for part in parts for row in part.rows)
            dates = [text[:17] + min(text[17:23], "59.999") for text in texts if text[4:5] == "-"]
        return np.unique(np.array(dates, "datetime64[ms]").astype(np.int64))

    def _download(self, path: str, request: Any) -> IO[bytes]:
        """Whole, into a temporary file: Yamcs cuts off a reader that makes it wait for 10 s."""
        # Compressing would halve the speed of Yamcs.
        options = {"data": request.SerializeToString(), "stream": True, "headers": {"Accept-Encoding": "identity"}}
        with ExitStack() as on_failure:
            file = on_failure.enter_context(tempfile.TemporaryFile(buffering=_CHUNK_BYTES))
            with closing(self._server.context.post_proto(path.format(self._server.instance), **options)) as response:
                file.writelines(response.iter_content(_CHUNK_BYTES))
            file.seek(0)
            on_failure.pop_all()
        return file


def _span(start: int, stop: int | None) -> dict[str, Any]:
    return {"start": messages.timestamp(start), "stop": None if stop is None else messages.timestamp(stop)}
