"""Three Apache Kafka brokers on loopback, which give each role only the rights that the docs list."""

import asyncio
import re
from collections.abc import Iterator
from pathlib import Path

from aiokafka.protocol.admin import CreateAclsRequest

from groundwatch.config.service import KafkaSettings
from groundwatch.log.kafka.cluster import ALARMS, BLOCKS, CHECKPOINTS, PASSES, RAW, REJECTED, STATUS, Cluster
from groundwatch.log.kafka.topics import prepare_topics
from tests.integration.servers import PASSWORD, ROOT, Broker, Process, eventually, free_ports

ROLES = ("intake", "monitor", "web")
_TOPIC, _GROUP, _TRANSACTIONAL_ID = 2, 3, 5
_LITERAL, _PREFIXED = 3, 4
_READ, _WRITE, _DESCRIBE, _ALLOW = 3, 4, 8, 3


def documented_rights(role: str) -> Iterator[tuple[int, str, int, int]]:
    """The kind of each resource, its name, how that matches, and the operation."""
    section = (ROOT / "docs/kafka.md").read_text().partition("## Access rights")[2]
    cells = re.findall(rf"^\| `{role}` \|(.*)", section, re.MULTILINE)[0].split("|")
    columns = (_TOPIC, _LITERAL, _READ), (_TOPIC, _LITERAL, _WRITE), (_GROUP, _LITERAL, _READ)
    for (kind, match, operation), cell in zip((*columns, (_TRANSACTIONAL_ID, _PREFIXED, _WRITE)), cells, strict=False):
        yield from ((kind, name, match, operation) for name in re.findall("`(.*?)`", cell))
    for topic in (RAW, BLOCKS, REJECTED, ALARMS, PASSES, CHECKPOINTS, STATUS):
        yield _TOPIC, topic, _LITERAL, _DESCRIBE


class Node(Broker):
    def __init__(self, folder: Path, number: int, ports: list[int], voters: str) -> None:
        plain, controller, signed = (f"127.0.0.1:{port}" for port in ports)
        self.address, self.secure_address = plain, signed
        listeners = f"PLAINTEXT://{plain},CONTROLLER://{controller},SASL_PLAINTEXT://{signed}"
        users = " ".join(f'user_{role}="{PASSWORD}"' for role in ROLES)
        properties = {
            "node.id": number,
            "listeners": listeners,
            "advertised.listeners": listeners,
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_PLAINTEXT:SASL_PLAINTEXT",
            "sasl.enabled.mechanisms": "PLAIN",
            "listener.name.sasl_plaintext.plain.sasl.jaas.config": (
                f"org.apache.kafka.common.security.plain.PlainLoginModule required {users};"
            ),
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",
            "offsets.topic.replication.factor": 3,
            "transaction.state.log.replication.factor": 3,
            "transaction.state.log.min.isr": 2,
        }
        self._env = {
            "KAFKA_PORT": str(ports[0]),
            "KAFKA_DATA": str(folder / f"kafka-{number}"),
            "KAFKA_VOTERS": voters,
            "KAFKA_PROPERTIES": "\n".join(f"{key}={value}" for key, value in properties.items()),
        }
        Process.__init__(self, [ROOT / "deploy/kafka/run"], folder / f"kafka-{number}.log", self._env)


class Brokers:
    """`address` lets anyone do anything. At `secure_address`, a role signs in under its name."""

    def __init__(self, folder: Path) -> None:
        ports = free_ports(9)
        voters = ",".join(f"{number + 1}@127.0.0.1:{ports[3 * number + 1]}" for number in range(3))
        self.nodes = {n + 1: Node(folder, n + 1, ports[3 * n : 3 * n + 3], voters) for n in range(3)}
        self.address = ",".join(node.address for node in self.nodes.values())
        self.secure_address = ",".join(node.secure_address for node in self.nodes.values())
        self.messages = self.nodes[1].messages

    def prepare(self, prefix: str, partitions: int) -> None:
        """As an administrator would."""
        for node in self.nodes.values():
            node.await_start()
        self._cluster = Cluster(self.address, KafkaSettings(prefix=prefix, partitions=partitions, replicas=3))

        async def run() -> None:
            await prepare_topics(self._cluster)
            async with self._cluster.admin() as admin:
                for role in ROLES:
                    for kind, name, match, operation in documented_rights(role):
                        request = CreateAclsRequest(kind, prefix + name, match, f"User:{role}", "*", operation, _ALLOW)
                        ((code, cause),) = (await admin._send_request(request)).creation_responses
                        assert not code, cause

        asyncio.run(run())

    def _partitions(self, *topics: str) -> list[dict]:
        async def run() -> list[dict]:
            async with self._cluster.admin() as admin:
                described = await admin.describe_topics([self._cluster.name(topic) for topic in topics])
                return [partition for topic in described for partition in topic["partitions"]]

        return asyncio.run(run())

    def leaders(self, topic: str) -> list[Node]:
        """Once every replica is in step, so that the loss of one broker is the only loss."""
        topics = RAW, BLOCKS, CHECKPOINTS, ALARMS, STATUS
        eventually(lambda: all(len(partition["isr"]) == 3 for partition in self._partitions(*topics)))
        return [self.nodes[partition["leader"]] for partition in self._partitions(topic)]

    def kill(self) -> None:
        for node in self.nodes.values():
            node.kill()
