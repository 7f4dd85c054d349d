"""A short, seeded part of the fault suite."""

from random import Random

import pytest

from benchmarks.faults.deployments import Embedded, OnKafka
from benchmarks.faults.trial import run_trial
from groundwatch.log.kafka.cluster import MESSAGE_BYTES

pytestmark = pytest.mark.timeout(900)


def check(deployment, folder, faults):
    try:
        result = run_trial(deployment, folder, faults, Random(1), print, pace=0.5)
    finally:
        for log in sorted(folder.glob("*.log")):
            print(f"--- {log.name}\n{log.read_text()}")
    assert result.errors == {}
    assert result.events >= 12 and result.actions >= 2 and result.largest_state_bytes > MESSAGE_BYTES


def test_kills_of_the_embedded_service_change_nothing(tmp_path):
    check(Embedded(tmp_path, Random(1)), tmp_path, ["kill service"] * 2)


def test_faults_on_kafka_change_nothing(broker, prefix, tmp_path):
    faults = ["poison", "kill intake", "freeze monitor", "restart broker", "kill monitor"]
    check(OnKafka(tmp_path, Random(1), broker, prefix), tmp_path, faults)
