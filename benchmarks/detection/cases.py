"""Each case returns its figures. `options` go to `replay`."""

from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, fields, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np

from benchmarks.detection.harness import DATA, latest, replay
from benchmarks.flights.cases import standing_spans
from benchmarks.labelled import SETS, Series, read, series_of
from benchmarks.pages import Pages, score_pages
from groundwatch.replay.scoring import Score, Span, score_alarms, touch
from groundwatch.simulator.spacecraft import DEFAULT_START, SimulatedSpacecraft
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry.block import Block, Bools, Floats
from groundwatch_models.telemetry.samples import DAY_SECONDS

Figures = dict[str, Any]

_DEPLOYMENT = datetime(2019, 7, 23, 18, 42, 45, tzinfo=UTC)
_DEPLOYMENT_HARDWARE = {"Deployment", "Motor State", "Motor Count", "Motor Current"}


def score_series(series: Series, *options: str) -> Counter[str]:
    """The counts of its `Score`, its alarms, the labelled frames at which one stood, and each detector's own finds."""
    live, history = (DATA / series.set_name / f"{series.name}.{part}.csv.gz" for part in ("test", "train"))
    raised, times = replay(live, history, *options, config='[channels."cmd_*"]\nrole = "command"'), read(live).times
    score = score_alarms(series.labels, [alarm.span for alarm in raised], times)
    events = [event for alarm in raised for event in alarm.events]
    stood = _within(times, standing_spans(events, {event.id for event in events}))
    is_labelled = _within(times, series.labels)
    counts = Counter(asdict(score))
    counts.update({f"paged {name}": count for name, count in asdict(score_pages(series.labels, events, times)).items()})
    counts.update(alarms=len(raised), labelled=int(is_labelled.sum()), standing=int((stood & is_labelled).sum()))
    for label, faulty in zip(series.labels, series.faulty, strict=True):
        if faulty and (firsts := {alarm.events[-1].channels[0] for alarm in raised if touch(alarm.span, label)}):
            counts.update(named=1, blamed=not firsts.isdisjoint(faulty))
    for name in DETECTORS:
        others = [alarm.span for alarm in raised if alarm.events[-1].detectors != [name]]
        counts[name] = score.found - score_alarms(series.labels, others, times).found
    return counts


def _within(times: Floats, spans: Sequence[Span]) -> Bools:
    return np.any([times < -np.inf, *((start <= times) & (times <= end) for start, end in spans)], axis=0)


def labelled_set(set_name: str, *options: str) -> Figures:
    with ThreadPoolExecutor(2) as pool:
        counts = sum(pool.map(lambda series: score_series(series, *options), series_of(set_name)), Counter[str]())
    score = Score(**{field.name: counts[field.name] for field in fields(Score)})
    pages = Pages(**{field.name: counts[f"paged {field.name}"] for field in fields(Pages)})
    return {
        "paged": pages.paged,
        "faults paged, false pages, missed": [pages.found, pages.false, pages.missed],
        "pages a fault": pages.per_fault,
        "f05": score.f05,
        "found, false, missed": [score.found, score.false, score.missed],
        "alarms": counts["alarms"],
        "quiet": score.quiet,
        "standing": counts["standing"] / counts["labelled"],
        "first channel right": counts["blamed"] / counts["named"] if counts["named"] else None,
        "found by one detector alone": {name: counts[name] for name in DETECTORS if counts[name]},
    }


def lightsail2(*options: str) -> Figures:
    raised = replay(DATA / "lightsail2" / "live.csv.gz", DATA / "lightsail2" / "history.csv.gz", *options)
    delays = [
        (alarm.events[0].time - _DEPLOYMENT).total_seconds()
        for alarm in raised
        if _DEPLOYMENT_HARDWARE.intersection(alarm.events[0].channels) and alarm.events[0].time >= _DEPLOYMENT
    ]
    pages = sum(event.rings for alarm in raised for event in alarm.events)
    return {"alarms": len(raised), "pages": pages, "seconds to the deployment's alarm": min(delays, default=None)}


def iss(*options: str) -> Figures:
    return {"alarms": len(replay(DATA / "iss" / "iss.test.csv.gz", DATA / "iss" / "iss.train.csv.gz", *options))}


def grbalpha(*options: str) -> Figures:
    live, history = (DATA / "grbalpha" / f"grbalpha.{part}.csv.gz" for part in ("test", "train"))
    return {"alarms": [f"{alarm.start:%Y-%m-%d} {alarm.summary}" for alarm in latest(replay(live, history, *options))]}


def raavana(*options: str) -> Figures:
    alarms = latest(replay(DATA / "birds" / "RAAVANA.xlsx", DATA / "birds" / "NEPALISAT.xlsx", *options))
    return {"alarms": len(alarms), "first named": alarms[0].channels[0]}


def valve(*options: str, held_out: Sequence[int] = range(4), config: str = "") -> Figures:
    """Each of the four normal cycles is held out in turn, and monitored before the faulty one."""
    found = ranges = false = 0
    for name, faulty, labels in (("TEK14", 1, [(100, 200), (455, 955)]), ("TEK16", 4, [(270, 370)])):
        cycles = np.loadtxt(DATA / "valve" / f"{name}.txt").reshape(5, 1000)
        normal = [cycle for cycle in range(5) if cycle != faulty]
        for fourth in (normal[place] for place in held_out):
            order = [*(cycle for cycle in normal if cycle != fourth), fourth, faulty]
            block = Block(np.arange(5000.0), cycles[order].reshape(-1, 1), ("current",))
            spans = [alarm.span for alarm in replay(block[3000:], block[:3000], *options, config=config)]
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


def bus(*options: str) -> Figures:
    """The day and the first sentence of each page, with nobody to answer."""
    figures = {}
    for name, first, end in (("voltage", "2001", "2004-01"), ("current", "2005-02", "2009")):
        block = read(DATA / "bus" / f"{name}.csv.gz")
        start, split = block.times.searchsorted(np.array([first, end], "datetime64[s]").astype(float))
        events = (event for alarm in replay(block[split:], block[start:split], *options) for event in alarm.events)
        figures[name] = sorted(f"{event.time:%Y-%m-%d} {event.summary}" for event in events if event.rings)
    return figures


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


CASES: dict[str, Callable[..., Figures]] = {name: partial(labelled_set, name) for name in SETS}
CASES |= {case.__name__: case for case in (lightsail2, iss, grbalpha, raavana, valve, wheel, bus, budget)}
