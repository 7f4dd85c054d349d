import json
import os
import subprocess
import sys


def convert(*arguments, content=""):
    command = [sys.executable, "-m", "groundwatch", "convert", *arguments]
    environment = os.environ | {"TZ": "America/New_York"}
    return subprocess.run(command, input=content, capture_output=True, text=True, env=environment, check=False)


def test_frames_go_to_standard_output_and_one_line_to_standard_error():
    result = convert("-", "--spacecraft", "S", "--time-format", "dmy", content="time,v\n03/04/2024 10:00,1\n")
    assert json.loads(result.stdout) == {"spacecraft": "S", "time": "2024-04-03T10:00:00Z", "values": {"v": 1}}
    assert len(result.stderr.splitlines()) == 1 and "day first" in result.stderr


def test_a_wrong_option_exits_with_its_cause():
    result = convert("-", "--zone", "Mars/Olympus")
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
    assert "unknown zone 'Mars/Olympus'" in result.stderr
