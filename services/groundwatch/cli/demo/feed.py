"""Sends the scenario's frames to a service, and shows its alarms as they come."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from groundwatch.alarms.event import AlarmEvent
from groundwatch.cli.client.sender import send_blocks
from groundwatch.cli.demo.scenario import Scenario
from groundwatch.cli.demo.watcher import Watcher
from groundwatch.cli.output.terminal import event_line, say
from groundwatch.config.root import Config
from groundwatch_models.base.errors import GroundwatchError
from groundwatch_models.telemetry import Block

_STEP_SECONDS = 120
_SPEED = 4000
_PATIENCE_SECONDS = 120.0
"""The first frames after an install wait for the kernels to be compiled."""
_DOUBTFUL_FRAMES = 4
"""A wild clock, and the first frames of a pass, are counted only once later frames have come."""
_LAST_EVENTS_SECONDS = 1.0
_REAL_TIME_SECONDS = 5.0


class Feed:
    def __init__(self, scenario: Scenario, watcher: Watcher, url: str, token: str | None, config: Config) -> None:
        self._scenario = scenario
        self._watcher = watcher
        self._url = url
        self._token = token
        self._config = config
        self._can_count = True

    def play(self, in_pause: Callable[[], None]) -> list[AlarmEvent]:
        """The live part, at speed, with a pause after the first alarm, from which the last two satellites take part.

        Returns the events that were seen.
        """
        scenario, sent, events = self._scenario, Counter[str](), list[AlarmEvent]()
        ends = iter(np.arange(scenario.live_start, scenario.live_end, _STEP_SECONDS) + _STEP_SECONDS)
        until_alarm = iter(lambda: None if events else next(ends, None), None)
        self._send(self._live_blocks(until_alarm, sent, events, with_later=False))
        in_pause()
        events += self._show_events()
        self._send(self._live_blocks(ends, sent, events, with_later=True))
        self._await_monitors(sent, but=0)
        time.sleep(_LAST_EVENTS_SECONDS)
        return events + self._show_events()

    def keep_feeding(self, *, outlive_failures: bool) -> None:
        """Nominal frames in real time, whenever a satellite is over a station, for ever."""
        trouble = None
        while True:
            try:
                self._send(self._scenario.receive_until(time.time()).items())
                self._show_events()
                trouble = None
            except GroundwatchError as error:
                if not outlive_failures:
                    raise
                if not trouble:
                    say(f"{error}; will keep trying")
                trouble = error
            time.sleep(_REAL_TIME_SECONDS)

    def _live_blocks(
        self, ends: Iterable[float], sent: Counter[str], events: list[AlarmEvent], *, with_later: bool
    ) -> Iterator[tuple[str, Block]]:
        """The feed is never more than a step ahead of the monitors, so that events are shown as their frames go."""
        scenario, started = self._scenario, time.monotonic()
        for step, end in enumerate(ends, 1):
            time.sleep(max(started + step * _STEP_SECONDS / _SPEED - time.monotonic(), 0))
            if blocks := scenario.receive_until(end, with_later=with_later):
                yield from blocks.items()
                sent.update({name: len(block) for name, block in blocks.items()})
                self._await_monitors(sent, but=_DOUBTFUL_FRAMES)
                events += self._show_events()

    def _await_monitors(self, sent: Counter[str], *, but: int) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while self._can_count and max((sent - self._watcher.frames_counted()).values(), default=0) > but:
            if time.monotonic() > deadline:
                say(f"{self._url}/metrics does not count all frames; going on without waiting for the monitors")
                self._can_count = False
            time.sleep(0.02)

    def _show_events(self) -> list[AlarmEvent]:
        events = self._watcher.new_events(self._scenario.satellites)
        for event in events:
            print(event_line(event), flush=True)
        return events

    def _send(self, blocks: Iterable[tuple[str, Block]]) -> None:
        asyncio.run(send_blocks(blocks, self._url, self._config, token=self._token, report=say))
