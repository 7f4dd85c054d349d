import json
import subprocess
import sys

import numpy as np
import pytest

from groundwatch.config.input import InputSettings
from groundwatch.ingest.messages.decoding import decode_messages
from groundwatch.ingest.messages.frames import Frame, encode_frames
from groundwatch_models.telemetry.block import text_code

DEFAULTS = InputSettings()


def frame(spacecraft="A", time=1, **values):
    return json.dumps({"spacecraft": spacecraft, "time": time, "values": values}).encode()


def decoded_frames(message, **settings):
    decoded = decode_messages([json.dumps(message).encode()], InputSettings(**settings))
    assert not decoded.rejected
    return [json.loads(text) for name, block in decoded.blocks.items() for text in encode_frames(name, block)]


def test_single_frames_arrays_and_lines_keep_their_order_and_origin():
    messages = [
        frame(a=1),
        b"[%s,%s]" % (frame("B", a=2), frame(time=2, b="on")),
        b"\n%s\r\n%s\n" % (frame(a=True), frame()),
    ]
    decoded = decode_messages(messages, DEFAULTS)
    block = decoded.blocks["A"]
    assert (block.channels, block.times.tolist(), block.texts) == (("a", "b"), [1, 2, 1, 1], {text_code("on"): "on"})
    np.testing.assert_array_equal(block.values, [[1, np.nan], [np.nan, text_code("on")], [1, np.nan], [np.nan] * 2])
    assert {name: origins.tolist() for name, origins in decoded.origins.items()} == {"A": [0, 1, 2, 2], "B": [1]}


@pytest.mark.parametrize(
    ("bad", "reason", "spacecraft"),
    [
        (b"{oops}", "not JSON", None),
        (b'{"a": "\xff"}', "UTF-8", None),
        (b"5", "JSON object", None),
        (b'{"time": 1, "values": {}}', "no 'spacecraft'", None),
        (b'{"spacecraft": "A", "values": {}}', "no 'time'", "A"),
        (b'{"spacecraft": "A", "time": 1, "values": [1]}', "no object 'values'", "A"),
        (frame(time="soon"), "not a time", "A"),
        (frame(time=True), "not a time", "A"),
        (frame(time=float("nan")), "not a time", "A"),
        (frame(time=1e300), "1900 and 2200", "A"),
        (frame("A" * 300), "max_name_length", None),
        (frame(**{"a" * 300: 1}), "max_name_length", "A"),
        (frame(**{f"c{number}": 1 for number in range(50_001)}), "max_channels", "A"),
        (b'{"values": ' + b"[" * 100_000 + b"}", "max_nesting", None),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_frame_is_rejected_by_itself_with_its_bytes(bad, reason, spacecraft):
    decoded = decode_messages([frame(a=1), b"\n".join([frame(a=2), bad, frame(a=3)])], DEFAULTS)
    assert decoded.blocks["A"].values.tolist() == [[1], [2], [3]]
    (rejected,) = decoded.rejected
    assert (rejected.message, rejected.position, rejected.content, rejected.spacecraft) == (1, 1, bad, spacecraft)
    assert reason in rejected.reason


@pytest.mark.parametrize(
    ("messages", "settings"),
    [
        ([frame(a=1), frame(a="x" * 100)], {"max_message_bytes": 100}),
        ([frame(a=1), frame(a=[1] * 50)], {"max_message_values": 10}),
        ([frame(a=1), b"[1,2,3]"], {"max_message_frames": 2}),
        ([frame("A"), frame("B")], {"max_spacecraft": 1}),
        ([frame(a="x"), frame(a="y")], {"max_states": 1}),
        ([frame(a=1)] * 2100 + [frame(**{f"c{number}": 1 for number in range(500)})], {"max_block_values": 10**6}),
    ],
)
def test_limits_of_a_batch(messages, settings):
    (rejected,) = decode_messages(messages, InputSettings(**settings)).rejected
    assert rejected.message == len(messages) - 1
    assert f"input.{next(iter(settings))}" in rejected.reason


def test_nan_is_missing_and_what_is_too_large_for_a_number_is_infinite():
    message = (
        b'{"spacecraft":"A","time":1,"values":{"a":NaN,"b":-Infinity,"c":1e999,"d":1e305,"e":"NaN","f":%d}}' % 10**400
    )
    block = decode_messages([message], DEFAULTS).blocks["A"]
    assert [block.texts.get(value) for value in block.values[0]] == [None, "-inf", "inf", "inf", None, "inf"]
    assert np.isnan(block.values[0, [0, 4]]).all()


def test_nested_values_flatten():
    values = {"eps": {"bus": {"value": 3.9, "unit": "V"}, "cells": [1, 2]}, "i": "228 mA", "n": "5", "id": "06E9"}
    (read,) = decoded_frames({"spacecraft": "A", "time": "2024-03-14T11:00:00+01:00", "values": values})
    assert read["values"] == {"eps.bus": 3.9, "eps.cells[0]": 1, "eps.cells[1]": 2, "i": 0.228, "n": 5, "id": "06E9"}
    assert (read["time"], read["units"]) == ("2024-03-14T10:00:00Z", {"eps.bus": "V", "i": "A"})
    assert Frame.model_validate(read).spacecraft == "A"


def test_mapped_keys_and_standard_frames_side_by_side():
    expected = [{"spacecraft": "44420", "time": "2024-03-14T10:00:00Z", "values": {"v": 1}}]
    keys = {"spacecraft_key": "meta.norad", "time_key": "meta.ms"}
    meta = {"norad": 44420, "ms": 1710410400000}
    assert decoded_frames({"meta": meta, "data": {"tm": {"v": 1}}}, **keys, values_key="data.tm") == expected
    assert decoded_frames({"meta": meta, "v": 1}, **keys, values_key=".") == expected
    assert decoded_frames(expected, **keys, values_key=".") == expected


def test_messages_and_help_need_no_polars():
    code = "import sys, groundwatch.cli.app, groundwatch.ingest.messages; sys.exit('polars' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
