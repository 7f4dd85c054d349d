"""Feeds a deployment, strikes it, and compares what it gave with the undisturbed run."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any

from benchmarks.faults.deployments import Embedded, OnKafka
from benchmarks.faults.script import WIDE, Script, comparable, prepare
from benchmarks.faults.stations import post_and_act, produce
from groundwatch.store.history.archive import Archive

_FLEET = ("SAT-0", "SAT-1", "SAT-2", "SAT-3", "SAT-4", WIDE)
_POSTED_ON_KAFKA = ("SAT-0", "SAT-3")
_CATCH_UP_SECONDS = 150.0
_UNFINISHED_RECOVERY_SHARE = 0.3


@dataclass(frozen=True)
class Result:
    faults: dict[str, int]
    frames: int
    events: int
    repeats: int
    actions: int
    largest_state_bytes: int
    errors: dict[str, Any]
    """Only the kinds that happened."""


def run_trial(
    deployment: Embedded, folder: Path, faults: Sequence[str], random: Random, say: Callable[[str], None], pace: float
) -> Result:
    """`pace` is the time between two messages of a spacecraft."""
    config, done = prepare(folder), threading.Event()
    with ThreadPoolExecutor(len(_FLEET)) as stations:
        try:
            deployment.start()
            scripts = [Script(name, random.randrange(2**32), config, folder / "data") for name in _FLEET]
            deployment.await_ready()
            feeds = [stations.submit(_feed, deployment, script, pace, done) for script in scripts]
            for number, fault in enumerate(faults, 1):
                time.sleep(random.uniform(0.2, 3))
                say(f"{number}: {fault}")
                deployment.faults()[fault]()
                if random.random() > _UNFINISHED_RECOVERY_SHARE:
                    deployment.await_ready()
                else:
                    deployment.await_answers()
            done.set()
            actions = sum(feed.result() for feed in feeds)
            return _judge(deployment, scripts, folder, dict(Counter(faults)), actions)
        finally:
            done.set()
            deployment.close()


def _feed(deployment: Embedded, script: Script, pace: float, done: threading.Event) -> int:
    if isinstance(deployment, OnKafka) and script.spacecraft not in _POSTED_ON_KAFKA:
        return produce(script, deployment.broker.address, f"{deployment.prefix}telemetry.raw", pace, done)
    return post_and_act(script, deployment.url, pace, done)


def _judge(deployment: Embedded, scripts: list[Script], folder: Path, faults: dict[str, int], actions: int) -> Result:
    for script in scripts:
        script.end()
    expected = {(e.id, e.seq): comparable(e.model_dump(mode="json")) for script in scripts for e in script.events}
    counts = {script.spacecraft: script.accepted for script in scripts}

    def misses() -> dict[str, Any]:
        frames = deployment.frames()
        rejected = sum(count for (_, outcome), count in frames.items() if outcome == "rejected")
        return {
            "lost events": sorted(expected.keys() - {(event["id"], event["seq"]) for event in deployment.events()}),
            "miscounted frames": {n: off for n, count in counts.items() if (off := frames[n, "accepted"] - count)},
            "miscounted rejections": rejected - deployment.rejections,
            "frames missing from history": {
                s.spacecraft: off for s in scripts if (off := s.archived - archived(s.spacecraft))
            },
        }

    def archived(spacecraft: str) -> int:
        return sum(map(len, Archive(folder / "data", spacecraft).read_days(0, 4e9, ["voltage"])))

    deployment.await_ready()
    deadline = time.monotonic() + _CATCH_UP_SECONDS
    while any((errors := misses()).values()) and time.monotonic() < deadline:
        time.sleep(2)
    deployment.stop()
    events = [((event["id"], event["seq"]), comparable(event)) for event in deployment.events()]
    errors["extra or changed events"] = [key for key, event in events if expected.get(key) != event]
    errors["unexpected exits"] = deployment.surprises
    largest = max(script.state_bytes() for script in scripts)
    found = {kind: cases for kind, cases in errors.items() if cases}
    return Result(faults, sum(counts.values()), len(expected), len(events) - len(dict(events)), actions, largest, found)
