"""The processes under test, and the faults that strike them."""

import asyncio
import json
import signal
import sqlite3
import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from functools import partial
from itertools import count
from pathlib import Path
from random import Random
from typing import Any

import httpx
from aiokafka import AIOKafkaProducer, ConsumerRecord

from benchmarks.faults.brokers import Brokers
from groundwatch.log.kafka.cluster import ALARMS, BLOCKS, CHECKPOINTS, RAW
from tests.integration.servers import PASSWORD, Broker, Service, eventually, free_ports

_PARTITIONS = 4
_RECOVERY_SECONDS = 200
_FREEZE_SECONDS = 10.0
"""Past `kafka.session_seconds`."""
_POISON = [
    None,
    b"\xff\x00\xfe",
    b'{"spacecraft": "SAT-1", "time": "never", "values": {"voltage": 99}}',
    b'{"spacecraft": "SAT-1", "time": 1700000000, "values"',
    b"[" * 100_000,
    b"x" * 950_000,
]


class Embedded:
    def __init__(self, folder: Path, random: Random) -> None:
        self.processes: dict[str, Service] = {}
        self.surprises: list[str] = []
        self.rejections = 0
        self._folder = folder
        self._random = random
        self._numbers = count()
        (self._port,) = free_ports(1)
        self.url = f"http://127.0.0.1:{self._port}"

    def faults(self) -> dict[str, Callable[[], None]]:
        return {"kill service": partial(self._kill, "service")}

    def start(self) -> None:
        self._start("service")

    def frames(self) -> Counter[tuple[str, str]]:
        return sum((process.listening().frames() for process in self.processes.values()), Counter())

    def events(self) -> list[dict[str, Any]]:
        with closing(sqlite3.connect(self._folder / "data/service.sqlite")) as database:
            return [json.loads(text) for (text,) in database.execute("SELECT json FROM events ORDER BY cursor")]

    def await_ready(self) -> None:
        self._await("/readyz")

    def await_answers(self) -> None:
        self._await("/healthz")

    def _await(self, route: str) -> None:
        def answers(process: Service) -> bool:
            try:
                return process.listening().http.get(route).is_success
            except (httpx.TransportError, AssertionError):
                self._revive()
                return False

        eventually(lambda: all(map(answers, list(self.processes.values()))), _RECOVERY_SECONDS)

    def _revive(self) -> None:
        """As a supervisor would. No process should need it."""
        for name, process in self.processes.items():
            if (code := process.process.poll()) is not None:
                self.surprises.append(f"{process.log.name} exited with {code}")
                self._start(name)

    def stop(self) -> None:
        for name in list(self.processes):
            self._leave(name)

    def close(self) -> None:
        for process in self.processes.values():
            process.kill()

    def _start(self, name: str) -> None:
        arguments = ["--config", self._folder / "config.toml", "--data-dir", self._folder / "data"]
        if name in ("service", "web"):
            arguments += ["--port", self._port]
        options, env = self._options(name)
        self.processes[name] = Service([*arguments, *options], self._folder / f"{next(self._numbers)}-{name}.log", env)

    def _options(self, name: str) -> tuple[list[str], dict[str, str]]:
        return [], {}

    def _kill(self, name: str) -> None:
        self._revive()
        self.processes[name].kill()
        time.sleep(self._random.uniform(0, 1))
        self._start(name)

    def _leave(self, name: str) -> None:
        process = self.processes[name].listening()
        # Until it answers, it has not yet taken the signal over.
        process.http.get("/healthz")
        if code := process.terminate():
            self.surprises.append(f"{process.log.name} exited with {code} on SIGTERM")
        del self.processes[name]


