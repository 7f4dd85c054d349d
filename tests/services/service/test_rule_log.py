import logging
import sqlite3

import pytest

from groundwatch.config.current import CurrentConfig
from groundwatch.config.root import Config
from groundwatch.log.rule_check import RuleCheck
from groundwatch.log.view import FleetView
from groundwatch.monitor.outcome import Status
from groundwatch.service.rule_log import PATIENCE_SECONDS, RuleLog

CONFIG = Config(channels={"volts": {}, "Slow": {}, "Slower": {}})


@pytest.fixture
def view(caplog):
    caplog.set_level(logging.INFO, "groundwatch")
    return FleetView(sqlite3.connect(":memory:"))


def hear(view, *channels, config=CONFIG):
    view.update(
        [Status("A", 0, 1, None, {}, None, rule_matches=RuleCheck(CurrentConfig(config)).of_spacecraft("A", channels))]
    )


def wait(log, start):
    for step in range(4):
        log.update(start + step * PATIENCE_SECONDS)


def test_each_rule_is_logged_once_after_the_other_packets_had_time_to_come(view, caplog):
    log = RuleLog(CurrentConfig(CONFIG), view)
    wait(log, 0)
    hear(view, "Volts")
    log.update(1000)
    log.update(1000 + PATIENCE_SECONDS - 1)
    assert not caplog.messages
    hear(view, "Volts", "Slow")
    wait(log, 1000 + PATIENCE_SECONDS)
    hear(view, "Volts", "Slow", "Slower")
    wait(log, 2000)
    assert caplog.messages == [
        "the rule for 'volts' under [channels] matches no channel; did you mean 'Volts'?",
        "the rule for 'Slower' under [channels] matches no channel; did you mean 'Slow'?",
        "the rule for 'Slower' under [channels] now matches a channel",
    ]


def test_a_part_of_the_fleet_is_not_judged(view, caplog):
    view.is_current = False
    hear(view, "Volts")
    wait(RuleLog(CurrentConfig(CONFIG), view), 0)
    assert not caplog.messages


def test_monitors_with_other_rules_are_logged_once(view, caplog):
    hear(view, "Volts")
    wait(RuleLog(CurrentConfig(Config()), view), 0)
    (message,) = caplog.messages
    assert "a monitor has other [channels]" in message
