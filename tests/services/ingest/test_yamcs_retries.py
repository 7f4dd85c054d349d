import io
import math
from types import SimpleNamespace

import numpy as np
import pytest
from requests.exceptions import ChunkedEncodingError

from groundwatch.ingest.yamcs.archive import YamcsArchive
from groundwatch.ingest.yamcs.packet_list import PacketList
from groundwatch.ingest.yamcs.server import Yamcs, YamcsTrouble


def read_with_breaks(breaks):
    """A real Yamcs breaks off a replay only now and then. Returns how often it was asked."""
    server, asked = Yamcs.__new__(Yamcs), []
    server.url = "http://127.0.0.1:1"

    def download(_path, request):
        asked.append(request)
        if len(asked) <= breaks:
            raise ChunkedEncodingError("Response ended prematurely")
        return io.BytesIO()

    archive = YamcsArchive(server, SimpleNamespace(channels={"/sat/v": "v"}))
    archive._download = download
    list(archive.frames(PacketList(*np.zeros((5, 1), int)), 0))
    return len(asked)


def test_a_replay_that_is_broken_off_is_asked_for_again():
    assert read_with_breaks(2) == 3


def test_one_that_always_is_gives_the_reason():
    with pytest.raises(YamcsTrouble, match="ended prematurely"):
        read_with_breaks(math.inf)
