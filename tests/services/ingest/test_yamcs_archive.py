"""The parts of reading an archive that need no server."""

import math
import random
import subprocess
import sys

import numpy as np
import pytest

from groundwatch.ingest.xtce.documents import parse_document
from groundwatch.ingest.yamcs.columns import ColumnReader
from groundwatch.ingest.yamcs.messages import ParameterData
from groundwatch.ingest.yamcs.mission import Mission
from groundwatch.ingest.yamcs.packet_list import WINDOW_BYTES, PacketList
from groundwatch.store.bookmarks import FrameBookmark
from tests import xtce

VALUES = [
    {"type": "FLOAT", "floatValue": 0.1},
    {"type": "DOUBLE", "doubleValue": -math.inf},
    {"type": "UINT32", "uint32Value": 0},
    {"type": "SINT32", "sint32Value": -7},
    {"type": "UINT64", "uint64Value": 2**64 - 1},
    {"type": "SINT64", "sint64Value": -(2**60)},
    {"type": "BOOLEAN", "booleanValue": False},
    {"type": "STRING", "stringValue": "é"},
    {"type": "ENUMERATED", "sint64Value": 3, "stringValue": "ON"},
    {"type": "TIMESTAMP", "timestampValue": 2**62, "stringValue": "garbled"},
    {"type": "BINARY", "binaryValue": b"ab"},
]
ODD = [
    {"acquisitionStatus": "INVALID"},
    {"acquisitionStatus": "NOT_RECEIVED"},
    {"generationTime": {"seconds": 6}},
    {"engValue": None},
    {"engValue": {"type": "ARRAY", "arrayValue": VALUES[:2]}},
]


def test_columns_give_what_reading_each_value_gives_or_nothing():
    names = [f"p{number}" for number in range(20)]
    mission = Mission([parse_document(xtce.dictionary(**dict.fromkeys(names, "u8")).encode())], ["*p?"], set)
    reader, chance = ColumnReader(mission.channels), random.Random(0)
    for turn in range(200):
        times = {"generationTime": {"seconds": 5, "nanos": 7_000_000}, "acquisitionTime": {"seconds": 9}}
        ids = [{"namespace": "/Sat", "name": name} if turn % 4 < 2 else {"name": f"/Sat/{name}"} for name in names]
        values = [{"id": own, "rawValue": VALUES[0], "engValue": chance.choice(VALUES), **times} for own in ids]
        values[chance.randrange(20)] |= chance.choice(ODD) if turn % 2 else {}
        data = ParameterData(parameter=values)
        assert [reader.frame(data.SerializeToString())] == ([None] if turn % 2 else mission.frames(data.parameter))


def listed(times, kinds=1):
    times, count = np.array(times), len(times)
    return PacketList(times, times, np.full(count, WINDOW_BYTES // 1000 + 1), np.arange(count) % kinds, times > 0)


def test_windows_cover_the_time_once_and_lead_in_with_each_kind():
    windows = list(listed(range(100, 2600), kinds=200).windows(7, None))
    assert windows == [(7, 7, 1099), (899, 1099, 2099), (1899, 2099, None)]


def test_only_a_minority_that_is_dated_ahead_is_not_believed():
    day = 86_400_000
    assert len(listed([1, 2, 3, 300 * day, 900 * day]).believed(now=day)) == 3
    assert len(listed([1, 2, 3, day]).believed(now=day)) == 4
    assert len(listed([1, 300 * day, 300 * day + 1, 300 * day + 2, 900 * day]).believed(now=day)) == 4


def test_kinds_whose_clocks_differ_do_not_crowd_the_bookmark():
    bookmark = FrameBookmark(0, 0)
    bookmark.cover(second * 1000 + offset for second in range(2000) for offset in (0, 10**9))
    assert bookmark.uncovered(np.array([0, 1_999_000, 10**8, 10**9 + 5])).tolist() == [10**8]


def test_an_earlier_bookmark_that_a_wrong_date_stretched_skips_no_more_dumps():
    bookmark = FrameBookmark(10**9, 5000, [[0, 10**9]])
    bookmark.mend(9000)
    assert (bookmark.generated, bookmark.uncovered(np.array([4000, 6000])).tolist()) == (5000, [6000])


@pytest.mark.parametrize("first", ["yamcs.client", "groundwatch.ingest.yamcs.server"])
def test_the_parser_is_the_native_one_whatever_is_imported_first(first):
    script = f"import {first}, groundwatch.ingest.yamcs.messages as m; print(type(m.Value.DESCRIPTOR).__module__)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("google._upb._message\n", "")
