import numpy as np

from groundwatch_models.detection.protocol import Context
from groundwatch_models.detectors.limits.detector import Limits
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.rules import ChannelRule
from tests.telemetry import block_of


def check(cells, **rule):
    samples = Conditioner({}, CleaningSettings()).process(block_of(np.arange(len(cells)), v=cells))
    return Limits({}, Context(rule=lambda _: ChannelRule(**rule))).process(samples)


def moments(findings):
    return [(finding.row, finding.phase.name, finding.key) for finding in findings]


def test_a_value_on_the_limit_is_nominal_and_two_violations_are_too_few():
    assert check([10, 10, 10, 0, 0, 0, 11, 11, 5], warning=(0, 10)) == []


def test_three_violations_raise_across_missing_values():
    (finding,) = check([5, 11, None, 12, "busy", 13], warning=(0, 10))
    assert (finding.row, finding.start) == (5, 1)
    assert finding.summary == "v is 13, above its warning limit of 10"


def test_recovery_needs_the_hysteresis():
    cells = [11] * 3 + [9.9] * 5 + [9.7] * 3
    assert moments(check(cells, warning=(0, 10))) == [(2, "OPENED", "warning:v"), (10, "CLOSED", "warning:v")]


def test_each_severity_is_its_own_test():
    findings = check([-2] * 3 + [-9] * 3, watch=(-1, np.inf), severe=(-5, np.inf))
    assert moments(findings) == [(2, "OPENED", "watch:v"), (5, "OPENED", "severe:v")]
    assert findings[1].evidence == {"value": -9, "low": -5}


def test_the_summary_shows_enough_digits_to_differ_from_the_limit():
    assert check([10.00001] * 3, warning=(0, 10))[0].summary.startswith("v is 10.00001,")


def test_only_targets_are_checked():
    assert check([11] * 5, warning=(0, 10), role="context") == []
