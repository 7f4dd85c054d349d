"""Files in which a limit was once missed, or an alarm was false, through `replay`."""

import json
import struct

import numpy as np
import pytest
from typer.testing import CliRunner

from groundwatch.cli.app import app
from tests.telemetry import START
from tests.xtce import container, dictionary, entry, packet

RANDOM = np.random.default_rng(0)
ROWS = np.arange(700)


def replay(folder, live, config, *more):
    """The severity and the first channel of each alarm, and what was said."""
    (folder / "sat.toml").write_text(config)
    arguments = [live, "--config", folder / "sat.toml", "--spacecraft", "SAT", "--alarms", folder / "out.jsonl", *more]
    result = CliRunner().invoke(app, ["replay", *map(str, arguments)], catch_exceptions=False)
    alarms = {event["id"]: event for event in map(json.loads, (folder / "out.jsonl").read_text().splitlines())}
    return [(alarm["severity"], alarm["channels"][0]) for alarm in alarms.values()], result.output


def table(path, **columns):
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    path.write_text("\n".join(",".join(map(str, row)) for row in [columns, *rows]))
    return path


def hot(first, end, value=90):
    return np.where((first <= ROWS) & (end > ROWS), value, 20) + RANDOM.normal(0, 0.2, len(ROWS)).round(2)


