"""Counts and first values of real files, from wc, head, unzip and struct rather than from the reader."""

import re
import struct
import zipfile

import numpy as np
import pytest

from groundwatch.config.input import InputSettings
from groundwatch.formats.timescales import to_datetime
from groundwatch.ingest.files.reader import read_files
from groundwatch.ingest.messages.decoding import decode_messages
from groundwatch.ingest.messages.frames import encode_frames
from groundwatch_models.telemetry.block import Block, take_columns, text_code

ZERO, ENSO = "1970-01-01T00:00:00Z", "2023-12-02T00:59:22Z"
FILES = {
    "exports/grafana_csim_wheel_speed.csv": (1389, "2019-02-11T03:00:00Z", {"Wheel #1 Speed": -96}),
    "exports/grafana_enso_battery_current.csv": (6456, ENSO, {"Battery Current": 0}),
    "exports/grafana_enso_battery_voltage.csv": (6456, ENSO, {"58470.eps_bat_volt_val": 3.98}),
    "exports/grafana_enso_mode.csv": (6456, ENSO, {"58470.sat_mode": text_code("DEPLOY")}),
    "exports/long_form_opssat.csv": (159, "2022-01-27T02:20:37Z", {"CADC0872": -3.04275e-05}),
    "exports/polaris_lightsail2.json": (38, "2019-08-11T09:41:34Z", {"pid": 204, "src_callsign": text_code("KK6HIT")}),
    "exports/webmust_opssat.csv": (18044, "2020-11-15T00:34:04.529000Z", {"CADC1002": 0.16312, "CADC1005": -0.411332}),
    "birds/RAAVANA.xlsx": (1079 + 1080, ZERO, {"Tpx (raw)": 0x06E0, "Tpx": -7.13, "Tbatt raw)": 0xB6, "Ibatt": -29.5}),
    "birds/NEPALISAT.xlsx": (1080 + 880 + 1080, ZERO, {"Vpy (raw)": 0x0371, "Vpy": 1344.63, "Tbatt": 7.96}),
    "wheel/WheelTemperature.csv.zip": (769_746, "2004-02-13T13:00:00Z", {"value": 24.11841721822566}),
    "valve/TEK14.txt": (5000, ZERO, {"value": -0.22}),
    "lightsail2/history.csv.gz": (2946, "2019-07-07T05:37:21Z", {"Rate Y": -0.03125, "Quaternion[0]": 0.03125}),
    "lightsail2/live.csv.gz": (2790, "2019-07-19T01:05:00Z", {"Rate X": 0.007812, "Wheel Speed": -212}),
}


def whole(*paths, **settings):
    said = []
    blocks = [block for _, block in read_files(paths, InputSettings(**settings), spacecraft="S", report=said.append)]
    assert not [line for line in said if re.search(r", at (line|byte)", line)]
    return Block.concatenate(blocks)


@pytest.mark.parametrize("name", FILES)
def test_count_and_first_values(real_data, name):
    count, time, values = FILES[name]
    block = whole(real_data / name)
    assert (len(block), to_datetime(block.times[0]).isoformat().replace("+00:00", "Z")) == (count, time)
    assert take_columns(block.values, block.channels, list(values))[0].tolist() == list(values.values())
    again = decode_messages(encode_frames("S", block[:500]), InputSettings()).blocks["S"]
    assert again.times.tobytes() == block.times[:500].tobytes()
    assert take_columns(again.values, again.channels, block.channels).tobytes() == block.values[:500].tobytes()


def test_each_sheet_is_a_pass(real_data):
    path = real_data / "birds/NEPALISAT.xlsx"
    with zipfile.ZipFile(path) as archive:
        sheets = [archive.read(f"xl/worksheets/sheet{number}.xml") for number in (1, 2)]
    rows = [len(re.findall(rb'<c r="A\d+"[^>]*><v>', sheet)) - 1 for sheet in sheets]
    block = whole(path)
    assert (np.flatnonzero(np.diff(block.times) > 3000) + 1).tolist() == np.cumsum(rows).tolist()
    assert np.diff(block.times).min() > 0 and not block.texts


def test_grafana_panels_merge_into_whole_frames(real_data):
    block = whole(*sorted(real_data.glob("exports/grafana_enso_*")))
    assert block.values.shape == (6456, 3) and not np.isnan(block.values).any()
    assert (block.values[4, 0], block.units["Battery Current"]) == (0.228, "A")


def test_jpss_packets_from_a_file_and_as_messages(real_data):
    path = real_data / "ccsds/jpss1_geolocation.bin"
    settings = {
        "xtce": path.with_suffix(".xtce.xml"),
        "packet_time": {"DOY": "days", "MSEC": "ms", "USEC": "us"},
        "epoch": "ccsds",
    }
    block = whole(path, **settings)
    assert (len(block), to_datetime(block.times[0]).isoformat().replace("+00:00", "Z")) == (
        7200,
        "2021-04-09T00:00:00.007137Z",
    )
    packets = [content for (content,) in struct.iter_unpack("71s", path.read_bytes())]
    positions = [struct.unpack_from(">f", content, 23)[0] for content in packets]
    assert block.values[:, block.channels.index("ADGPSPOSX")].tolist() == positions and positions[0] == 6389695.5
    decoded = decode_messages(packets, InputSettings(**settings))
    (again,) = decoded.blocks.values()
    assert (again.times.tobytes(), again.values.tobytes()) == (block.times.tobytes(), block.values.tobytes())
    assert not decoded.gaps
