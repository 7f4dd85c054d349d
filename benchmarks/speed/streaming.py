"""The service on Kafka: its throughput beside a Faust agent's, and the delay of its alarms."""

import subprocess
import sys
from collections.abc import Iterator

import numpy as np

from benchmarks.speed.deployment import Deployment, deployed
from benchmarks.speed.figure import Figure
from benchmarks.speed.inputs import REAL_TIME, Inputs, say
from benchmarks.speed.usage import cpu_seconds

_SPACECRAFT = 10
_FLOOD_FRAMES = 30_000
_PEER_MESSAGES = 40_000
_PROBE_SECONDS = 16


def stream(inputs: Inputs) -> Iterator[Figure]:
    yield from _stream(inputs, "intake apart", "intake", "monitor,web")
    yield from _stream(inputs, "one process", "intake,monitor,web")


def _stream(inputs: Inputs, layout: str, *processes: str) -> Iterator[Figure]:
    with deployed(inputs, _SPACECRAFT, REAL_TIME, 43) as deployment:
        say(f"flooding the service, {layout}")
        *_, service = map(deployment.serve, processes)
        deployment.flood(service, _FLOOD_FRAMES // 6)
        rate = _SPACECRAFT * _FLOOD_FRAMES / deployment.flood(service, _FLOOD_FRAMES)
        service.await_frames(deployment.station.sent)
        peer = _faust_rate(deployment)
        basis = f"{rate:,.0f} frames/s; Faust {peer:,.0f}"
        yield Figure(f"Kafka end to end, {REAL_TIME}, {layout}", rate / peer, "times", basis)

        yield _latency("Frame to alarm at half load, p99", deployment.station.probe(rate / 2, _PROBE_SECONDS), "")
        trainer = int(deployment.serve("trainer").await_output(r"runs as process (\d+)")[1])
        before = cpu_seconds(trainer)
        delays = deployment.station.probe(rate / 2, _PROBE_SECONDS)
        yield _latency(
            "The same while the trainer runs", delays, f"; trainer {cpu_seconds(trainer) - before:.0f} s CPU"
        )


def _faust_rate(deployment: Deployment) -> float:
    say("a Faust agent, on the first of the same messages")
    arguments = [deployment.broker.address, deployment.station.topic, _PEER_MESSAGES, deployment.folder / "peer"]
    command = [sys.executable, "-m", "benchmarks.speed.faust_peer", *map(str, arguments)]
    return float(subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=300).stdout)


def _latency(measure: str, delays: list[float], note: str) -> Figure:
    median, p99 = np.quantile(np.array(delays) * 1000, [0.5, 0.99])
    return Figure(measure, p99, "ms", f"median {median:,.0f} ms of {len(delays)} alarms{note}")