@pytest.mark.parametrize(
    ("times", "values", "said"),
    [
        (START + 10 * ROWS - 600 * (ROWS >= 300), hot(305, 350), "clock has gone back by"),
        (np.where((ROWS >= 300) & (ROWS < 312), 10 * (ROWS - 299), START + 10 * ROWS), hot(300, 312), "not set"),
        (START + 10 * ROWS, hot(100, 115, np.inf), ""),
        (START + ROWS // 10, np.where((ROWS >= 302) & (ROWS < 309), 4095, RANDOM.integers(20, 40, 700)), ""),
    ],
    ids=["clock set back", "reboot", "infinite value", "same second"],
)
def test_the_limit_rings_once_and_every_frame_is_accepted(tmp_path, times, values, said):
    live = table(tmp_path / "live.csv", time=np.datetime_as_string(times.astype("datetime64[s]")), Temp=values)
    alarms, output = replay(tmp_path, live, "channels.Temp.critical = [-10, 60]")
    assert alarms == [("critical", "Temp")]
    assert "700 frames: 700 accepted" in output and said in output


@pytest.mark.parametrize(("column", "names"), [("Inst", (0, 1)), ("BAT.I", (1, 2)), ("pack", ("A", "B"))])
@pytest.mark.parametrize("rule", ["Volt", "*Volt*"])
def test_rows_of_several_units_are_split_and_keep_their_limits(tmp_path, column, names, rule):
    volts = np.where(ROWS % 2, np.where(ROWS < 350, 12.4, 9.0), 24.8) + RANDOM.normal(0, 0.02, 700).round(3)
    live = table(tmp_path / "live.csv", **{"time": START + ROWS // 2, column: np.resize(names, 700), "Volt": volts})
    alarms, output = replay(tmp_path, live, f"channels.'{rule}'.critical = [10.5, 26]")
    assert alarms == [("critical", f"Volt[{names[1]}]")] and "matches no channel" not in output


@pytest.mark.parametrize(("ending", "last_row"), [(".0", ""), ("", "Total,8,96")])
def test_instances_as_a_spreadsheet_saves_them(tmp_path, ending, last_row):
    rows = (f"2024-03-14T10:00:0{row // 2}Z,{row % 2}{ending},{4 + row % 2 * 4}" for row in range(16))
    (path := tmp_path / "live.csv").write_text("\n".join(["time,instance,Volt", *rows, last_row]))
    frames = CliRunner().invoke(app, ["convert", str(path)], catch_exceptions=False).stdout.splitlines()
    assert [json.loads(frame)["values"] for frame in frames] == [{"Volt[0]": 4, "Volt[1]": 8}] * 8


def test_options_name_the_columns_of_a_long_table(tmp_path):
    live = table(tmp_path / "live.csv", time=START + ROWS, k=np.resize([17], 700), x=hot(300, 312))
    options = "--series-column", "k", "--value-column", "x"
    assert replay(tmp_path, live, "channels.17.critical = [-10, 60]", *options)[0] == [("critical", "17")]


def test_files_that_share_a_column_raise_no_alarm(tmp_path):
    radio = table(tmp_path / "radio.csv", time=START + 10 * ROWS, n=ROWS, rssi=hot(0, 0))
    wheel = table(tmp_path / "wheel.csv", time=START + 10 * ROWS + 3, n=ROWS + 900, rpm=hot(0, 0))
    alarms, output = replay(tmp_path, radio, "training.enabled = false", wheel)
    assert not alarms and "1,400 accepted" in output


def test_a_counter_within_the_second_is_no_instance(tmp_path):
    live = table(tmp_path / "live.csv", time=START + ROWS // 10, tenth=ROWS % 10, Temp=hot(300, 312))
    assert replay(tmp_path, live, "channels.Temp.critical = [-10, 60]")[0] == [("critical", "Temp")]


def test_a_packet_whose_clock_is_an_hour_behind(tmp_path):
    kinds = (
        container(f"P{apid}", entry("SECONDS"), entry(name), apid=apid) for apid, name in ((100, "Bus"), (101, "Wheel"))
    )
    (tmp_path / "sat.xml").write_text(dictionary("", *kinds, SECONDS="u32", Bus="u16", Wheel="u16"))
    with (tmp_path / "live.bin").open("wb") as file:
        for row, wheel in enumerate(hot(400, 460).astype(int)):
            for apid, behind, value in ((100, 0, row % 7), (101, 3600, wheel)):
                file.write(packet(struct.pack(">IH", int(START) + 10 * row - behind, value), apid, row))
    config = 'input.packet_time = { SECONDS = "s" }\nchannels.Wheel.critical = [0, 60]\ntraining.enabled = false'
    alarms, output = replay(tmp_path, tmp_path / "live.bin", config, "--xtce", tmp_path / "sat.xml", "--epoch", "unix")
    assert alarms == [("critical", "Wheel")] and "the packets with Wheel keep another time, 60 min behind" in output


@pytest.mark.parametrize(("good", "bad"), [("Good", "Bad"), ("GOOD", "BadCommFailure"), ("192", "24")])
@pytest.mark.parametrize("layout", ["long", "wide", "of a column"])
def test_values_of_bad_quality_are_missing_and_counted(tmp_path, layout, good, bad):
    values = hot(100, 110, -99)
    marks = np.where(values < 0, bad, good)
    columns = {
        "long": {"tag": ["PT"] * 700, "value": values, "quality": marks},
        "wide": {"PT": values, "Quality": marks},
        "of a column": {"PT": values, "PT_quality": marks, "TT": hot(0, 0)},
    }[layout]
    alarms, output = replay(
        tmp_path, table(tmp_path / "live.csv", time=START + 10 * ROWS, **columns), "channels.PT.critical = [0, 60]"
    )
    assert alarms == [] and "marked as of bad quality: 10, at lines 102," in output


@pytest.mark.slow
def test_three_stations_that_stamp_a_beacon_a_second_apart_raise_nothing(tmp_path):
    def beacons(path, minutes, copies):
        rows = np.repeat(np.arange(len(minutes)), copies)
        turn, phase = np.arange(len(rows)) - np.searchsorted(rows, rows), 2 * np.pi * minutes / 95
        heat = 20 + 5 * np.sin(phase) + RANDOM.normal(0, 0.1, len(minutes))
        return table(
            path,
            time=START + 60 * minutes[rows] + turn,
            station=turn,
            Temp=heat.round(2)[rows],
            Uptime=60 * minutes[rows],
        )

    history = beacons(tmp_path / "history.csv", np.arange(5760), 1)
    live = beacons(tmp_path / "live.csv", 5760 + np.arange(1440), np.where(np.arange(1440) // 250 == 2, 3, 1))
    alarms, output = replay(tmp_path, live, "", "--train", history)
    assert alarms == [] and "1,440 accepted, 500 duplicate" in output
