"""SASL over TLS, against a real broker."""

import asyncio
import json

import pytest
from aiokafka.errors import KafkaError

from groundwatch.config.service import KafkaSettings
from groundwatch.log.kafka.cluster import Cluster
from groundwatch.log.kafka.topics import prepare_raw_topic
from tests.integration.servers import PASSWORD, USER, eventually, volts


def settings(broker):
    return {"tls": "true", "ca_file": str(broker.certificate), "username": USER, "password": PASSWORD}


def test_every_role_signs_in_with_scram_and_logs_json_without_the_password(limited, serve, broker, prefix):
    env = {f"GROUNDWATCH_KAFKA__{key.upper()}": value for key, value in settings(broker).items()}
    env |= {"GROUNDWATCH_KAFKA__SASL_MECHANISM": "SCRAM-SHA-512", "GROUNDWATCH_SERVICE__LOG_FORMAT": "json"}
    service = serve(*limited, "--kafka", broker.secure_address, env=env).ready()
    broker.produce(f"{prefix}telemetry.raw", volts("A", 0, [9] * 20))
    eventually(service.alarms)
    assert service.terminate() == 0
    assert broker.messages(f"{prefix}monitor.checkpoints", partitions=2)
    lines = [json.loads(line) for line in service.log.read_text().splitlines()]
    assert lines and all(line.keys() == {"time", "level", "logger", "message"} for line in lines)
    assert PASSWORD not in service.log.read_text()


def connect(broker, prefix, **changes):
    """The cause of the failure, if there is one."""
    chosen = KafkaSettings(**settings(broker) | {"sasl_mechanism": "PLAIN", "prefix": prefix} | changes)
    cluster = Cluster(broker.secure_address, chosen)

    async def run():
        try:
            await prepare_raw_topic(cluster)
        except KafkaError as error:
            return await cluster.explain(error)

    return asyncio.run(run())


def test_plain_signs_in(broker, prefix):
    assert connect(broker, prefix) is None


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"password": f"{PASSWORD}0"}, "Authentication failed"),
        ({"password": f"{PASSWORD}0", "sasl_mechanism": "SCRAM-SHA-512"}, "Authentication failed"),
        ({"sasl_mechanism": "SCRAM-SHA-256"}, "UnsupportedSaslMechanism"),
        ({"ca_file": None}, "certificate verify failed"),
    ],
)
def test_a_refusal_names_its_cause_and_not_the_password(broker, prefix, changes, cause):
    found = connect(broker, prefix, **changes)
    assert cause in found and PASSWORD not in found
