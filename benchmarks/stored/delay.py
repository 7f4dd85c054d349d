"""python -m benchmarks.stored.delay

How long live alarms take in the embedded service, with every detector: alone, and while a day at a frame a second
is dumped.
"""

import json
import tempfile
import threading
import time
from dataclasses import replace
from pathlib import Path

import httpx
import numpy as np

from groundwatch.config.root import load_config
from groundwatch.ingest.messages.frames import encode_frames
from groundwatch.simulator.faults import Fault, FaultKind
from groundwatch.simulator.spacecraft import DEFAULT_START, SimulatedSpacecraft
from groundwatch.store.models.versions import ModelStore
from groundwatch.training.fit import train_model
from groundwatch_models.telemetry.samples import DAY_SECONDS
from tests.integration.servers import Service, eventually

# With no wait for stragglers, and a subsystem each, so that each probe is an event of its own at once.
_PROBES = 400
_CONFIG = "limits.violations = 1\ncleaning.reorder_frames = 0\ntraining.enabled = false\n" + "".join(
    f'channels.probe{number} = {{ warning = [0, 1], subsystem = "{number}" }}\n' for number in range(_PROBES)
)
_PROBE_SECONDS, _QUIET_PROBES, _MESSAGE_FRAMES = 0.25, 32, 1000


def main() -> None:
    dumped = DEFAULT_START + 2 * DAY_SECONDS
    fault = Fault("SAT", FaultKind.UNSEEN_STATE, dumped + 80_000, dumped + 82_000)
    satellite = SimulatedSpacecraft("SAT", cadence_seconds=1, faults=[fault])
    history, day = (satellite.fly_until(end, gapless=True) for end in (dumped, dumped + DAY_SECONDS))
    dump = encode_frames("SAT", replace(day, stored=np.ones(len(day), bool)))
    live = encode_frames("SAT", satellite.fly_until(dumped + DAY_SECONDS + 10 + _PROBES, gapless=True))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "config.toml").write_text(_CONFIG)
        store, model = ModelStore(folder / "data"), train_model("SAT", history, load_config(folder / "config.toml"))
        store.save(model)
        store.activate("SAT", model.version)
        service = Service(["--config", folder / "config.toml", "--data-dir", folder / "data"], folder / "log").ready()
        try:
            service.post(live[:10])
            service.await_frames(10)
            _measure(service, live[10:], dump)
        finally:
            service.kill()


def _measure(service: Service, live: list[bytes], dump: list[bytes]) -> None:
    sent, heard, found = {}, {}, []

    def follow() -> None:
        with httpx.stream("GET", f"{service.url}/api/v1/events?after=0", timeout=None, trust_env=False) as stream:
            for event in (json.loads(line[5:]) for line in stream.iter_lines() if line.startswith("data:")):
                heard.update({name: heard.get(name, time.monotonic()) for name in event["channels"]})
                found.extend([time.monotonic()] * event["stored"])
                if found and time.monotonic() > found[0] + 12:
                    return

    def send_dump() -> None:
        with httpx.Client(timeout=60, trust_env=False) as client:
            for first in range(0, len(dump), _MESSAGE_FRAMES):
                body = b"\n".join(dump[first : first + _MESSAGE_FRAMES])
                while client.post(f"{service.url}/api/v1/frames", content=body).status_code == 503:
                    time.sleep(1)

    (follower := threading.Thread(target=follow, daemon=True)).start()
    began = 0.0
    for number, frame in enumerate(live):
        if number == _QUIET_PROBES:
            began = time.monotonic()
            threading.Thread(target=send_dump, daemon=True).start()
        probed = json.loads(frame)
        probed["values"][name := f"probe{number}"], sent[name] = 2, time.monotonic()
        service.post([json.dumps(probed).encode()])
        time.sleep(_PROBE_SECONDS)
        if not follower.is_alive():
            break
    eventually(lambda: found, 10)
    delays = np.array([heard[name] - at for name, at in list(sent.items())[:-2]])
    for label, own in (("alone", delays[4:_QUIET_PROBES]), ("with the dump", delays[_QUIET_PROBES:])):
        print(f"{label}: {len(own)} live alarms, median {np.median(own):.2f} s, longest {own.max():.2f} s")
    print(f"the dump of {len(dump):,} frames raised its own alarm {found[0] - began:.1f} s after it began")


if __name__ == "__main__":
    main()
