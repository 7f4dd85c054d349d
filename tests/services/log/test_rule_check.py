import json

import msgspec
import numpy as np
import pytest

from groundwatch.config.current import CurrentConfig
from groundwatch.config.root import Config
from groundwatch.config.unmatched_rules import UnmatchedRule
from groundwatch.log.entries import Entry, encode_entry
from groundwatch.log.kafka.messages import Place, StatusWriter
from groundwatch.log.rule_check import RuleCheck
from groundwatch.log.shard import Checkpoint, Shard
from groundwatch.monitor.outcome import Status
from groundwatch.monitor.records import Telemetry
from groundwatch.store.models.versions import ModelStore
from groundwatch_models.telemetry import Block


def config_of(*rules):
    return Config(detectors=("limits",), channels={rule: {"warning": (3, 5)} for rule in rules})


def hear(shard, spacecraft, *channels):
    block = Block(np.array([1.7e9 + shard.position]), np.full((1, len(channels)), 4.0), channels)
    shard.apply([encode_entry(Entry(Telemetry(spacecraft, block, 100.0)))], shard.position + 1)


def over_kafka(*shards):
    statuses = [status for shard in shards for status in shard.statuses()]
    return [msgspec.json.decode(StatusWriter().messages(status, Place())[-1].value, type=Status) for status in statuses]


@pytest.fixture
def store(tmp_path):
    return ModelStore(tmp_path)


def test_a_rule_is_unmatched_until_any_spacecraft_of_any_shard_has_its_channel(store):
    config = config_of("battery voltage", "Gyro*", "Mode")
    one, other, check = (
        Shard(CurrentConfig(config), store, Checkpoint()),
        Shard(CurrentConfig(config), store, Checkpoint()),
        RuleCheck(CurrentConfig(config)),
    )
    assert check.of_fleet([]) == check.of_fleet([Status("never heard", None, None, None, {}, None)]) == []
    hear(one, "A", "Battery 2 Voltage", "Mode")
    hear(other, "B", "Battery Voltage")
    typo = UnmatchedRule("battery voltage", "Battery Voltage")
    assert check.of_fleet(over_kafka(one, other)) == [typo, UnmatchedRule("Gyro*", None)]
    hear(other, "B", "Gyro X")
    assert check.of_fleet(over_kafka(one, other)) == [typo]


def test_a_restart_checks_the_new_rules_against_the_channels_heard_before(store):
    before = Shard(CurrentConfig(config_of("volts")), store, Checkpoint())
    hear(before, "A", "Volts", "Amps")
    config = config_of("Volts", "amps")
    after = Shard(CurrentConfig(config), store, before.checkpoint())
    assert RuleCheck(CurrentConfig(config)).of_fleet(over_kafka(after)) == [UnmatchedRule("amps", "Amps")]
    assert RuleCheck(CurrentConfig(config)).of_fleet(over_kafka(before)) is None


def test_a_status_of_the_previous_release_decodes_and_blames_no_rule(store):
    config = config_of("Volts")
    shard = Shard(CurrentConfig(config), store, Checkpoint())
    hear(shard, "A", "Amps")
    written = json.loads(StatusWriter().messages(shard.statuses()[0], Place())[-1].value) | {"spacecraft": "B"}
    del written["rule_matches"]
    old = msgspec.json.decode(json.dumps(written), type=Status)
    assert RuleCheck(CurrentConfig(config)).of_fleet([old, *shard.statuses()]) is None
    assert RuleCheck(CurrentConfig(config_of())).of_fleet([old]) == []


def test_a_status_stays_small_and_loses_no_rule(store):
    config = config_of(*(f"sensor {number}" for number in range(5000)))
    shard = Shard(CurrentConfig(config), store, Checkpoint())
    hear(shard, "A", *(f"Sensor {number}" for number in range(1000)))
    assert len(StatusWriter().messages(shard.statuses()[0], Place())[-1].value) < 3000
    unmatched = RuleCheck(CurrentConfig(config)).of_fleet(over_kafka(shard))
    assert len(unmatched) == 5000 and unmatched[0] == UnmatchedRule("sensor 0", "Sensor 0")
    assert all(each.nearest in (None, each.rule.title()) for each in unmatched)
