"""How fast a real service answers the console's requests, with 100 spacecraft and 10,000 open alarms.

Run `python -m benchmarks.console`. One simulated spacecraft has a model, a week of history and a fault. The other
alarms are copies of the events of that fault's alarm. `/healthz`, which does nothing, is the floor.
"""

import json
import statistics
import subprocess
import sys
import time
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from groundwatch.alarms.event import AlarmEvent
from groundwatch.cli.demo.child import await_url
from groundwatch.config.root import Config
from groundwatch.log.embedded.log import SqliteLog
from groundwatch.replay.runner import Start, replay_blocks
from groundwatch.simulator.faults import Fault, FaultKind
from groundwatch.simulator.spacecraft import DEFAULT_START, SimulatedSpacecraft
from groundwatch.store.history.archive import Archive
from groundwatch.store.models.versions import ModelStore
from groundwatch.training.fit import train_model
from groundwatch_models.telemetry.samples import DAY_SECONDS

SPACECRAFT = [f"SAT-{number}" for number in range(100)]
ALARMS = 10_000
_REPEATS = 20
_SETTINGS = 'detectors = ["limits", "subspace"]\n[training]\nenabled = false\n'


def fill(data_dir: Path) -> AlarmEvent:
    """Returns the real alarm."""
    name, week = SPACECRAFT[0], DEFAULT_START + 7 * DAY_SECONDS
    config = Config.model_validate({"detectors": ["subspace"], "training": {"enabled": False}})
    fault = Fault(name, FaultKind.SOLAR_STRING, week + 0.2 * DAY_SECONDS, week + 0.7 * DAY_SECONDS)
    satellite = SimulatedSpacecraft(name, seed=1, faults=[fault])
    history, live = satellite.fly_until(week), satellite.fly_until(week + DAY_SECONDS)
    model, store = train_model(name, history, config), ModelStore(data_dir)
    store.save(model)
    store.activate(name, model.version)
    for block in (history, live):
        Archive(data_dir, name).append(block)
    outcomes = replay_blocks([(name, live)], config, lambda _name: Start(model))
    events = [event for _, outcome in outcomes for event in outcome.events]
    real = next(event for event in events if "Solar String 2 Current" in event.channels)
    events = [event for event in events if event.id == real.id]
    log = SqliteLog(data_dir)
    log.store_events(events)
    log.store_events(
        [
            event.model_copy(
                update={
                    "id": f"copy-{number}",
                    "spacecraft": SPACECRAFT[number % len(SPACECRAFT)],
                    "start": event.start - timedelta(minutes=number),
                }
            )
            for number in range(1, ALARMS)
            for event in events
        ]
    )
    log.close()
    return real


def pages(alarm: AlarmEvent) -> dict[str, list[str]]:
    """Every page also asks for the service's readiness and the fleet."""
    frame, listed = ["/readyz", "/api/v1/fleet"], "/api/v1/alarms?order=urgency&pages=true&limit=50"
    one = f"/api/v1/alarms/{alarm.id}"
    verdicts = f"/api/v1/verdicts?spacecraft={alarm.spacecraft}"
    return {
        "/healthz alone": ["/healthz"],
        "Fleet": frame,
        "Alarms, first page": [*frame, listed],
        "Alarms, last page": [*frame, f"{listed}&offset={ALARMS - 50}"],
        "Alarms, filtered by channel": [*frame, f"{listed}&channel=string+2"],
        "One alarm, with its plots": [
            *frame,
            f"{one}?pages=true",
            verdicts,
            f"{one}/conditions",
            f"{one}/events",
            f"/console/plots/{alarm.id}",
        ],
        "All alarms, unpaged (no page asks this)": ["/api/v1/alarms"],
    }


def measure(http: httpx.Client, alarm: AlarmEvent) -> None:
    frames = [{"spacecraft": name, "time": alarm.time.timestamp(), "values": {"v": 1}} for name in SPACECRAFT]
    http.post("/api/v1/frames", content=json.dumps(frames)).raise_for_status()
    while not all(entry["last_frame"] for entry in http.get("/api/v1/fleet").json()):
        time.sleep(0.5)
    count = http.get("/api/v1/alarms?limit=1").headers["X-Total-Count"]
    print(f"{len(http.get('/api/v1/fleet').json())} spacecraft, {count} open alarms; milliseconds for all requests")
    print(f"{'':42}{'first':>8}{'median':>8}{'worst of the rest':>19}")
    for page, routes in pages(alarm).items():
        times = []
        for _ in range(_REPEATS):
            started = time.perf_counter()
            for route in routes:
                http.get(route).raise_for_status()
            times.append(1000 * (time.perf_counter() - started))
        print(f"{page:42}{times[0]:8.0f}{statistics.median(times):8.0f}{max(times[1:]):19.0f}")


def main() -> None:
    with TemporaryDirectory() as folder:
        data_dir, config = Path(folder, "data"), Path(folder, "config.toml")
        alarm = fill(data_dir)
        config.write_text(_SETTINGS)
        serve = [
            sys.executable,
            "-m",
            "groundwatch",
            "serve",
            "--port=0",
            f"--data-dir={data_dir}",
            f"--config={config}",
        ]
        with subprocess.Popen(serve, stderr=subprocess.PIPE, text=True) as service:
            try:
                assert service.stderr
                with httpx.Client(base_url=await_url(service.stderr), timeout=60, trust_env=False) as http:
                    measure(http, alarm)
            finally:
                service.terminate()


if __name__ == "__main__":
    main()
