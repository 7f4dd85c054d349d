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

from benchmarks.faults.deployments import Embedded, OnKafka, OnThreeBrokers
from benchmarks.faults.log_replay import keep_models, replay_log
from benchmarks.faults.script import WIDE, Script, comparable, prepare
from benchmarks.faults.stations import post_and_act, produce
from groundwatch.alarms.event import AlarmEvent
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
    learns = isinstance(deployment, OnThreeBrokers)
    config, done, ended = prepare(folder, learns=learns), threading.Event(), threading.Event()
    # Where models change, the scripts only count frames.
    scripted = config.with_changes(detectors=["limits"]) if learns else config
    with ThreadPoolExecutor(len(_FLEET) + 1) as stations:
        try:
            keeping = stations.submit(keep_models, folder / "data", folder / "kept", ended) if learns else None
            deployment.start()
            scripts = [Script(name, random.randrange(2**32), scripted, folder / "data") for name in _FLEET]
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
            errors = _await_the_end(deployment, scripts, folder, learns)
            ended.set()
            events = [event for script in scripts for event in script.events]
            if isinstance(deployment, OnThreeBrokers) and keeping:
                keeping.result()
                events = replay_log(deployment.log(), config, folder / "kept")
            return _judge(deployment, scripts, events, errors, dict(Counter(faults)), actions)
        finally:
            done.set()
            ended.set()
            deployment.close()


def _feed(deployment: Embedded, script: Script, pace: float, done: threading.Event) -> int:
    if isinstance(deployment, OnKafka) and script.spacecraft not in _POSTED_ON_KAFKA:
        return produce(script, deployment.broker.address, f"{deployment.prefix}telemetry.raw", pace, done)
    return post_and_act(script, deployment.url, pace, done, asks=isinstance(deployment, OnThreeBrokers))


def _await_the_end(deployment: Embedded, scripts: list[Script], folder: Path, learns: bool) -> dict[str, Any]:
    """Stops the deployment once it has all that the scripts expect. Returns what it still lacks."""
    for script in scripts:
        script.end()
    expected = {(event.id, event.seq) for script in scripts for event in script.events if not learns}
    counts = {script.spacecraft: script.accepted for script in scripts}

    def misses() -> dict[str, Any]:
        frames = deployment.frames()
        rejected = sum(count for (_, outcome), count in frames.items() if outcome == "rejected")
        return {
            "lost events": sorted(expected - {(event["id"], event["seq"]) for event in deployment.events()}),
            "miscounted frames": {n: off for n, count in counts.items() if (off := frames[n, "accepted"] - count)},
            "miscounted rejections": rejected - deployment.rejections,
            "frames missing from history": {
                s.spacecraft: off for s in scripts if (off := len(s.archived) - archived(s.spacecraft))
            },
        }

    def archived(spacecraft: str) -> int:
        return sum(map(len, Archive(folder / "data", spacecraft).read_days(0, 4e9, ["voltage"])))

    deployment.await_ready()
    deadline = time.monotonic() + _CATCH_UP_SECONDS
    while any((errors := misses()).values()) and time.monotonic() < deadline:
        time.sleep(2)
    deployment.stop()
    return errors


def _judge(
    deployment: Embedded,
    scripts: list[Script],
    undisturbed: list[AlarmEvent],
    errors: dict[str, Any],
    faults: dict[str, int],
    actions: int,
) -> Result:
    expected = {(event.id, event.seq): comparable(event.model_dump(mode="json")) for event in undisturbed}
    events = [((event["id"], event["seq"]), comparable(event)) for event in deployment.events()]
    errors["lost events"] = sorted(expected.keys() - dict(events).keys())
    acknowledged = {alarm for script in scripts for alarm in script.acknowledged}
    applied = Counter(event["id"] for event in dict(events).values() if event["event"] == "acknowledged")
    errors["lost actions"] = sorted(acknowledged - applied.keys())
    asked = Counter(alarm for script in scripts for alarm in script.acknowledged)
    errors["doubled actions"] = sorted(applied - asked)
    errors["extra or changed events"] = [key for key, event in events if expected.get(key) != event]
    errors["unexpected exits"] = deployment.surprises
    largest = max(script.state_bytes() for script in scripts)
    found = {kind: cases for kind, cases in errors.items() if cases}
    return Result(
        faults,
        sum(script.accepted for script in scripts),
        len(expected),
        len(events) - len(dict(events)),
        actions,
        largest,
        found,
    )
