"""Real processes on loopback: Apache Kafka, and `groundwatch serve`."""

import asyncio
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import httpx
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from prometheus_client.parser import text_string_to_metric_families

ROOT = Path(__file__).resolve().parents[2]
GROUNDWATCH = [sys.executable, "-m", "groundwatch"]
USER, PASSWORD = "ada", "7350918264"


def free_ports(count):
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [opened.getsockname()[1] for opened in sockets]
    for opened in sockets:
        opened.close()
    return ports


def eventually(probe, seconds=90):
    """The first true value that the probe gives."""
    deadline = time.monotonic() + seconds
    while not (value := probe()):
        assert time.monotonic() < deadline, f"still {value!r} after {seconds} s"
        time.sleep(0.2)
    return value


def groundwatch(*arguments):
    done = subprocess.run([*GROUNDWATCH, *map(str, arguments)], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done


def certify(folder):
    """A self-signed certificate for 127.0.0.1, and a file that holds it with its key."""
    certificate, key, both = (folder / name for name in ("certificate.pem", "key.pem", "keystore.pem"))
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], capture_output=True, check=True)
    both.write_text(key.read_text() + certificate.read_text())
    return certificate, both


class Process:
    """Its output goes to a file, which a failing test shows."""

    def __init__(self, command, log, env=None):
        self.log = log
        with log.open("w") as output:
            self.process = subprocess.Popen(
                list(map(str, command)), stdout=output, stderr=output, env=os.environ | (env or {})
            )

    def await_output(self, pattern, seconds=90):
        def found():
            ended = self.process.poll() is not None
            match = re.search(pattern, self.log.read_text())
            assert match or not ended, self.log.read_text()
            return match

        return eventually(found, seconds)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def terminate(self):
        """The exit code after SIGTERM."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(30)


class Broker(Process):
    """Beside `address` it listens on `secure_address`, for SASL over TLS as `USER` with `PASSWORD`."""

    def __init__(self, folder, settings=None):
        self.folder = folder
        plain, controller, secure = free_ports(3)
        self.address, self.secure_address = f"127.0.0.1:{plain}", f"127.0.0.1:{secure}"
        self.certificate, keystore = certify(folder)
        listeners = f"PLAINTEXT://{self.address},CONTROLLER://127.0.0.1:{controller},SASL_SSL://{self.secure_address}"
        modules, jaas = "org.apache.kafka.common.security", "listener.name.sasl_ssl.{}.sasl.jaas.config".format
        properties = {
            "listeners": listeners,
            "advertised.listeners": listeners,
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": keystore,
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
            jaas("plain"): f'{modules}.plain.PlainLoginModule required user_{USER}="{PASSWORD}";',
            jaas("scram-sha-512"): f"{modules}.scram.ScramLoginModule required;",
            **(settings or {}),
        }
        self._env = {
            "KAFKA_PORT": str(plain),
            "KAFKA_CONTROLLER_PORT": str(controller),
            "KAFKA_DATA": str(folder / "kafka"),
            "KAFKA_PROPERTIES": "\n".join(f"{key}={value}" for key, value in properties.items()),
            "KAFKA_SCRAM": f"SCRAM-SHA-512=[name={USER},password={PASSWORD}]",
        }
        super().__init__([ROOT / "deploy/kafka/run"], folder / "kafka.log", self._env)

    def restart(self):
        """After `kill`, on the same ports and data."""
        super().__init__([ROOT / "deploy/kafka/run"], self.log, self._env)
        self.await_start()

    def await_start(self):
        self.await_output("Kafka Server started", 280)

    def produce(self, topic, values, key=None, **options):
        """As a station would: one message a value."""

        async def run():
            async with AIOKafkaProducer(bootstrap_servers=self.address, **options) as producer:
                await asyncio.gather(*[await producer.send(topic, value, key) for value in values])

        asyncio.run(run())

    def messages(self, topic, partitions=1):
        """All that a topic holds."""

        async def run(number):
            partition, found = TopicPartition(topic, number), []
            async with AIOKafkaConsumer(bootstrap_servers=self.address, auto_offset_reset="earliest") as consumer:
                consumer.assign([partition])
                end = (await consumer.end_offsets([partition]))[partition]
                while await consumer.position(partition) < end:
                    found += (await consumer.getmany(timeout_ms=200)).get(partition, [])
            return found

        return [message for number in range(partitions) for message in asyncio.run(run(number))]


class Service(Process):
    def __init__(self, arguments, log, env=None):
        super().__init__([*GROUNDWATCH, "serve", "--port", "0", *arguments], log, env)
        self.http = httpx.Client(timeout=60, trust_env=False)

    def listening(self):
        self.url = self.await_output(r"http://127\.0\.0\.1:\d+").group()
        self.http.base_url = self.url
        return self

    def ready(self):
        self.listening()
        eventually(lambda: self.http.get("/readyz").is_success)
        return self

    def post(self, frames):
        response = self.http.post("/api/v1/frames", content=b"\n".join(frames))
        assert response.is_success, response.text
        return response.json()

    def alarms(self, state="all"):
        return self.http.get("/api/v1/alarms", params={"state": state}).raise_for_status().json()

    def latest_events(self):
        """As `alarms`, but with the sentences that the events had, which no later frame changes."""
        return [self.http.get(f"/api/v1/alarms/{alarm['id']}/events").json()[-1] for alarm in self.alarms()]

    def frames(self):
        """The counts of groundwatch_frames_total that are not 0, by (spacecraft, outcome)."""
        families = text_string_to_metric_families(self.http.get("/metrics").raise_for_status().text)
        samples = [sample for family in families if family.name == "groundwatch_frames" for sample in family.samples]
        return +Counter({(s.labels["spacecraft"], s.labels["outcome"]): int(s.value) for s in samples})

    def await_frames(self, total):
        eventually(lambda: self.frames().total() >= total)
        return self.frames()


def distinct(events):
    """Drops repeats by (id, seq), after checking that each is the same as the first."""
    first = {}
    for event in events:
        assert first.setdefault((event["id"], event["seq"]), event) == event
    return list(first.values())


def volts(spacecraft, first, values):
    """Frames a second apart, from the given second on."""
    frames = (
        {"spacecraft": spacecraft, "time": 1_700_000_000 + second, "values": {"Volts": value}}
        for second, value in enumerate(values, first)
    )
    return [json.dumps(frame).encode() for frame in frames]


def recipe(heading):
    """The commands under a heading of docs/inputs.md, as they stand there, and the environment to run them in."""
    text = (ROOT / "docs/inputs.md").read_text().partition(f"### {heading}\n")[2]
    commands = text.partition("```sh\n")[2].partition("```")[0].splitlines()
    return commands, os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
