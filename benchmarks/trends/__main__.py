"""python -m benchmarks.trends [faults] [nominal] [satellite] [wheel] [--seed N]

All but the wheel go through a monitor, and are judged by the events that an operator would get.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.detection.harness import DATA
from benchmarks.labelled import read
from benchmarks.trends.cases import CHANNEL, SHAPES, make_case
from groundwatch.alarms.event import AlarmEvent
from groundwatch.config.root import Config
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.records import End, Telemetry
from groundwatch.simulator.sensors import channel_rules
from groundwatch.simulator.spacecraft import DEFAULT_START, SimulatedSpacecraft
from groundwatch_models.telemetry import Block, Floats
from groundwatch_models.telemetry.samples import DAY_SECONDS
from groundwatch_models.trends.crossing import foretell
from groundwatch_models.trends.days import HIGH, MINUTES, Days
from groundwatch_models.trends.record import LEAST_DAYS, Record

_CASES = 50
_WHEEL_LIMITS, _WHEEL_DRIFTS = 8, 20


def forecasts(frames: Block, channels: dict[str, dict[str, object]]) -> list[AlarmEvent]:
    monitor = Monitor("SAT", Config(detectors=("limits",), channels=channels), None)
    return [event for event in monitor.apply(Telemetry("SAT", frames), End("SAT")).events if event.limit_forecast]


def in_days(events: list[AlarmEvent], crossing: float) -> Floats:
    """A row an event: the days from it to the true crossing, and to the forecast's time, earliest and latest."""
    rows = [
        np.array([crossing, *(at.timestamp() for at in (own.time, own.earliest, own.latest))]) - event.time.timestamp()
        for event in events
        if (own := event.limit_forecast)
    ]
    return np.array(rows).reshape(-1, 4) / DAY_SECONDS


def fly(seed: int, shape: str | None) -> Floats:
    case = make_case(seed, shape)
    return in_days(forecasts(case.frames, {CHANNEL: {"warning": case.limits}}), case.crossing)


def describe(name: str, runs: list[Floats]) -> None:
    leads, every = [run[0, 0] if len(run) else 0.0 for run in runs], np.vstack(runs)
    print(
        f"{name}: {sum(lead >= 14 for lead in leads)} of {len(runs)} two weeks ahead; "
        f"median {np.median(leads):.0f} days"
    )
    for label, rows in (("first", np.array([run[0] for run in runs if len(run)]).reshape(-1, 4)), ("all", every)):
        if len(rows):
            is_inside, errors = (rows[:, 2] <= rows[:, 0]) & (rows[:, 0] <= rows[:, 3]), np.abs(rows[:, 1] - rows[:, 0])
            width = np.median(rows[:, 3] - rows[:, 2])
            print(
                f"  {label} forecasts: {is_inside.mean():.0%} of {len(rows)} hold the true time; "
                f"median error {np.median(errors):.1f} days, width {width:.0f} days"
            )


def faults(seed: int, pool: ProcessPoolExecutor) -> None:
    shapes = np.resize(list(SHAPES), _CASES).tolist()
    runs = list(pool.map(fly, range(seed, seed + _CASES), shapes))
    describe("slow faults", runs)
    for shape in SHAPES:
        describe(shape, [run for run, own in zip(runs, shapes, strict=True) if own == shape])


def nominal(seed: int, pool: ProcessPoolExecutor) -> None:
    runs = list(pool.map(fly, range(seed + _CASES, seed + 2 * _CASES), [None] * _CASES))
    print(f"nominal years of one channel: {sum(len(run) > 0 for run in runs)} of {_CASES} foretell something")


def _satellite_year(seed: int, is_unbroken: bool) -> int:
    flown = SimulatedSpacecraft("SAT", seed=seed, cadence_seconds=60, has_tank=True)
    frames = flown.fly_until(DEFAULT_START + 365 * DAY_SECONDS, gapless=is_unbroken)
    return len({event.id for event in forecasts(frames, channel_rules(flown.sensors))})


def satellite(seed: int, pool: ProcessPoolExecutor) -> None:
    counts = list(pool.map(_satellite_year, (seed, seed + 1), (True, False)))
    print(
        f"a nominal year of the simulated satellite, in unbroken contact and in passes: {counts} alarms with a forecast"
    )


def wheel(_seed: int, pool: ProcessPoolExecutor) -> None:
    """It has no limits. First they are spread over the temperatures that it reached only after two years. Then drifts
    are added to it, each of which takes half a year to cover the way to a limit 5 °C above all that it did.
    """
    days = Days.of(read(DATA / "wheel" / "WheelTemperature.csv.zip"))
    highs = _sustained_highs(days)
    limits = np.linspace(highs[730], highs[-1], _WHEEL_LIMITS + 2)[1:-1].tolist()
    describe("wheel as it was", _backtest(days, limits, LEAST_DAYS))
    runs = []
    for start in np.linspace(200, len(days.numbers) - 400, _WHEEL_DRIFTS, dtype=int).tolist():
        limit, drifting = highs[-1] + 5.0, days.figures.copy()
        rate = (limit - np.median(days.figures[start - 30 : start, 0, HIGH])) / 180
        drifting[start:, 0, :MINUTES] += rate * (days.numbers[start:, None] - days.numbers[start])
        runs.append(pool.submit(_backtest, Days(days.numbers, days.channels, drifting), [limit], start))
    describe("wheel with a drift", [run.result()[0] for run in runs])


def _sustained_highs(days: Days) -> Floats:
    """The highest so far that lasted three days, since a lone spike is no trend's doing."""
    return np.maximum.accumulate(sliding_window_view(days.figures[:, 0, HIGH], 3).min(axis=1)).astype(float)


def _backtest(days: Days, limits: list[float], start: int) -> list[Floats]:
    """For each limit, as `in_days`. The forecast is asked for each week, without a monitor."""
    crossings = days.numbers[_sustained_highs(days).searchsorted(limits, side="right")]
    rows: list[list[list[float]]] = [[] for _ in limits]
    is_known = [False] * len(limits)
    for end in range(start, int(days.numbers.searchsorted(crossings.max())), 7):
        record = Record.of(days[:end], days.channels[0], np.empty((end, 0)))
        for place in np.flatnonzero(crossings > record.days[-1]):
            crossing = foretell(record, limits[place], 1, 90, is_known=is_known[place])
            is_known[place] = crossing is not None
            rows[place] += [[crossings[place] - record.days[-1], *crossing[:3]]] if crossing else []
    return [np.array(own).reshape(-1, 4) for own in rows]


def main() -> None:
    cases = {case.__name__: case for case in (faults, nominal, satellite, wheel)}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--seed", type=int, default=2000, help="the forecasts were tuned on seeds under 500")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.jobs) as pool:
        for name in options.cases or cases:
            cases[name](options.seed, pool)


if __name__ == "__main__":
    main()
