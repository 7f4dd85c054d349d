"""train, replay and evaluate, as a user calls them."""

import json
import subprocess
import sys
import time

import pytest

from groundwatch.store.history.archive import Archive
from tests.telemetry import START, change, orbit, write_csv

QUICK = ("--spacecraft", "SAT", "--detectors", "limits,subspace,shape")


def groundwatch(*arguments, cwd):
    command = [sys.executable, "-m", "groundwatch", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=False)


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def folder(tmp_path):
    write_csv(tmp_path / "history.csv", orbit(1500))
    write_csv(tmp_path / "live.csv", change(orbit(3000, first=1500, seed=1), "voltage", slice(500, 560), 11.0))
    (tmp_path / "labels.csv").write_text(f"Start,End,Channel\n{START + 20_000},{START + 20_600},voltage\n")
    return tmp_path


@pytest.mark.slow
def test_replay_gives_the_same_from_a_data_directory_and_changes_nothing(folder):
    assert groundwatch("train", "history.csv", "--data-dir", "data", *QUICK, cwd=folder).returncode == 0
    before = snapshot(folder)
    stored = groundwatch("replay", "live.csv", "--data-dir", "data", *QUICK, cwd=folder)
    fresh = groundwatch("replay", "live.csv", "--train", "history.csv", *QUICK, cwd=folder)
    assert "voltage" in stored.stdout and stored.stdout.endswith("1 alarm\n") and "retrained" in stored.stderr
    assert fresh.stdout == stored.stdout
    assert snapshot(folder) == before


def test_evaluate_scores_a_replay(folder):
    groundwatch("replay", "live.csv", "--train", "history.csv", "--alarms", "out.jsonl", *QUICK, cwd=folder)
    arguments = ("out.jsonl", "--labels", "labels.csv", "--telemetry", "live.csv", "--spacecraft", "SAT", "--json")
    figures = json.loads(groundwatch("evaluate", *arguments, cwd=folder).stdout)
    overall = figures["overall"]
    assert (overall["found"], overall["false"], overall["missed"], overall["right_channel_first"]) == (1, 0, 0, 1)
    assert overall["f05"] > 0.9 and overall["median_delay_seconds"] <= 50
    assert overall["alarms_per_day"] == pytest.approx(86_400 / 29_990)
    assert set(figures["detectors"]) == {"shape", "subspace"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("replay", "absent.csv", *QUICK), "absent.csv: no such file"),
        (("replay", "live.csv", "--alarms", "live.csv", *QUICK), "both read and written"),
        (("replay", "live.csv", "--data-dir", "absent", *QUICK), "no such data directory"),
        (("train", "history.csv", "--labels", "live.csv", *QUICK), "start and end"),
        (("evaluate", "labels.csv", "--labels", "labels.csv"), "line 1 is not an alarm event"),
    ],
)
def test_a_wrong_call_names_its_cause_on_one_line(folder, arguments, cause):
    done = groundwatch(*arguments, cwd=folder)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1) and cause in done.stderr


def test_names_that_the_terminal_cannot_show_are_escaped(folder, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    done = groundwatch("train", "history.csv", "--spacecraft", "Ω", "--detectors", "limits", cwd=folder)
    assert done.returncode == 0 and done.stdout.startswith("\\u03a9: model version")


@pytest.mark.parametrize("command", [("train",), ("replay",), ("replay", "--train", "fleet.jsonl")])
def test_a_rule_that_matches_no_channel_of_any_spacecraft_is_reported_once(tmp_path, command):
    frames = (
        {"spacecraft": spacecraft, "time": START + second, "values": {channel: 4}}
        for second in range(100)
        for spacecraft, channel in (("A", "Battery Voltage"), ("B", "Gyro X"))
    )
    (tmp_path / "fleet.jsonl").write_text("\n".join(map(json.dumps, frames)))
    (tmp_path / "rules.toml").write_text('[channels]\n"battery voltage" = {}\n"Gyro*" = {}\n"cmd_*" = {}')
    done = groundwatch(*command, "fleet.jsonl", "--config", "rules.toml", "--detectors", "limits", cwd=tmp_path)
    assert done.returncode == 0
    assert [line for line in done.stderr.splitlines() if "[channels]" in line] == [
        "the rule for 'battery voltage' under [channels] matches no channel; did you mean 'Battery Voltage'?",
        "the rule for 'cmd_*' under [channels] matches no channel",
    ]


def test_labels_are_read_in_the_zone_of_their_spacecraft(tmp_path):
    write_csv(tmp_path / "history.csv", orbit(1500))
    start, end = (time.strftime("%F %T", time.gmtime(START + 7200 + at)) for at in (1000, 2000))
    (tmp_path / "labels.csv").write_text(f"start,end\n{start},{end}\n")
    (tmp_path / "own.toml").write_text('detectors = "limits"\n[spacecraft.SAT]\ninput.zone = "+02:00"\n')
    options = "--spacecraft", "SAT", "--labels", "labels.csv", "--config", "own.toml", "--data-dir", "data"
    assert groundwatch("train", "history.csv", *options, cwd=tmp_path).returncode == 0
    label, history_end = sorted(span.start for span in Archive(tmp_path / "data", "SAT").ranges())
    assert (label, history_end) == (START + 1000, START + 14_990)
