"""Satellites that dump each orbit and have a fault every few weeks, and the operator who answers their alarms."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from groundwatch.alarms.event import AlarmEvent, State
from groundwatch.ingest.messages.frames import encode_frames
from groundwatch.simulator.faults import Fault, FaultKind
from groundwatch.simulator.recorder import Recorder
from groundwatch.simulator.spacecraft import DEFAULT_START, SimulatedSpacecraft
from groundwatch_models.telemetry.samples import DAY_SECONDS
from tests.integration.servers import Service

START = DEFAULT_START - 365 * DAY_SECONDS
_PASS_SECONDS, _REVISIT_SECONDS = 1200, 12_200
_FAULT_DAYS = 15


class Satellite:
    def __init__(self, name: str, seed: int, days: int) -> None:
        random = np.random.default_rng(seed)
        kinds = [kind for kind in FaultKind if "Tank Pressure" not in kind.channels]
        starts = [START + DAY_SECONDS * (day + random.uniform(0, 5)) for day in range(_FAULT_DAYS, days, _FAULT_DAYS)]
        self.name = name
        self.faults = [Fault(name, kinds[random.integers(len(kinds))], at, at + 6 * 3600) for at in starts]
        self._flight = SimulatedSpacecraft(name, seed=seed, start=START, cadence_seconds=60, faults=self.faults)
        self._recorder = Recorder()

    def frames_until(self, day: int) -> list[bytes]:
        block = self._flight.fly_until(START + day * DAY_SECONDS, gapless=True)
        in_view = (block.times - START) % _REVISIT_SECONDS < _PASS_SECONDS
        return list(encode_frames(self.name, self._recorder.send(block, in_view)))


class Operator:
    """Acknowledges an alarm on one day and judges it on the next: a fault is confirmed, and all else dismissed."""

    def __init__(self, service: Service, faults: Sequence[Fault]) -> None:
        self.actions: Counter[str] = Counter()
        self._service, self.faults = service, faults

    def act(self) -> None:
        for alarm in map(AlarmEvent.model_validate, self._service.alarms("open")):
            if verb := self._verb(alarm):
                note = {"who": "the operator", "why": "Compared with the plan and the last passes. " * 10}
                answer = self._service.http.post(f"/api/v1/alarms/{alarm.id}/{verb}", json=note)
                # The alarm may have moved on since it was listed.
                if answer.status_code != 409:
                    answer.raise_for_status()
                    self.actions[verb] += 1

    def _verb(self, alarm: AlarmEvent) -> str | None:
        if alarm.state is State.RINGING and not alarm.actions:
            return "ack"
        if any(action.action == "confirm" for action in alarm.actions):
            return "ack" if alarm.state in (State.RINGING, State.RECOVERED) else None
        start = alarm.start.timestamp()
        own = (fault for fault in self.faults if fault.spacecraft == alarm.spacecraft)
        return "confirm" if any(fault.start - 7200 <= start <= fault.end + 7200 for fault in own) else "dismiss"
