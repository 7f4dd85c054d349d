import pytest

from groundwatch.config.root import Config
from groundwatch.config.unmatched_rules import nearest_channels, unmatched_rules

CHANNELS = ["Battery Voltage", "Battery Temp", "Panel +X Temp", "Panel -X Temp", "Wheel 1 Speed", "v[1]", "Größe", "%"]


@pytest.mark.parametrize("rule", ["Battery Voltage", "Bat*", "*", "v[1]", "Wheel [0-9] *", "battery*", "v1", "V?", ""])
def test_a_rule_is_unmatched_exactly_if_it_applies_to_no_channel(rule):
    config = Config(channels={rule: {"subsystem": "power"}})
    assert bool(unmatched_rules([rule], CHANNELS)) != any(config.rule(name).subsystem for name in CHANNELS)


@pytest.mark.parametrize(
    ("rule", "nearest"),
    [
        ("battery voltage", "Battery Voltage"),
        ("BATTERY_VOLTAGE", "Battery Voltage"),
        ("Batery Votlage", "Battery Voltage"),
        ("panel +x temp", "Panel +X Temp"),
        ("panel -x temp", "Panel -X Temp"),
        ("wheel_*", "Wheel 1 Speed"),
        ("wheel [0-9] *", "Wheel 1 Speed"),
        ("Whel ? Speed", "Wheel 1 Speed"),
        ("V[1]", "v[1]"),
        ("GRÖSSE", "Größe"),
        ("Gyro Temp", None),
        ("cmd_*", None),
        ("_*", None),
        ("", None),
    ],
)
def test_the_nearest_channel(rule, nearest):
    assert nearest_channels([rule], CHANNELS).get(rule) == nearest


def test_a_slip_of_case_is_found_after_any_number_of_other_rules():
    rules = [*(f"other {number}" for number in range(500)), "battery temp"]
    assert nearest_channels(rules, CHANNELS) == {"battery temp": "Battery Temp"}
