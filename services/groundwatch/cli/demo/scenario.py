"""What happens in the demo: five satellites, their history, then sixteen hours with nine faults."""

import json
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from groundwatch.simulator.faults import Fault, FaultKind
from groundwatch.simulator.link import through_dirty_link
from groundwatch.simulator.operations import Operation, OperationKind
from groundwatch.simulator.recorder import Recorder
from groundwatch.simulator.sensors import SENSORS, TANK, THRUSTER, channel_rules
from groundwatch.simulator.spacecraft import SimulatedSpacecraft
from groundwatch_models.telemetry import Block

HISTORY_SECONDS = 7 * 86_400
LIVE_SECONDS = 16 * 3600 + 8 * 60
"""Ends as a run of passes begins, so that frames go on arriving once the demo is in real time."""

# For each satellite: the faults, from and until which hour of the live part.
_FAULT_PLAN = (
    ((FaultKind.UNSEEN_STATE, 1.5, 7), (FaultKind.CELL_DRIFT, 9, 14)),
    ((FaultKind.SOLAR_STRING, 3, 7), (FaultKind.STUCK_HEATER, 10, 14)),
    ((FaultKind.WHEEL_FRICTION, 5, 10),),
    ((FaultKind.NOISY_TACHOMETER, 4, 7.5), (FaultKind.SHADED_PANEL, 12, 16)),
)
_CADENCE_SECONDS, _SLOW_CADENCE_SECONDS = 10.0, 60.0
_LEAD_IN_SECONDS = 16 * 3600
RECORDED_HISTORY_SECONDS = 46 * 86_400
_RECORDED_CHANNELS = 17
_BURN_HOURS, _BURN_SECONDS, _BURN_SIZE = 11.56, 360, 2.0
"""The third satellite's, within a pass of the live part."""
DERIVED = {
    "Cell Spread": {
        "formula": "max({0}) - min({0})".format(", ".join(f"`Cell {n} Voltage`" for n in range(1, 5))),
        "unit": "V",
        "subsystem": "power",
    }
}
_RECORDED_FAULTS = ((FaultKind.TANK_LEAK, -44 * 24, 56 * 24), (FaultKind.SOLAR_STRING, 5.2, 5.7))


class Scenario:
    """The telemetry is the same on every run, whatever the date and the numbers in the satellites' names."""

    def __init__(self, live_start: float, first_number: int = 1) -> None:
        self.live_start = live_start
        self.live_end = live_start + LIVE_SECONDS
        self.first_number = first_number
        self.faults: list[Fault] = []
        self.satellites: dict[str, SimulatedSpacecraft] = {}
        self.relayed = f"DEMO-{first_number + len(_FAULT_PLAN) - 1}"
        """It is heard all the time, as forecasts and the names of faults need."""
        self.recorded = f"DEMO-{first_number + len(_FAULT_PLAN)}"
        """It records the whole orbit, and dumps that in each pass. Its tank has been leaking for weeks."""
        start = live_start + 3600 * _BURN_HOURS
        burn = Operation(OperationKind.BURN, start, start + _BURN_SECONDS, _BURN_SIZE)
        self.plan = {f"DEMO-{first_number + 2}": [burn.planned()]}
        self._recorder = Recorder()
        self._link = np.random.default_rng(0)
        for index, plan in enumerate((*_FAULT_PLAN, _RECORDED_FAULTS)):
            name, simulated = f"DEMO-{first_number + index}", f"DEMO-{1 + index}"
            faults = [Fault(simulated, kind, live_start + 3600 * on, live_start + 3600 * off) for kind, on, off in plan]
            is_recorded = name == self.recorded
            self.satellites[name] = SimulatedSpacecraft(
                simulated,
                start=live_start - (RECORDED_HISTORY_SECONDS if is_recorded else HISTORY_SECONDS),
                channels=_RECORDED_CHANNELS if is_recorded else len(SENSORS),
                cadence_seconds=_SLOW_CADENCE_SECONDS if name in (self.relayed, self.recorded) else _CADENCE_SECONDS,
                faults=faults,
                has_tank=is_recorded,
                operations=[burn] * (name in self.plan),
            )
            self.faults += [replace(fault, spacecraft=name) for fault in faults]

    def receive_until(self, end: float, *, with_later: bool = True) -> dict[str, Block]:
        """What reaches the ground from the last call to `end`, from each satellite that was heard.

        The relayed and the recorded satellite join later, since they are slow to train.
        """
        later = (self.relayed, self.recorded)
        flown = {name: satellite.fly_until(end) for name, satellite in self.satellites.items() if name not in later}
        received = {name: through_dirty_link(block, self._link) for name, block in flown.items() if len(block)}
        if with_later:
            received[self.relayed] = self.satellites[self.relayed].fly_until(end, gapless=True)
            recorded = self.satellites[self.recorded]
            whole = recorded.fly_until(end, gapless=True)
            received[self.recorded] = self._recorder.send(whole, recorded.in_view(whole.times))
        return {name: block for name, block in received.items() if len(block)}

    def recorded_history(self) -> Block:
        return self.satellites[self.recorded].fly_until(self.live_start, gapless=True)

    def relayed_history(self) -> Block:
        """It ends early, since a first model takes the start of the stream as usual."""
        return self.satellites[self.relayed].fly_until(self.live_start - _LEAD_IN_SECONDS, gapless=True)


def next_free_number(taken: Iterable[str]) -> int:
    """The live part is dated in the past, which a monitor that has seen an earlier demo would take for a playback.

    >>> next_free_number([]), next_free_number(["LS2", "DEMO-3", "DEMO-1"])
    (1, 4)
    """
    numbers = (int(found[1]) for name in taken if (found := re.fullmatch(r"DEMO-([0-9]{1,9})", name)))
    return 1 + max(numbers, default=0)


def configuration() -> str:
    """The satellites' subsystems, roles, limits and derived channel, as TOML."""
    tables = (
        f"[channels.{json.dumps(name)}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in rule.items())
        for name, rule in (channel_rules((*SENSORS, TANK, *THRUSTER)) | DERIVED).items()
    )
    return "\n".join(tables)
