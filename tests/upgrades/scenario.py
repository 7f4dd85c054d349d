"""Makes the data directory that later releases must open: `python -m tests.upgrades.scenario NAME`.

Run it once for each release that changes a stored format, and never again for the same name.
"""

import json
import sys
import tarfile
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from groundwatch.ingest.messages.frames import encode_frames
from groundwatch.simulator.spacecraft import DEFAULT_START, SimulatedSpacecraft
from groundwatch.store.bookmarks import Bookmarks, FrameBookmark
from tests.integration.servers import Service, eventually, groundwatch
from tests.telemetry import change, write_csv

FIXTURES = Path(__file__).parent / "fixtures"
CONFIG = "[training]\nenabled = false\n[cleaning]\nreorder_wait_seconds = 0.2\n[service]\ncheckpoint_seconds = 3600\n"


def stretch(satellite, until_minute):
    return satellite.fly_until(DEFAULT_START + 60 * until_minute, gapless=True)


def with_step(block, channel):
    return encode_frames("SAT", change(block, channel, slice(300, 420), lambda values: values + 50))


def make(folder):
    """Models at two time scales, history, a checkpoint with two verdicts and a dump, a log beyond it; and a backup."""
    satellite = SimulatedSpacecraft("SAT", channels=8, cadence_seconds=20)
    history = stretch(satellite, 1500)
    first, second, third = [name for name in history.channels if history.units.get(name) in ("V", "A")][:3]
    (folder / "config.toml").write_text(CONFIG)
    with tempfile.TemporaryDirectory() as scratch:
        options = ["--config", folder / "config.toml", "--data-dir", folder / "data"]
        groundwatch("train", write_csv(Path(scratch) / "history.csv", history), "--spacecraft", "SAT", *options)
        service = Service(options, Path(scratch) / "log").ready()
        for count, (channel, verb) in enumerate(((first, "dismiss"), (second, "confirm")), 1):
            service.post(with_step(stretch(satellite, 1500 + 800 * count), channel))
            (alarm,) = eventually(lambda count=count: service.alarms()[count - 1 :])
            service.http.post(f"/api/v1/alarms/{alarm['id']}/{verb}", json={}).raise_for_status()
        dump = SimulatedSpacecraft("SAT", channels=8, cadence_seconds=20, start=DEFAULT_START - 7200)
        recorded = dump.fly_until(DEFAULT_START, gapless=True)
        service.post(encode_frames("SAT", replace(recorded, stored=np.ones(len(recorded), bool))))
        service.terminate()
        service = Service(options, Path(scratch) / "log").ready()
        service.post(with_step(stretch(satellite, 3900), third))
        eventually(lambda: [alarm for alarm in service.alarms()[2:] if alarm["end"]])
        (folder / "alarms.json").write_text(json.dumps(service.alarms()))
        service.kill()
        Bookmarks(folder / "data", "SAT").save_frames(FrameBookmark(5, 6, [[4, 5]]))
        groundwatch("backup", folder / "backup.zip", *options)
    (folder / "next.jsonl").write_bytes(b"\n".join(with_step(stretch(satellite, 4700), second)))


def anonymous(member):
    """Without the trainer's lease, which names this machine."""
    if "leases" in member.name:
        return None
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as made, tarfile.open(FIXTURES / f"{sys.argv[1]}.tar.xz", "x:xz") as archive:
        make(Path(made))
        for path in sorted(Path(made).iterdir()):
            archive.add(path, path.name, filter=anonymous)
