"""The engine's processor time for each value, as channels and spacecraft grow."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.speed.figure import Figure
from benchmarks.speed.inputs import EVERY, REAL_TIME, Inputs, say
from groundwatch.config.root import Config
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.records import Activation, Telemetry
from groundwatch.store.models.versions import ModelStore

_WARM_FRAMES = 1024


def channels(inputs: Inputs) -> Iterator[Figure]:
    few, many = (_seconds_a_frame(inputs, REAL_TIME, width, 1, 50, 1000) / width for width in (50, 500))
    basis = f"{few * 1e9:.0f} ns, then {many * 1e9:.0f} ns"
    yield Figure(f"Time a value, 50 to 500 channels, {REAL_TIME}", many / few, "times", basis)


def spacecraft(inputs: Inputs) -> Iterator[Figure]:
    few, many = (_seconds_a_frame(inputs, EVERY, 43, count, 10, 64) / 43 for count in (10, 100))
    basis = f"{few * 1e9:,.0f} ns, then {many * 1e9:,.0f} ns"
    yield Figure("Time a value, 10 to 100 spacecraft, every detector", many / few, "times", basis)


def _seconds_a_frame(inputs: Inputs, detectors: str, width: int, count: int, blocks: int, rows: int) -> float:
    """The spacecraft take turns, each with `blocks` blocks of `rows` frames."""
    with tempfile.TemporaryDirectory(dir=inputs.folder) as folder:
        names, store = inputs.fleet(Path(folder), count, detectors, width), ModelStore(folder)
        say(f"monitoring {count} spacecraft of {width} channels in blocks of {rows}")
        config, flight = Config(detectors=detectors), inputs.flight(width)
        monitors = {name: Monitor(name, config, partial(store.load, name)) for name in names}
        warm, timed = flight.next(_WARM_FRAMES), [flight.next(rows) for _ in range(blocks)]
        for name in names:
            monitors[name].apply(Activation(name, store.live(name)))
            monitors[name].apply(Telemetry(name, warm))
        started = time.process_time()
        failures = [monitors[name].apply(Telemetry(name, block)).failures for block in timed for name in names]
        seconds = time.process_time() - started
    if any(failures) or any(monitors[name].status().model_version is None for name in names):
        raise RuntimeError(f"the monitors did not run their models: {list(filter(None, failures))[:1]}")
    return seconds / (count * blocks * rows)