class OnKafka(Embedded):
    def __init__(self, folder: Path, random: Random, broker: Broker | Brokers, prefix: str) -> None:
        super().__init__(folder, random)
        self.broker = broker
        self.prefix = prefix

    def faults(self) -> dict[str, Callable[[], None]]:
        kills = {f"kill {name}": partial(self._kill, name) for name in ("intake", "web", "trainer")}
        return kills | {
            "kill monitor": lambda: self._kill(self._some_monitor()),
            "freeze monitor": lambda: self._freeze(self._some_monitor()),
            "freeze intake": partial(self._freeze, "intake"),
            "join or leave": self._join_or_leave,
            "restart broker": self._restart_broker,
            "poison": self._poison,
        }

    def start(self) -> None:
        for name in ("intake", "monitor-a", "monitor-b", "web", "trainer"):
            self._start(name)

    def events(self) -> list[dict[str, Any]]:
        return [json.loads(message.value) for message in self.broker.messages(f"{self.prefix}alarms")]

    def _options(self, name: str) -> tuple[list[str], dict[str, str]]:
        # One worker is a static member of its group, and the others are not.
        identity = {"GROUNDWATCH_KAFKA__INSTANCE_ID": name} if name in ("monitor-a", "intake") else {}
        options = ["--kafka", self.broker.address, "--roles", name.partition("-")[0]]
        return options, identity | {
            "GROUNDWATCH_KAFKA__PREFIX": self.prefix,
            "GROUNDWATCH_KAFKA__PARTITIONS": str(_PARTITIONS),
        }

    def _some_monitor(self) -> str:
        return self._random.choice(sorted(name for name in self.processes if name.startswith("monitor")))

    def _freeze(self, name: str) -> None:
        self.processes[name].process.send_signal(signal.SIGSTOP)
        time.sleep(_FREEZE_SECONDS + self._random.uniform(0, 3))
        self.processes[name].process.send_signal(signal.SIGCONT)

    def _join_or_leave(self) -> None:
        if absent := {"monitor-a", "monitor-b", "monitor-c"} - set(self.processes):
            self._start(absent.pop())
        else:
            self._leave(self._some_monitor())

    def _restart_broker(self) -> None:
        self.broker.kill()
        self.broker.restart()

    def _poison(self) -> None:
        async def send() -> None:
            raw, log = (f"{self.prefix}telemetry.{name}" for name in ("raw", "blocks"))
            async with AIOKafkaProducer(bootstrap_servers=self.broker.address, enable_idempotence=True) as producer:
                for value in _POISON:
                    await producer.send_and_wait(raw, value, b"poison")
                    await producer.send_and_wait(log, value, b"poison", self._random.randrange(_PARTITIONS))
            async with (
                AIOKafkaProducer(bootstrap_servers=self.broker.address, transactional_id=self.prefix) as producer,
                producer.transaction(),
            ):
                await producer.send_and_wait(
                    log, b"its commit leaves a hole", partition=self._random.randrange(_PARTITIONS)
                )

        asyncio.run(send())
        self.rejections += len(_POISON)


class OnThreeBrokers(OnKafka):
    """With access lists, every detector and the trainer."""

    def __init__(self, folder: Path, random: Random, brokers: Brokers, prefix: str) -> None:
        super().__init__(folder, random, brokers, prefix)
        brokers.prepare(prefix, _PARTITIONS)

    def log(self) -> list[ConsumerRecord]:
        return self.broker.messages(f"{self.prefix}{BLOCKS}", _PARTITIONS)

    def faults(self) -> dict[str, Callable[[], None]]:
        others = {name: fault for name, fault in super().faults().items() if name != "restart broker"}
        return others | {"lose a leader": self._lose_leader}

    def _options(self, name: str) -> tuple[list[str], dict[str, str]]:
        (*_, role), env = super()._options(name)
        signed = {"SASL_MECHANISM": "PLAIN", "USERNAME": role, "PASSWORD": PASSWORD}
        env |= {f"GROUNDWATCH_KAFKA__{key}": value for key, value in signed.items()}
        return ["--kafka", self.broker.secure_address, "--roles", role], env

    def _lose_leader(self) -> None:
        """For long enough that another takes over."""
        leader = self._random.choice(self.broker.leaders(self._random.choice([RAW, BLOCKS, CHECKPOINTS, ALARMS])))
        leader.kill()
        time.sleep(_FREEZE_SECONDS + self._random.uniform(0, 3))
        leader.restart()
