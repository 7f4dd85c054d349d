import json

import numpy as np
import pytest

from groundwatch.config.input import InputSettings
from groundwatch.config.root import Config
from groundwatch.log.entries import Gaps, decode_entry, encode_entry
from groundwatch.log.intake import Intake, ReceivedMessages
from groundwatch.monitor.records import Telemetry
from groundwatch.store.models.versions import ModelStore


def frame(spacecraft, *channels):
    return json.dumps({"spacecraft": spacecraft, "time": 1_700_000_000, "values": dict.fromkeys(channels, 1)}).encode()


def records(packed, kind):
    found = (decode_entry(encode_entry(entry)).record for entry in packed.entries)
    return [record for record in found if isinstance(record, kind)]


def test_limits_hold_across_messages_and_refuse_only_the_frames_past_them(tmp_path):
    intake = Intake(Config(input=InputSettings(max_spacecraft=2, max_channels=3)), ModelStore(tmp_path))
    assert intake.pack(ReceivedMessages([frame("A", "a", "b"), frame("B", "a")], 1.0)).accepted == 2
    body = [frame("C", "a"), frame("A", "a"), b"{bad}", frame("A", "c"), frame("A", "d"), frame("A", "c")]
    packed = intake.pack(ReceivedMessages([b"\n".join(body)], 1.0))
    assert packed.accepted == 3
    assert [(refused.position, refused.content) for refused in packed.rejected] == [(p, body[p]) for p in (0, 2, 4)]
    assert packed.rejected[0].reason.endswith("the limit is 2 (input.max_spacecraft)")
    assert packed.rejected[2].reason.endswith("the limit is 3 (input.max_channels)")
    assert [record.block.channels for record in records(packed, Telemetry)] == [("a", "c")]


@pytest.fixture
def jpss(real_data, tmp_path):
    path = real_data / "ccsds/jpss1_geolocation.bin"
    content = path.read_bytes()
    intake = Intake(
        Config(input=InputSettings(xtce=path.with_suffix(".xtce.xml"), spacecraft="J1")), ModelStore(tmp_path)
    )
    return intake, [content[start : start + 71] for start in range(0, 20 * 71, 71)]


def test_a_gap_between_batches_is_counted_even_if_the_second_is_packed_again(jpss):
    intake, packets = jpss
    assert records(intake.pack(ReceivedMessages(packets[:5], 1.0)), Gaps) == []
    intake.pack(ReceivedMessages(packets[8:], 1.0))
    intake.forget()
    assert records(intake.pack(ReceivedMessages(packets[8:], 1.0)), Gaps) == [Gaps("J1", {"11": 3})]


def test_packets_that_are_timed_by_their_arrival_keep_their_order(jpss):
    intake, packets = jpss
    batches = [ReceivedMessages(some, 1.7e9, arrivals=[1.7e9 + 0.01] * 10) for some in (packets[:10], packets[10:])]
    times = np.concatenate([records(intake.pack(batch), Telemetry)[0].block.times for batch in batches])
    assert (np.diff(times) > 0).all() and times == pytest.approx(1.7e9 + 0.01, abs=1e-4, rel=0)
