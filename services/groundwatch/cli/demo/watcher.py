"""Follows a running service through its public routes."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager

import httpx
from prometheus_client.parser import text_string_to_metric_families

from groundwatch.alarms.event import AlarmEvent
from groundwatch.cli.client.api import may_use_proxy
from groundwatch_models.base.errors import GroundwatchError

_READY_SECONDS = 60.0


class Watcher:
    def __init__(self, url: str, token: str | None) -> None:
        self._url = url
        headers = {b"Authorization": f"Bearer {token}".encode()} if token else {}
        self._http = httpx.Client(headers=headers, timeout=30, trust_env=may_use_proxy(url))
        self._latest: dict[str, int] = {}

    def await_ready(self, report: Callable[[str], None]) -> None:
        started, reported = time.monotonic(), False
        while trouble := self._why_unready():
            waited = time.monotonic() - started
            if waited > _READY_SECONDS:
                raise GroundwatchError(f"{self._url} is not ready after {_READY_SECONDS:.0f} s: {trouble}")
            if waited > 3 and not reported:
                report(f"Waiting for {self._url}: {trouble}")
                reported = True
            time.sleep(0.1)

    def frames_counted(self) -> Counter[str]:
        """By spacecraft, the frames that the monitors have dealt with."""
        counts: Counter[str] = Counter()
        with self._reading("/metrics") as response:
            lines = (line for line in response.text.split("\n") if line.startswith("groundwatch_frames_total{"))
            for family in text_string_to_metric_families("\n".join(lines)):
                for sample in family.samples:
                    counts[sample.labels["spacecraft"]] += int(sample.value)
        return counts

    def alarms(self) -> list[AlarmEvent]:
        with self._reading("/api/v1/alarms?state=all") as response:
            return [AlarmEvent.model_validate(event) for event in response.json()]

    def new_events(self, spacecraft: Collection[str]) -> list[AlarmEvent]:
        """The events of their alarms since the last call."""
        events: list[AlarmEvent] = []
        for alarm in self.alarms():
            if alarm.spacecraft in spacecraft and alarm.seq > (seen := self._latest.get(alarm.id, 0)):
                with self._reading(f"/api/v1/alarms/{alarm.id}/events") as response:
                    events += (event for event in map(AlarmEvent.model_validate, response.json()) if event.seq > seen)
        self._latest.update((event.id, event.seq) for event in events)
        return sorted(events, key=lambda event: event.time)

    def _why_unready(self) -> str | None:
        try:
            response = self._http.get(f"{self._url}/readyz")
        except httpx.TransportError as error:
            return str(error) or type(error).__name__
        except httpx.InvalidURL as error:
            raise GroundwatchError(f"{self._url}: {error}") from error
        return response.text[:200] if response.status_code == 503 else None

    @contextmanager
    def _reading(self, route: str) -> Iterator[httpx.Response]:
        try:
            response = self._http.get(self._url + route)
            if response.status_code == 401:
                raise GroundwatchError(f"{self._url} needs the service's token: set GROUNDWATCH_TOKEN")
            if not response.is_success:
                raise GroundwatchError(f"{self._url}{route} answered {response.status_code}")
            yield response
        except httpx.HTTPError as error:
            raise GroundwatchError(f"lost the service at {self._url}: {str(error) or type(error).__name__}") from error
        except (ValueError, KeyError, TypeError) as error:
            raise GroundwatchError(f"{self._url}{route} does not answer as groundwatch does") from error
