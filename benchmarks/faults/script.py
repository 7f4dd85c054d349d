"""Simulated telemetry with faults, and what an undisturbed monitor makes of it."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from groundwatch.alarms.event import AlarmEvent, State
from groundwatch.config.root import Config, load_config
from groundwatch.ingest.messages.decoding import decode_messages
from groundwatch.ingest.messages.frames import encode_frames
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.records import Action, Activation, End, Record, Telemetry
from groundwatch.store.models.versions import ModelStore
from groundwatch.training.fit import train_model
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.cleaning.fingerprints import fingerprints
from tests.telemetry import change, orbit

WIDE = "SAT-WIDE"
OPERATOR = "the fault suite"

_CONFIG = """
channels.voltage.warning = [7, 9]
service.checkpoint_seconds = 1.5
training.sisters = { "*" = "SAT" }
kafka.session_seconds = 6
"""
_FROZEN = """
detectors = ["limits", "subspace"]
training.enabled = false
"""
_HISTORY_FRAMES = 2000
_EPISODE_FRAMES = 900
_DUMP_FRAMES = 300
_MESSAGE_FRAMES = 100
_WRONG_CLOCK_ROW = 300
_SPARE_CHANNELS = tuple(f"c{number}" for number in range(400))


def prepare(folder: Path, *, learns: bool) -> Config:
    """Writes `config.toml`, and a model that every spacecraft uses into `data`."""
    (folder / "config.toml").write_text(_CONFIG + _FROZEN * (not learns))
    config = load_config(folder / "config.toml")
    store, model = ModelStore(folder / "data"), train_model("SAT", orbit(_HISTORY_FRAMES), config)
    store.save(model)
    store.activate("SAT", model.version)
    return config


class Script:
    """One spacecraft's messages. Each goes through a monitor in this process, which no fault touches."""

    def __init__(self, spacecraft: str, seed: int, config: Config, data_dir: Path) -> None:
        self.spacecraft = spacecraft
        self.events: list[AlarmEvent] = []
        self.accepted = 0
        self.archived: set[int] = set()
        self.acknowledged: list[str] = []
        self._dump = Block.empty()
        self._config = config
        self._random = np.random.default_rng(seed)
        store = ModelStore(data_dir, config.training.sister_of)
        self._monitor = Monitor(spacecraft, config, partial(store.load, spacecraft))
        self._apply(Activation(spacecraft, store.live(spacecraft) or ""))

    def episodes(self) -> Iterator[Iterator[bytes]]:
        """Each has a fault, a calm, a wrong clock and the last one's dump. Frames come out of order, and twice."""
        for first in count(_HISTORY_FRAMES, _EPISODE_FRAMES):
            yield self._episode(first)

    def _episode(self, first: int) -> Iterator[bytes]:
        block = orbit(_EPISODE_FRAMES, first=first, seed=int(self._random.integers(2**31)))
        start = int(self._random.integers(50, 150))
        channel, value = [("voltage", 12.0), ("latch", 1.0), ("current", 9.0)][self._random.integers(3)]
        change(block, channel, slice(start, start + int(self._random.integers(30, 90))), value)
        if self.spacecraft == WIDE:
            spare = self._random.integers(0, 10, (len(block), len(_SPARE_CHANNELS)))
            block = replace(block, values=np.hstack([block.values, spare]), channels=block.channels + _SPARE_CHANNELS)
        # The last third is out of contact, and has a fault of its own.
        dump, block = replace(block[-_DUMP_FRAMES:], stored=np.ones(_DUMP_FRAMES, bool)), block[:-_DUMP_FRAMES]
        change(dump, "voltage", slice(100, 130), 3.0)
        earlier, self._dump = self._dump, dump[:: self._random.choice([-1, 1])]
        for row in range(0, len(block), _MESSAGE_FRAMES):
            order = row + np.argsort(np.arange(_MESSAGE_FRAMES) + self._random.normal(0, 2, _MESSAGE_FRAMES))
            frames = block[np.append(order, order[-5])]
            if row == _WRONG_CLOCK_ROW:
                frames = self._with_wrong_clock(block[row : row + _MESSAGE_FRAMES])
            # In the middle of one message, so that no wait of the service can end within it.
            frames = frames if row else Block.concatenate([frames[:20], earlier, frames[20:]])
            message = b"\n".join(encode_frames(self.spacecraft, frames))
            self._apply(
                Telemetry(self.spacecraft, decode_messages([message], self._config.input).blocks[self.spacecraft])
            )
            yield message

    def _with_wrong_clock(self, frames: Block) -> Block:
        """For some frames in the middle, during which the limit is broken."""
        frames, rows = frames.compact(), slice(30, 30 + int(self._random.choice([1, 12, 30])))
        times, day = frames.times[rows], 86_400
        wrong = times - times[0], np.full(len(times), frames.times[29]), times + 200 * day, times - 2 * day
        frames.times[rows] = wrong[self._random.integers(len(wrong))]
        return change(frames, "voltage", slice(rows.stop - 1, rows.stop), 13.0)

    def acknowledge(self) -> list[str]:
        """Acknowledges the alarms that have recovered, and returns their ids."""
        before = len(self.events)
        self.end()
        # The service may release these frames before the action or after it, so they must not matter.
        if len(self.events) > before:
            return []
        recovered = [alarm.id for alarm in self._monitor.alarms() if alarm.state is State.RECOVERED]
        for alarm in recovered:
            self._apply(Action(self.spacecraft, alarm, "ack", 0.0, OPERATOR))
        return recovered

    def end(self) -> None:
        self._apply(End(self.spacecraft))

    def state_bytes(self) -> int:
        return len(self._monitor.save())

    def _apply(self, record: Record) -> None:
        outcome = self._monitor.apply(record)
        self.events += outcome.events
        self.accepted += outcome.frames["accepted"]
        for block in outcome.kept:
            self.archived.update(fingerprints(block).tolist())


def comparable(event: dict[str, Any]) -> dict[str, Any]:
    """Less the wall-clock times of operators' actions, and of the receipt of a frame with a wrong clock."""
    event = json.loads(re.sub(r"received \d\d:\d\d:\d\d, ", "", json.dumps(event)))
    actions = [action | {"time": None} for action in event["actions"]]
    by_operator = any(action["time"] == event["time"] for action in event["actions"])
    return event | {"actions": actions, "time": None if by_operator else event["time"]}
