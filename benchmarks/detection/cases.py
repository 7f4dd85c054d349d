"""Each case returns its figures. `options` go to `replay`."""

import csv
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.detection.harness import DATA, latest, replay
from groundwatch.config.root import Config
from groundwatch.ingest.files.reader import read_files
from groundwatch.replay.scoring import Score, Span, score_alarms, touch
from groundwatch.simulator.spacecraft import DEFAULT_START, SimulatedSpacecraft
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry.block import Block
from groundwatch_models.telemetry.samples import DAY_SECONDS

Figures = dict[str, Any]

_DEPLOYMENT = datetime(2019, 7, 23, 18, 42, 45, tzinfo=UTC)
_DEPLOYMENT_HARDWARE = {"Deployment", "Motor State", "Motor Count", "Motor Current"}


def read(path: Path) -> Block:
    blocks = read_files([path], Config().input, spacecraft="SAT", report=lambda _line: None)
    return Block.concatenate([block for _, block in blocks])


def smap_labels() -> dict[str, list[Span]]:
    labels: dict[str, list[Span]] = {}
    for row in csv.DictReader((DATA / "smap_msl" / "labels.csv").read_text().splitlines()):
        start, end = (datetime.fromisoformat(row[edge]).timestamp() for edge in ("start", "end"))
        labels.setdefault(row["series"], []).append((start, end))
    return labels


def smap_series(series: str, *options: str) -> dict[str, Score]:
    """The score of all alarms, of those in which each detector took part, and of those in which another did."""
    live, history = (DATA / "smap_msl" / f"{series}.{part}.csv.gz" for part in ("test", "train"))
    raised = replay(live, history, *options, config='[channels."cmd_*"]\nrole = "command"')
    groups = {"all": raised}
    for name in DETECTORS:
        groups[name] = [alarm for alarm in raised if name in alarm.events[-1].detectors]
        groups[f"not only {name}"] = [alarm for alarm in raised if alarm.events[-1].detectors != [name]]
    labels, times = smap_labels()[series], read(live).times
    return {name: score_alarms(labels, [alarm.span for alarm in group], times) for name, group in groups.items()}


def smap_msl(*options: str) -> Figures:
    with ThreadPoolExecutor(2) as pool:
        scores = list(pool.map(lambda series: smap_series(series, *options), sorted(smap_labels())))

    def total(group: str, series: slice = slice(None)) -> Score:
        return sum((score[group] for score in scores[series]), Score())

    overall = total("all")
    return {
        "f05": overall.f05,
        "found, false, missed": [overall.found, overall.false, overall.missed],
        "quiet": overall.quiet,
        "f05 of alternate series": [total("all", slice(first, None, 2)).f05 for first in (0, 1)],
        "by detector: found, false, found by it alone": {
            name: [total(name).found, total(name).false, overall.found - total(f"not only {name}").found]
            for name in DETECTORS
        },
    }


def lightsail2(*options: str) -> Figures:
    raised = replay(DATA / "lightsail2" / "live.csv.gz", DATA / "lightsail2" / "history.csv.gz", *options)
    delays = [
        (alarm.events[0].time - _DEPLOYMENT).total_seconds()
        for alarm in raised
        if _DEPLOYMENT_HARDWARE.intersection(alarm.events[0].channels) and alarm.events[0].time >= _DEPLOYMENT
    ]
    return {"alarms": len(raised), "seconds to the deployment's alarm": min(delays, default=None)}


def iss(*options: str) -> Figures:
    return {"alarms": len(replay(DATA / "iss" / "iss.test.csv.gz", DATA / "iss" / "iss.train.csv.gz", *options))}


def grbalpha(*options: str) -> Figures:
    live, history = (DATA / "grbalpha" / f"grbalpha.{part}.csv.gz" for part in ("test", "train"))
    return {"alarms": [f"{alarm.start:%Y-%m-%d} {alarm.summary}" for alarm in latest(replay(live, history, *options))]}


def raavana(*options: str) -> Figures:
    alarms = latest(replay(DATA / "birds" / "RAAVANA.xlsx", DATA / "birds" / "NEPALISAT.xlsx", *options))
    return {"alarms": len(alarms), "Vpy is among the first two": any("Vpy" in alarm.channels[:2] for alarm in alarms)}


def valve(*options: str, held_out: Sequence[int] = range(4)) -> Figures:
    """Each of the four normal cycles is held out in turn, and monitored before the faulty one."""
    found = ranges = false = 0
    for name, faulty, labels in (("TEK14", 1, [(100, 200), (455, 955)]), ("TEK16", 4, [(270, 370)])):
        cycles = np.loadtxt(DATA / "valve" / f"{name}.txt").reshape(5, 1000)
        normal = [cycle for cycle in range(5) if cycle != faulty]
        for fourth in (normal[place] for place in held_out):
            order = [*(cycle for cycle in normal if cycle != fourth), fourth, faulty]
            block = Block(np.arange(5000.0), cycles[order].reshape(-1, 1), ("current",))
            spans = [alarm.span for alarm in replay(block[3000:], block[:3000], *options)]
            found += sum(any(touch(span, (4000 + a, 4000 + b)) for span in spans) for a, b in labels)
            ranges, false = ranges + len(labels), false + sum(start < 4000 for start, _ in spans)
    return {"ranges found": found, "of": ranges, "alarms on a normal cycle": false}


def wheel(*options: str) -> Figures:
    """Steps of 5 °C for two days alternate with values stuck for three weeks.

    The record itself repeats one value for days at a time, a third of all its rows, so a shorter stand is no fault.
    """
    block = read(DATA / "wheel" / "WheelTemperature.csv.zip")
    split = int(np.searchsorted(block.times, block.times[0] + 365 * DAY_SECONDS))
    history, live = block[:split], replace(block[split:], values=block.values[split:].copy())
    starts, faults = np.linspace(20_000, len(live) - 5000, 20).astype(int).tolist(), []
    for number, start in enumerate(starts):
        rows = live.values[start : start + (3024 if number % 2 else 288)]
        rows[:] = rows[0] if number % 2 else rows + (5 if number % 4 else -5)
        faults.append((live.times[start], live.times[start + len(rows) - 1]))
    spans = [alarm.span for alarm in replay(live, history, *options)]
    steps, stuck = (score_alarms(faults[first::2], spans, live.times).found for first in (0, 1))
    score = score_alarms(faults, spans, live.times)
    return {"steps found of 10": steps, "stuck found of 10": stuck, "other alarms": score.false, "quiet": score.quiet}


def budget(*options: str) -> Figures:
    """Two nominal spacecraft of 200 channels, in passes, with 10 days of history and 30 days live."""
    figures = {}
    for false_alarms_per_day in (0.1, 1.0):
        alarms = 0
        for name in ("A", "B"):
            spacecraft = SimulatedSpacecraft(name, seed=7, channels=200)
            history, live = (spacecraft.fly_until(DEFAULT_START + days * DAY_SECONDS) for days in (10, 40))
            config = f"[alarms]\nfalse_alarms_per_day = {false_alarms_per_day}"
            alarms += len(replay(live, history, *options, config=config))
        figures[f"false alarms a day at a budget of {false_alarms_per_day}"] = alarms / 60
    return figures


CASES = {case.__name__: case for case in (smap_msl, lightsail2, iss, grbalpha, raavana, valve, wheel, budget)}
